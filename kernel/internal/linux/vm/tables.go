package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/arena"
	"pathcopy/mmu"
)

// This file edits the page tables, a GiB at a time.

// tableSpan is what one table maps.
const tableSpan = mmu.Fanout * mmu.PageSize

// segment returns the segment that holds va, or nil if there is no memory for
// one. A new one allows nothing.
func (mem *Memory) segment(va mmu.Virt) *cow.Segment {
	s := mem.space.SegmentAt(va)
	if m := mem.manager; s == nil {
		s, _ = m.cow.NewSegment(m.heap.CPU(), cow.GiB, cow.None, cow.Placement{Space: mem.space, At: gibAt(va).Start, Fixed: true})
	}
	return s
}

// eachSegment calls edit for the part of r in each segment that exists.
func (mem *Memory) eachSegment(r Range, edit func(s *cow.Segment, off, length cow.Offset) error) abi.Errno {
	for va := r.Start; va < r.End; va = gibAt(va).End {
		s := mem.space.SegmentAt(va)
		if s != nil && edit(s, offset(va), cow.Offset(r.Clip(gibAt(va)).Size())) != nil {
			return abi.ENOMEM
		}
	}
	return 0
}

// protect gives r's pages its protection. Those of a file that have not been entered get
// none, and those of a shared mapping get no right to store, which only a fault can give.
func (mem *Memory) protect(r Region) abi.Errno {
	c := mem.manager.heap.CPU()
	if r.Is(Shared) {
		r.Prot = readOnly(r.Prot)
	}
	return mem.eachSegment(r.Range, func(s *cow.Segment, off, length cow.Offset) error {
		if r.Node != nil {
			return s.ProtectPopulated(c, off, length, access(r.Prot))
		}
		return s.Protect(c, off, length, access(r.Prot))
	})
}

// readOnly returns prot less the right to store. On x86 that right implies reading.
func readOnly(prot abi.Prot) abi.Prot {
	if prot&abi.ProtWrite != 0 {
		return prot&^abi.ProtWrite | abi.ProtRead
	}
	return prot
}

// reset makes r zeros with the given protection.
func (mem *Memory) reset(r Range, prot abi.Prot) abi.Errno {
	mem.addError(r.Size())
	return mem.eachSegment(r, func(s *cow.Segment, off, length cow.Offset) error {
		return s.Reset(mem.manager.heap.CPU(), off, length, access(prot))
	})
}

// dropUnused drops the segments in r that no region has a part in.
func (mem *Memory) dropUnused(r Range) {
	mem.eachSegment(r, func(s *cow.Segment, _, _ cow.Offset) error {
		if vacant(&mem.layout, gibAt(s.Address(0))) {
			s.Drop(mem.manager.heap.CPU())
		}
		return nil
	})
}

// borrow fills the gaps from va on with the pages of a run.
func (mem *Memory) borrow(va mmu.Virt, run arena.Run, prot abi.Prot) abi.Errno {
	for mem.addError(Size(run.Size)); run.Size > 0; {
		s, n := mem.segment(va), min(run.Size, cow.GiB-offset(va))
		if s == nil || s.Borrow(mem.manager.heap.CPU(), offset(va), run.Segment, run.At, n, access(prot)) != nil {
			return abi.ENOMEM
		}
		va, run.At, run.Size = va+mmu.Virt(n), run.At+n, run.Size-n
	}
	return 0
}
