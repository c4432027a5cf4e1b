package arena

import (
	"slices"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// A Run is pages that lie side by side in a segment. One of the arena's lies within a table.
type Run struct {
	Segment  *cow.Segment
	At, Size cow.Offset
}

// Skip returns r less its first n bytes.
func (r Run) Skip(n cow.Offset) Run { return Run{r.Segment, r.At + n, r.Size - n} }

// Part returns the pages of an extent from start up to end, as far as it has them.
func (a *Arena) Part(e Extent, start, end cow.Offset) Run {
	start, end = min(start, e.Order.Size()), min(end, e.Order.Size())
	return Run{a.Space.SegmentAt(e.At), cow.Offset(e.At%cow.GiB) + start, end - start}
}

// Whole returns all the pages of an extent.
func (a *Arena) Whole(e Extent) Run { return a.Part(e, 0, MaxSize) }

func noSpace(err error) abi.Errno {
	if err != nil {
		return abi.ENOSPC
	}
	return 0
}

// Discard makes holes of r. It names the one protection that the arena has, so a whole table goes unread.
func (a *Arena) Discard(r Run) abi.Errno {
	return noSpace(r.Segment.Reset(a.Heap.CPU(), r.At, r.Size, cow.ReadWrite))
}

// Borrow fills the holes of r with the pages of from, which is no larger.
func (a *Arena) Borrow(r, from Run) abi.Errno {
	return noSpace(r.Segment.Borrow(a.Heap.CPU(), r.At, from.Segment, from.At, from.Size, cow.ReadWrite))
}

// Leaves returns the entries that map r. They last until the arena changes.
func (a *Arena) Leaves(r Run) []mmu.Entry {
	if r.Size == 0 {
		return nil
	}
	c := a.Heap.CPU()
	table := c.Frames().Table(r.Segment.Walk(c, r.At)[mmu.PageTable].Frame())
	return table[r.At%MaxSize/mmu.PageSize:][:r.Size/mmu.PageSize]
}

// IsHole reports whether a leaf has no frame of its own.
func (a *Arena) IsHole(leaf mmu.Entry) bool { return leaf.Frame() == a.Memory.ZeroPage() }

// AnyPrivate reports whether nothing but r leads to one of its pages.
func (a *Arena) AnyPrivate(r Run) bool {
	c := a.Heap.CPU()
	alone := func(e mmu.Entry) bool { return c.Frames().Count(e.Frame()) == 1 && !a.IsHole(e) }
	path := r.Segment.Walk(c, r.At)
	return alone(path[mmu.Directory]) && alone(path[mmu.PageTable]) && slices.ContainsFunc(a.Leaves(r), alone)
}
