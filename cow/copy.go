package cow

import "pathcopy/mmu"

// Copy returns a new segment with a frame of its own for each populated page of
// s: the eager copy, for comparison. It leaves s writable and makes the copy so,
// and neither faults afterwards. For the same reason it is not one instant.
func (s *Segment) Copy(c *mmu.CPU, p Placement) (*Segment, error) {
	t, m := s.tree, s.tree.m
	dup, err := m.newSegment(c, t.size, p)
	if err != nil {
		return nil, err
	}
	t.lock.Acquire(c)
	var need mmu.Need
	for off := Offset(0); off < t.size; off += GiB {
		m.addPopulated(&need, *t.root(off), mmu.Directory)
	}
	var spare mmu.Reserve
	if !m.frames.Reserve(c, &spare, need) {
		t.lock.Release()
		dup.Drop(c)
		return nil, ErrNoMemory
	}
	for off := Offset(0); off < t.size; off += GiB {
		root := dup.tree.clone(c, *t.root(off), mmu.Directory, off, &spare)
		if dup.readOnly {
			root &^= mmu.Writable // before any CPU can cache it
		}
		*dup.root(off) = root
	}
	t.lock.Release()
	return dup.publish(), nil
}

// addPopulated adds the populated frames at and below e to need.
func (m *Memory) addPopulated(need *mmu.Need, e mmu.Entry, level mmu.Level) {
	switch {
	case !m.populated(e, level):
	case level == mmu.Data:
		need.Pages++
	default:
		need.Tables++
		for _, child := range m.table(e) {
			m.addPopulated(need, child, level-1)
		}
	}
}

// clone returns an entry for t that points at a copy of all that is populated below e.
func (t *tree) clone(c *mmu.CPU, e mmu.Entry, level mmu.Level, base Offset, spare *mmu.Reserve) mmu.Entry {
	m := t.m
	switch {
	case !m.populated(e, level):
		m.frames.Share(c, e.Frame())
		return e
	case level == mmu.Data:
		leaf := AccessOf(e).leaf(m.copyPage(c, e, spare)) | Changed
		if leaf.Has(mayWrite) {
			t.grant(&leaf, base)
		}
		return leaf
	}
	private := m.frames.Take(c, spare, level)
	to := m.frames.Table(private)
	for i, child := range m.table(e) {
		to[i] = t.clone(c, child, level-1, base+Offset(i)*span(level-1), spare)
	}
	c.Counters.Copied++
	c.Counters.Tables++
	return e.WithFrame(private) | granted
}
