package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// This file makes the page tables say what the regions do, a GiB at a time.

// segment returns the segment that holds va, which it makes if there is none.
func (mem *Memory) segment(va mmu.Virt) (*cow.Segment, abi.Errno) {
	if s := mem.space.SegmentAt(va); s != nil {
		return s, 0
	}
	m, gib := mem.machine, gibAt(va)
	s, err := m.cow.NewSegment(m.CPU, cow.GiB, cow.None, cow.Placement{Space: mem.space, At: gib.Start, Fixed: true})
	if err != nil {
		return nil, abi.ENOMEM
	}
	for r := mem.layout.within(gib); r != nil && r.End > gib.Start; r = r.next {
		if r.Object == nil && mem.protect(r.clip(gib), r.Prot) != 0 {
			s.Drop(m.CPU)
			return nil, abi.ENOMEM
		}
	}
	return s, 0
}

// eachSegment calls edit for the part of r in each segment that exists.
func (mem *Memory) eachSegment(r Range, edit func(s *cow.Segment, off, length cow.Offset) error) abi.Errno {
	for va := r.Start; va < r.End; va = gibAt(va).End {
		s := mem.space.SegmentAt(va)
		if s != nil && edit(s, offset(va), cow.Offset(r.clip(gibAt(va)).Size())) != nil {
			return abi.ENOMEM
		}
	}
	return 0
}

func (mem *Memory) protect(r Range, prot abi.Prot) abi.Errno {
	return mem.eachSegment(r, func(s *cow.Segment, off, length cow.Offset) error {
		return s.Protect(mem.machine.CPU, off, length, access(prot))
	})
}

// reset makes r zeros with the given protection.
func (mem *Memory) reset(r Range, prot abi.Prot) abi.Errno {
	return mem.eachSegment(r, func(s *cow.Segment, off, length cow.Offset) error {
		return s.Reset(mem.machine.CPU, off, length, access(prot))
	})
}

// dropUnused drops the segments in r that no region has a part in.
func (mem *Memory) dropUnused(r Range) {
	mem.eachSegment(r, func(s *cow.Segment, _, _ cow.Offset) error {
		if mem.layout.within(gibAt(s.Address(0))) == nil {
			s.Drop(mem.machine.CPU)
		}
		return nil
	})
}

// fill gives a region's pages their first contents.
func (mem *Memory) fill(r *Region) abi.Errno {
	if r.Object == nil {
		return mem.reset(r.Range, r.Prot)
	}
	return mem.share(r.backed(), r.Object.segment, cow.Offset(r.Start-r.Origin), r.Prot)
}

// share points r at the frames of another segment, from off on.
func (mem *Memory) share(r Range, from *cow.Segment, off cow.Offset, prot abi.Prot) abi.Errno {
	for va := r.Start; va < r.End; va = gibAt(va).End {
		s, e := mem.segment(va)
		if e == 0 {
			length := cow.Offset(r.clip(gibAt(va)).Size())
			e = errno(s.Map(mem.machine.CPU, offset(va), from, off+cow.Offset(va-r.Start), length, access(prot)))
		}
		if e != 0 {
			return e
		}
	}
	return 0
}

// A Fault is the outcome of an access that the page tables did not allow.
type Fault uint8

// The outcomes.
const (
	Resolved    Fault = iota // the access can be tried again
	Unmapped                 // no region is there
	Forbidden                // the region's protection does not allow it
	PastEnd                  // the region's object ends before it
	OutOfMemory              // it is allowed, but no frame is left
)

// Resolve takes up a fault that cow could not, for want of a segment or a right.
func (mem *Memory) Resolve(va mmu.Virt, want cow.Access) Fault {
	switch r := mem.RegionAt(va); {
	case r == nil:
		return Unmapped
	case access(r.Prot)&want == 0:
		return Forbidden
	case va >= r.backed().End:
		return PastEnd
	case mem.space.SegmentAt(va) != nil:
		return OutOfMemory // a change of the tables ran out half way
	}
	if _, e := mem.segment(va); e != 0 {
		return OutOfMemory
	}
	return Resolved
}

// Bytes returns the memory from va to the end of its page, for the kernel to
// read or, with cow.Write, to change. It is the only way by which a system call
// reaches a program's memory, and allows just what the program itself could do.
// The direct map ignores W, so a store first goes through the same path copy as
// a fault. The calling CPU is in mem.
func (mem *Memory) Bytes(va mmu.Virt, want cow.Access) ([]byte, Fault) {
	m := mem.machine
	s := mem.space.SegmentAt(va)
	if s == nil {
		if fault := mem.Resolve(va, want); fault != Resolved {
			return nil, fault
		}
		s = mem.space.SegmentAt(va)
	}
	path := s.Walk(m.CPU, offset(va))
	if cow.AccessOf(path[mmu.Data])&want == 0 {
		return nil, mem.Resolve(va, want)
	}
	if want == cow.Write && path[mmu.Directory]&path[mmu.PageTable]&path[mmu.Data]&mmu.Writable == 0 {
		if m.cow.Fault(m.CPU, va, cow.Write) != nil {
			return nil, OutOfMemory
		}
		path = s.Walk(m.CPU, offset(va))
	}
	return m.CPU.Frames().Page(path[mmu.Data].Frame())[va%mmu.PageSize:], Resolved
}
