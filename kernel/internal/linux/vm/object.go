package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// An Object is what a mapping that is not private and anonymous shows: a file,
// or shared memory. Its pages are in a segment that no program can reach, and a
// mapping points at the same frames.
type Object struct {
	segment    *cow.Segment
	size       Size
	shared     bool // its pages are live: a store through one mapping shows in all
	users      int
	prev, next *Object
	mark       mark
}

// NewFile returns an object that holds a copy of data.
func (m *Machine) NewFile(data []byte) (*Object, abi.Errno) {
	o := m.newObject(Size(len(data)))
	if o == nil {
		return nil, abi.ENOMEM
	}
	for off := cow.Offset(0); len(data) > 0; off += mmu.PageSize {
		frame, err := o.segment.Claim(m.CPU, off)
		if err != nil {
			m.Release(o)
			return nil, abi.ENOMEM
		}
		page := m.CPU.Frames().Page(frame)
		n := copy(page[:], data)
		clear(page[n:])
		data = data[n:]
	}
	return o, 0
}

// NewShared returns size bytes of shared memory. Every page gets its frame now:
// one that came later would have to be entered in the tables of every sharer.
func (m *Machine) NewShared(size Size) (*Object, abi.Errno) {
	if size/mmu.PageSize > Size(m.CPU.Frames().Usage(m.CPU).Free) {
		return nil, abi.ENOMEM
	}
	o := m.newObject(size)
	if o == nil {
		return nil, abi.ENOMEM
	}
	o.shared = true
	if o.segment.MakeLive(m.CPU, 0, cow.Offset(size), cow.ReadWrite) != nil {
		m.Release(o)
		return nil, abi.ENOMEM
	}
	return o, 0
}

func (m *Machine) newObject(size Size) *Object {
	gibs := max(1, (cow.Offset(size)+cow.GiB-1)/cow.GiB)
	segment, err := m.cow.NewSegment(m.CPU, gibs*cow.GiB, cow.ReadWrite, cow.Placement{Space: m.hidden})
	if err != nil {
		return nil
	}
	return m.wrap(segment, size)
}

// wrap makes an object, with one user, that takes over a hidden segment.
func (m *Machine) wrap(segment *cow.Segment, size Size) *Object {
	o := m.objects.New(m.CPU)
	if o == nil {
		segment.Drop(m.CPU)
		return nil
	}
	*o = Object{segment: segment, size: size, users: 1, next: m.first}
	if m.first != nil {
		m.first.prev = o
	}
	m.first = o
	return o
}

// Release gives up one use of o, which may be nil.
func (m *Machine) Release(o *Object) {
	if o == nil {
		return
	}
	if o.users--; o.users > 0 {
		return
	}
	if o.prev != nil {
		o.prev.next = o.next
	} else {
		m.first = o.next
	}
	if o.next != nil {
		o.next.prev = o.prev
	}
	o.segment.Drop(m.CPU)
	m.objects.Free(o)
}

// Hold records one more use of o, which may be nil.
func (o *Object) Hold() {
	if o != nil {
		o.users++
	}
}

// Size returns the length of o in bytes.
func (o *Object) Size() Size { return o.size }

// Bytes returns o from off to the end of that page, or of o.
func (m *Machine) Bytes(o *Object, off Size) []byte {
	if off >= o.size {
		return nil
	}
	page := m.page(o.segment, cow.Offset(off))[off%mmu.PageSize:]
	return page[:min(Size(len(page)), o.size-off)]
}

func (m *Machine) page(s *cow.Segment, off cow.Offset) *mmu.Page {
	return m.CPU.Frames().Page(s.Walk(m.CPU, off)[mmu.Data].Frame())
}
