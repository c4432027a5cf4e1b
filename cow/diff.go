package cow

import "pathcopy/mmu"

// Diff calls differs with each page whose bytes are not the same in s and other,
// in rising order. It never enters a table that the two share, so it costs what
// diverged. differs must not touch either segment.
func (s *Segment) Diff(c *mmu.CPU, other *Segment, differs func(Offset)) error {
	a, b := s.tree, other.tree
	if a.size != b.size {
		return ErrSizesDiffer
	}
	lockPair(c, a, b)
	for off := Offset(0); off < a.size; off += GiB {
		a.m.diff(c, *a.root(off), *b.root(off), mmu.Directory, off, differs)
	}
	unlockPair(a, b)
	return nil
}

func (m *Memory) diff(c *mmu.CPU, a, b mmu.Entry, level mmu.Level, base Offset, differs func(Offset)) {
	switch {
	case a.Frame() == b.Frame() || !m.populated(a, level) && !m.populated(b, level):
	case level == mmu.Data:
		if !m.sameBytes(a.Frame(), b.Frame()) {
			differs(base)
		}
	default:
		c.Counters.Visited += 2
		as, bs := m.table(a), m.table(b)
		for i := nextDifference(as, bs, 0, mmu.FrameBits); i < mmu.Fanout; i = nextDifference(as, bs, i+1, mmu.FrameBits) {
			m.diff(c, as[i], bs[i], level-1, base+Offset(i)*span(level-1), differs)
		}
	}
}

// nextDifference returns the first index from i on at which two tables differ in
// some bits, or Fanout. Most entries are alike, so it passes over four at a time.
func nextDifference(as, bs *mmu.Table, i int, bits mmu.Entry) int {
	n := uint(i)
	_, _ = as[0], bs[0] // one test for nil here, not one in each turn
	for n < mmu.Fanout-3 && ((as[n]^bs[n])|(as[n+1]^bs[n+1])|(as[n+2]^bs[n+2])|(as[n+3]^bs[n+3]))&bits == 0 {
		n += 4
	}
	for n < mmu.Fanout && (as[n]^bs[n])&bits == 0 {
		n++
	}
	return int(n)
}

func (m *Memory) sameBytes(a, b mmu.Frame) bool {
	as, bs := m.frames.Words(a), m.frames.Words(b)
	for i := 0; i < len(as); i += 4 {
		if (as[i]^bs[i])|(as[i+1]^bs[i+1])|(as[i+2]^bs[i+2])|(as[i+3]^bs[i+3]) != 0 {
			return false
		}
	}
	return true
}
