package boot

import "pathcopy/mmu"

// A RangeSet is a set of physical pages, kept as ranges in rising order that do
// not touch. When it has no room for another range it forgets its highest.
type RangeSet struct {
	n      int
	ranges [mmu.MaxRanges]mmu.Range
}

// All returns the ranges of s.
func (s *RangeSet) All() []mmu.Range { return s.ranges[:s.n] }

// Size returns the number of bytes in s.
func (s *RangeSet) Size() (bytes uint64) {
	for _, r := range s.All() {
		bytes += uint64(r.End - r.Start)
	}
	return bytes
}

// Contains reports whether all of r is in s.
func (s *RangeSet) Contains(r mmu.Range) bool {
	for _, have := range s.All() {
		if have.Start <= r.Start && r.End <= have.End {
			return true
		}
	}
	return false
}

// Add adds the pages that lie wholly within r.
func (s *RangeSet) Add(r mmu.Range) {
	r = mmu.Range{Start: pageUp(r.Start), End: pageDown(r.End)}
	if r.Start >= r.End {
		return
	}
	for _, have := range s.All() {
		if have.Start <= r.End && r.Start <= have.End {
			r = mmu.Range{Start: min(r.Start, have.Start), End: max(r.End, have.End)}
		}
	}
	s.Remove(r)
	s.insert(r)
}

// Remove removes every page that r touches.
func (s *RangeSet) Remove(r mmu.Range) {
	if r.Start >= r.End {
		return
	}
	r = outward(r)
	for i := 0; i < s.n; {
		have := s.ranges[i]
		if have.End <= r.Start || r.End <= have.Start {
			i++
			continue
		}
		copy(s.ranges[i:], s.ranges[i+1:s.n])
		s.n--
		s.insert(mmu.Range{Start: have.Start, End: r.Start})
		s.insert(mmu.Range{Start: r.End, End: have.End})
	}
}

// insert puts r, which overlaps nothing in s, in its place.
func (s *RangeSet) insert(r mmu.Range) {
	i := 0
	for i < s.n && s.ranges[i].Start < r.Start {
		i++
	}
	if r.Start >= r.End || i == len(s.ranges) {
		return
	}
	s.n = min(s.n+1, len(s.ranges))
	copy(s.ranges[i+1:s.n], s.ranges[i:])
	s.ranges[i] = r
}

func pageDown(p mmu.Phys) mmu.Phys { return p.Frame().Phys() }
func pageUp(p mmu.Phys) mmu.Phys   { return pageDown(p + mmu.PageSize - 1) }

func outward(r mmu.Range) mmu.Range {
	return mmu.Range{Start: pageDown(r.Start), End: pageUp(r.End)}
}
