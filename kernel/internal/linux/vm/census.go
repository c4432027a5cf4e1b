package vm

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// A Census says how much of a range has frames, and who else has them.
type Census struct {
	SharedClean, SharedDirty, PrivateClean, PrivateDirty Size

	Anonymous    Size // what no file has
	Proportional Size // each page divided among those who share it
}

// Resident returns the size of all that has frames.
func (c *Census) Resident() Size {
	return c.SharedClean + c.SharedDirty + c.PrivateClean + c.PrivateDirty
}

// Count adds the pages of r to c. A page is private if its frame and both tables
// above it have one parent each. The file that it shows does not count as one.
func (mem *Memory) Count(c *Census, r Region) {
	const tableSpan = mmu.Fanout * mmu.PageSize
	m := mem.machine
	cpu, frames, zero := m.heap.CPU(), m.heap.CPU().Frames(), m.cow.ZeroPage()
	mem.eachSegment(r.Range, func(s *cow.Segment, off, length cow.Offset) error {
		for end := off + length; off < end; off += tableSpan - off%tableSpan {
			var leaves mmu.Table
			above := s.ReadTable(cpu, off, &leaves)
			if above == 0 {
				continue
			}
			first := off % tableSpan / mmu.PageSize
			for i, leaf := range leaves[first:min(mmu.Fanout, first+(end-off)/mmu.PageSize)] {
				if f := leaf.Frame(); f != zero {
					va := s.Address(off) + mmu.Virt(i)*mmu.PageSize
					c.add(above+frames.Count(f)-1, r.Node != nil && r.Node.Frame(r.Offset(va)) == f, r.Is(Shared))
				}
			}
		}
		return nil
	})
}

func (c *Census) add(sharers mmu.Count, inFile, shared bool) {
	if inFile {
		sharers--
	} else {
		c.Anonymous += mmu.PageSize
	}
	switch clean := inFile && !shared; {
	case sharers > 1 && clean:
		c.SharedClean += mmu.PageSize
	case sharers > 1:
		c.SharedDirty += mmu.PageSize
	case clean:
		c.PrivateClean += mmu.PageSize
	default:
		c.PrivateDirty += mmu.PageSize
	}
	if sharers <= 2 { // a division is slow, and these are by far the most common
		c.Proportional += mmu.PageSize >> (max(sharers, 1) - 1)
	} else {
		c.Proportional += mmu.PageSize / Size(sharers)
	}
}

// Resident returns the size of all that has frames, shared or not.
func (mem *Memory) Resident() (size Size) {
	for s := range mem.space.Segments {
		size += Size(s.Populated(mem.machine.heap.CPU()))
	}
	return size
}

// Present reports whether the page at va has a frame.
func (mem *Memory) Present(va mmu.Virt) bool {
	return mem.space.SegmentAt(va) != nil && mem.leaf(va).Frame() != mem.machine.cow.ZeroPage()
}
