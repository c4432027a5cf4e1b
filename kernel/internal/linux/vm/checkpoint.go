package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
	"pathcopy/store"
)

// In a checkpoint, objects and layouts are shared as they are in memory: each is
// written where it is first met, and named by its number after that. The store
// itself keeps pages shared.

// A Saver writes memories and objects to a checkpoint.
type Saver struct {
	machine          *Machine
	to               *store.Checkpoint
	objects, layouts uint64 // how many have been written
}

// A mark records that something has been written, and as which of its kind.
type mark struct{ checkpoint, number uint64 }

// Saver starts on a checkpoint.
func (m *Machine) Saver(to *store.Checkpoint) Saver {
	m.checkpoints++
	return Saver{machine: m, to: to}
}

// first writes the number of a marked thing, and reports whether it is new.
func (s *Saver) first(m *mark, count *uint64) bool {
	fresh := m.checkpoint != s.machine.checkpoints
	if fresh {
		*count++
		*m = mark{s.machine.checkpoints, *count}
	}
	s.to.PutWord(m.number)
	return fresh
}

// Object writes o, which may be nil.
func (s *Saver) Object(o *Object) {
	if o == nil {
		s.to.PutWord(0)
	} else if s.first(&o.mark, &s.objects) {
		s.to.PutWord(uint64(o.size))
		s.to.PutWord(word(o.shared))
		s.to.Add(o.segment)
	}
}

// Memory writes mem.
func (s *Saver) Memory(mem *Memory) {
	if l := mem.layout; s.first(&l.mark, &s.layouts) {
		s.to.PutWord(uint64(l.count))
		for r := l.first; r != nil; r = r.next {
			s.addresses(r.Range)
			s.to.PutWord(uint64(r.Origin))
			s.to.PutWord(uint64(r.Prot))
			s.to.PutWord(uint64(r.Flags))
			s.Object(r.Object)
		}
	}
	s.addresses(mem.Heap)
	for segment := range mem.space.Segments {
		s.to.PutWord(word(true))
		s.to.PutWord(uint64(segment.Address(0)))
		s.to.Add(segment)
	}
	s.to.PutWord(word(false))
}

func (s *Saver) addresses(r Range) {
	s.to.PutWord(uint64(r.Start))
	s.to.PutWord(uint64(r.End))
}

func word(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// A Loader reads what a Saver wrote, in the same order, and trusts none of it.
// Whoever gets an object or a memory from it is a user of that.
type Loader struct {
	machine    *Machine
	from       *store.Resumption
	objects    uint64
	layouts    uint64
	lastLayout *layout // they are linked through their earlier fields
}

// Loader starts on a checkpoint. m has no objects yet.
func (m *Machine) Loader(from *store.Resumption) Loader { return Loader{machine: m, from: from} }

// Object reads an object, which may be nil.
func (l *Loader) Object() (*Object, error) {
	m, number := l.machine, l.from.Word()
	if number <= l.objects {
		o := m.first
		for o != nil && o.mark.number != number {
			o = o.next
		}
		o.Hold()
		return o, nil
	}
	l.objects++
	size, shared := Size(l.from.Word()), l.from.Word() != 0
	segment, err := l.from.Segment(cow.Placement{Space: m.hidden})
	if err != nil {
		return nil, err
	}
	if number != l.objects || size > Size(segment.Size()) {
		segment.Drop(m.CPU)
		return nil, store.ErrCheckpoint
	}
	o := m.wrap(segment, size)
	if o == nil {
		return nil, cow.ErrNoMemory
	}
	o.shared, o.mark.number = shared, number
	return o, nil
}

// Memory reads a memory.
func (l *Loader) Memory() (*Memory, error) {
	m := l.machine
	regions, err := l.layout()
	if err != nil {
		return nil, err
	}
	space, err := m.cow.NewSpace(m.CPU)
	if err != nil {
		m.releaseLayout(regions)
		return nil, err
	}
	mem, _ := m.assemble(space, regions)
	if mem == nil {
		return nil, cow.ErrNoMemory
	}
	if mem.Heap = l.addresses(); !mem.Heap.Valid() {
		err = store.ErrCheckpoint
	}
	for err == nil && l.from.Word() != 0 {
		var s *cow.Segment
		s, err = l.from.Segment(cow.Placement{Space: space, At: mmu.Virt(l.from.Word()), Fixed: true})
		if err == nil && s.Size() != cow.GiB {
			err = store.ErrCheckpoint
		}
	}
	if err != nil {
		mem.Release()
		return nil, err
	}
	return mem, nil
}

func (l *Loader) addresses() Range { return Range{mmu.Virt(l.from.Word()), mmu.Virt(l.from.Word())} }

func (l *Loader) layout() (*layout, error) {
	m, number := l.machine, l.from.Word()
	for known := l.lastLayout; known != nil && number <= l.layouts; known = known.earlier {
		if known.mark.number == number {
			known.users++
			return known, nil
		}
	}
	count := l.from.Word()
	if l.layouts++; number != l.layouts || count > MaxRegions {
		return nil, store.ErrCheckpoint
	}
	fresh := m.newLayout()
	if fresh == nil {
		return nil, cow.ErrNoMemory
	}
	for link, top := &fresh.first, End; count > 0; count-- {
		if err := l.region(fresh, link, top); err != nil {
			m.releaseLayout(fresh)
			return nil, err
		}
		link, top = &(*link).next, (*link).Start
	}
	fresh.mark.number, fresh.earlier, l.lastLayout = number, l.lastLayout, fresh
	return fresh, nil
}

// region reads a region that lies below top, and puts it at link.
func (l *Loader) region(into *layout, link **Region, top mmu.Virt) (err error) {
	r := l.addresses()
	mapping := Mapping{Origin: mmu.Virt(l.from.Word()), Prot: abi.Prot(l.from.Word()), Flags: Flags(l.from.Word())}
	if r.empty() || r.End > top || (r.Start|r.End|mapping.Origin)%mmu.PageSize != 0 {
		return store.ErrCheckpoint
	}
	if mapping.Object, err = l.Object(); err == nil && !l.machine.insert(into, link, r, mapping) {
		err = cow.ErrNoMemory
	}
	l.machine.Release(mapping.Object)
	return err
}
