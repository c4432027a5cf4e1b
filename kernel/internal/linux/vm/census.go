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
	cpu := mem.manager.heap.CPU()
	mem.eachSegment(r.Range, func(s *cow.Segment, off, length cow.Offset) error {
		for end := off + length; off < end; off += tableSpan - off%tableSpan {
			var table mmu.Table
			if paths := s.ReadTable(cpu, off, &table); paths != 0 {
				first := off % tableSpan / mmu.PageSize
				leaves := table[first:min(mmu.Fanout, first+(end-off)/mmu.PageSize)]
				mem.manager.countLeaves(c, &r, s.Address(off), leaves, paths)
			}
		}
		return nil
	})
}

// countLeaves adds the pages from va on. Every other call waits meanwhile, and
// Redis asks about its whole heap during a save, so alike pages are added together.
func (m *Manager) countLeaves(c *Census, r *Region, va mmu.Virt, leaves []mmu.Entry, paths mmu.Count) {
	frames, zero := m.heap.CPU().Frames(), m.cow.ZeroPage()
	for i, n := 0, 0; i < len(leaves); i += n {
		f := leaves[i].Frame()
		n = 1
		if f == zero {
			continue
		}
		count, inFile := frames.Count(f), false
		if r.Node != nil {
			inFile = r.Node.Frame(r.Offset(va+mmu.Virt(i)*mmu.PageSize)) == f
		} else {
			n = alike(frames, leaves[i:], count, zero)
		}
		c.add(Size(n)*mmu.PageSize, paths+count-1, inFile, r.Is(Anonymous) || leaves[i].Has(cow.Live))
	}
}

// alike returns how many leaves in a row have a frame with the given count, and at least 1.
//
//go:noinline
func alike(frames *mmu.Frames, leaves []mmu.Entry, count mmu.Count, zero mmu.Frame) int {
	for n, leaf := range leaves {
		if f := leaf.Frame(); f == zero || frames.Count(f) != count {
			return max(n, 1)
		}
	}
	return len(leaves)
}

func (c *Census) add(size Size, sharers mmu.Count, inFile, dirty bool) {
	if inFile {
		sharers--
	} else {
		c.Anonymous += size
	}
	switch clean := inFile && !dirty; {
	case sharers > 1 && clean:
		c.SharedClean += size
	case sharers > 1:
		c.SharedDirty += size
	case clean:
		c.PrivateClean += size
	default:
		c.PrivateDirty += size
	}
	c.Proportional += size / Size(max(sharers, 1))
}

// Present reports whether the page at va has a frame.
func (mem *Memory) Present(va mmu.Virt) bool {
	return mem.space.SegmentAt(va) != nil && mem.leaf(va).Frame() != mem.manager.cow.ZeroPage()
}
