package cow

import "pathcopy/mmu"

// A Footprint is the memory of one segment, in frames: directories, tables and data.
type Footprint struct {
	Resident int // all that it maps; a page that it maps twice counts twice
	Private  int // what dropping it would free
}

// Stats calls report with the footprint of each segment, all at one instant. A
// table is read once, however many share it. report must not touch a segment.
func (m *Memory) Stats(c *mmu.CPU, report func(*Segment, Footprint)) {
	m.lockAll(c)
	totals := m.frames.Scratch()
	for t := range m.allTrees.All {
		t.resident = 0
		for off := Offset(0); off < t.size; off += GiB {
			t.resident += m.resident(*t.root(off), mmu.Directory, totals)
		}
	}
	lost := m.frames.Scratch()
	for t := range m.allTrees.All {
		f := Footprint{Resident: t.resident}
		if t.segments.First == t.segments.Last {
			f.Private = t.private(lost)
		}
		for s := range t.segments.All {
			report(s, f)
		}
	}
	m.unlockAll()
}

// resident counts the populated frames at and below e, and remembers each table's total.
func (m *Memory) resident(e mmu.Entry, level mmu.Level, totals []uint64) int {
	switch total := &totals[e.Frame()]; {
	case !m.populated(e, level):
		return 0
	case level == mmu.Data:
		return 1
	case *total == 0:
		*total = 1
		for _, child := range m.table(e) {
			*total += uint64(m.resident(child, level-1, totals))
		}
		fallthrough
	default:
		return int(*total)
	}
}

// private plays out a drop of t, counting the references that each frame would
// lose, and then puts those back to zero.
func (t *tree) private(lost []uint64) (n int) {
	for off := Offset(0); off < t.size; off += GiB {
		n += t.m.wouldFree(*t.root(off), mmu.Directory, lost)
	}
	for off := Offset(0); off < t.size; off += GiB {
		t.m.forgetLost(*t.root(off), mmu.Directory, lost)
	}
	return n
}

// A Tally counts the frames that dropping several spaces together would free. No
// segment may change meanwhile, and none of theirs is shared live.
type Tally struct {
	m    *Memory
	lost []uint64
}

// NewTally returns one that has no spaces. It lasts until the next Stats, Check or Merge.
func (m *Memory) NewTally() Tally { return Tally{m, m.frames.Scratch()} }

// Add returns how many more frames would be freed if sp were dropped too.
func (t Tally) Add(sp *Space) int {
	n := 2 + 2*sp.opened // itself, its PML4, and each PDPT with its owners
	for s := range sp.segments.All {
		for off := Offset(0); off < s.Size(); off += GiB {
			n += t.m.wouldFree(*s.root(off), mmu.Directory, t.lost)
		}
	}
	return n
}

// Remove undoes Add. Every space is to be removed before the next is added.
func (t Tally) Remove(sp *Space) {
	for s := range sp.segments.All {
		for off := Offset(0); off < s.Size(); off += GiB {
			t.m.forgetLost(*s.root(off), mmu.Directory, t.lost)
		}
	}
}

func (m *Memory) wouldFree(e mmu.Entry, level mmu.Level, lost []uint64) int {
	lost[e.Frame()]++
	if mmu.Count(lost[e.Frame()]) < m.frames.Count(e.Frame()) {
		return 0
	}
	n := 1
	if level > mmu.Data {
		for _, child := range m.table(e) {
			n += m.wouldFree(child, level-1, lost)
		}
	}
	return n
}

func (m *Memory) forgetLost(e mmu.Entry, level mmu.Level, lost []uint64) {
	freed := mmu.Count(lost[e.Frame()]) == m.frames.Count(e.Frame())
	lost[e.Frame()] = 0
	if freed && level > mmu.Data {
		for _, child := range m.table(e) {
			m.forgetLost(child, level-1, lost)
		}
	}
}

// Populated returns the size of the pages of s that have a frame of their own.
func (s *Segment) Populated(c *mmu.CPU) (size Offset) {
	t, zero := s.tree, s.tree.m.ZeroPage()
	t.lock.Acquire(c)
	for off := t.nextPopulated(0, t.size); off < t.size; off = t.nextPopulated(off, t.size) {
		for _, leaf := range t.m.table(t.path(off)[mmu.PageTable]) {
			if leaf.Frame() != zero {
				size += mmu.PageSize
			}
		}
		off += span(mmu.PageTable) - off%span(mmu.PageTable)
	}
	t.lock.Release()
	return size
}

// ReadTable copies the table that maps off, and returns how many paths lead to it
// through s's directory or beside it: 1 if it is s's alone. If the table is
// blank, it copies nothing and returns 0.
func (s *Segment) ReadTable(c *mmu.CPU, off Offset, to *mmu.Table) (paths mmu.Count) {
	t, frames := s.tree, s.tree.m.frames
	t.lock.Acquire(c)
	if p := t.path(off); t.m.populated(p[mmu.PageTable], mmu.PageTable) {
		*to = *t.m.table(p[mmu.PageTable])
		paths = frames.Count(p[mmu.Directory].Frame()) + frames.Count(p[mmu.PageTable].Frame()) - 1
	}
	t.lock.Release()
	return paths
}
