package cow

import "pathcopy/mmu"

// Damage is the first thing that Check finds wrong, with what a person needs in
// order to trace it.
type Damage struct {
	Err   error     // nil if all is sound
	Frame mmu.Frame // 0 unless one frame is at fault

	// If Entries is not 0, that many entries point at Frame, and the rest is set.
	Entries int
	Count   mmu.Count
	Level   mmu.Level
	Zeros   bool     // Frame is part of a tree of zeros
	Places  [3]Place // the first segments that reach Frame, and then zero Places

	// InUse is the frames that the allocator has given to segments, and Reached
	// is those that their entries lead to.
	InUse, Reached int
}

// A Place is a page of a segment.
type Place struct {
	Segment *Segment
	Offset  Offset
}

// describe adds the particulars to the first failure.
func (k *checker) describe() {
	f := k.Frame
	if f == 0 || f >= mmu.Frame(len(k.words)) || k.words[f] == 0 {
		return
	}
	k.Entries, k.Level = int(k.words[f]/oneReference), mmu.Level(k.words[f]&levelMask)
	k.Count = k.frames.Count(f)
	k.Zeros = !k.populated(mmu.Link.WithFrame(f), k.Level)
	if k.Zeros {
		return // nearly every address leads there
	}
	// Shared tables are searched again for each segment, so the search needs a bound.
	k.tablesLeft = 1 << 14
	found := 0
	for t := range k.allTrees.All {
		for base := Offset(0); base < t.size && found < len(k.Places); base += GiB {
			if off, ok := k.find(*t.root(base), mmu.Directory, base); ok {
				k.Places[found] = Place{t.segments.First.Member, off}
				found++
				break
			}
		}
	}
}

// find returns the first offset, at or below e, whose path has the frame at fault.
func (k *checker) find(e mmu.Entry, level mmu.Level, base Offset) (Offset, bool) {
	switch f := e.Frame(); {
	case f == k.Frame:
		return base, true
	case level <= k.Level || k.tablesLeft == 0 || f == 0 || f >= mmu.Frame(len(k.words)) || !k.populated(e, level):
		return 0, false
	}
	k.tablesLeft--
	for i, child := range k.table(e) {
		if off, ok := k.find(child, level-1, base+Offset(i)*span(level-1)); ok {
			return off, true
		}
	}
	return 0, false
}
