package vm

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// A Survey counts the large regions of a memory a little at a time. A GiB takes
// milliseconds, for which the calls of other CPUs would wait.
type Survey struct {
	edition uint64 // of the memory, which may be freed or rolled back between two steps
	next    mmu.Virt
	done    int
	parts   [32]surveyed
}

type surveyed struct {
	Region // its Node is only compared
	Census
}

// Begin starts s afresh.
func (s *Survey) Begin(of *Memory) {
	s.edition, s.next, s.done, s.parts[0] = of.edition, 0, 0, surveyed{}
}

// Advance goes on until a time, and reports whether s has come to its end. It
// passes over a region that has changed meanwhile.
func (s *Survey) Advance(mem *Memory, until abi.Nanos) (ended bool) {
	const piece = 8 << 20
	if mem.edition != s.edition {
		s.done = 0
		return true
	}
	for r := from(&mem.layout, s.next); r != nil && s.done < len(s.parts)-1; r = from(&mem.layout, s.next) {
		part := &s.parts[s.done]
		if s.next <= r.Start {
			*part, s.next = surveyed{Region: *r}, r.Start
		}
		if r.Size() < piece || *r != part.Region {
			s.next = r.End
			continue
		}
		span := gibAt(s.next)
		if mem.space.SegmentAt(s.next) != nil {
			span = Span(s.next&^(piece-1), piece)
		}
		span = span.Clip(r.Range)
		mem.Count(&part.Census, Region{span, r.Mapping})
		s.next = span.End
		if s.next == r.End {
			s.done++
			s.parts[s.done] = surveyed{}
		}
		if mem.manager.scheduler.Timebase.Now() >= until {
			return false
		}
	}
	return true
}

// Count is [Memory.Count], but uses what s has found of r. s may be nil.
func (s *Survey) Count(mem *Memory, c *Census, r Region) {
	for i := 0; s != nil && i < s.done; i++ {
		if part := &s.parts[i]; part.Region == r {
			c.merge(&part.Census)
			return
		}
	}
	mem.Count(c, r)
}

func (c *Census) merge(other *Census) {
	c.SharedClean += other.SharedClean
	c.SharedDirty += other.SharedDirty
	c.PrivateClean += other.PrivateClean
	c.PrivateDirty += other.PrivateDirty
	c.Anonymous += other.Anonymous
	c.Proportional += other.Proportional
}
