package cow

import "pathcopy/mmu"

// Borrow fills the gaps of a range of s with a snapshot of a range of from: each
// page that is populated there and not here becomes shared, with protection a.
// Other pages stay as they are, so any CPU may be using s meanwhile. Whole tables
// are shared where they line up. The two ranges must not overlap. If it fails,
// part of the range may be done.
func (s *Segment) Borrow(c *mmu.CPU, off Offset, from *Segment, fromOff, length Offset, a Access) error {
	return s.borrow(c, off, from, fromOff, length, a, true)
}

// Map is Reset and then Borrow, so the whole range becomes a snapshot. It shares
// only pages, never tables. No CPU may be writing to either range.
func (s *Segment) Map(c *mmu.CPU, off Offset, from *Segment, fromOff, length Offset, a Access) error {
	if err := s.canBorrow(off, from, fromOff, length); err != nil {
		return err
	}
	if err := s.Reset(c, off, length, a); err != nil {
		return err
	}
	return s.borrow(c, off, from, fromOff, length, a, false)
}

func (s *Segment) borrow(c *mmu.CPU, off Offset, from *Segment, fromOff, length Offset, a Access, shareTables bool) error {
	err := s.canBorrow(off, from, fromOff, length)
	if err != nil {
		return err
	}
	lockPair(c, s.tree, from.tree)
	for n := Offset(0); length > 0 && err == nil; off, fromOff, length = off+n, fromOff+n, length-n {
		n = min(length, tableSpan-off%tableSpan, tableSpan-fromOff%tableSpan)
		if from.tree.nextPopulated(fromOff, fromOff+n) < fromOff+n {
			err = s.tree.borrow(c, off, from.tree, fromOff, int(n/mmu.PageSize), a, shareTables)
		}
	}
	c.Shootdown()
	unlockPair(s.tree, from.tree)
	return err
}

func (s *Segment) canBorrow(off Offset, from *Segment, fromOff, length Offset) error {
	switch {
	case fromOff%mmu.PageSize != 0:
		return ErrNotPages
	case !from.Holds(fromOff, length):
		return ErrOutside
	}
	return s.canEdit(off, length)
}

// borrow is Borrow for pages that lie within one table on each side.
func (t *tree) borrow(c *mmu.CPU, off Offset, from *tree, fromOff Offset, pages int, a Access, shareTables bool) error {
	m, p := t.m, t.path(off)
	whole := shareTables && pages == mmu.Fanout && t.parent == NoLayer && from.parent == NoLayer &&
		m.canStandIn(from.path(fromOff)[mmu.PageTable], p[mmu.PageTable], a)
	var spare mmu.Reserve
	if !m.frames.Reserve(c, &spare, mmu.Need{Tables: m.copiesFor(&p).Tables}) {
		return ErrNoMemory
	}
	if whole {
		t.borrowTable(c, off, from, fromOff, &spare)
	} else {
		t.ownTables(c, off, &spare)
		t.borrowPages(c, off, from, fromOff, pages, a)
	}
	m.frames.Unreserve(c, &spare)
	return nil
}

// canStandIn reports whether borrowing all of source's pages into target's table
// would make a copy of source's.
func (m *Memory) canStandIn(source, target mmu.Entry, a Access) bool {
	was, blank := m.Blank(target, mmu.PageTable)
	if !blank {
		return false
	}
	leaves, want := m.table(source), a.leaf(0)
	var differ mmu.Entry
	for i := range leaves {
		differ |= leaves[i] ^ want
	}
	// A gap keeps the protection that it had in target.
	return differ&(accessBits|Live) == 0 && (was == a || !m.hasGap(leaves))
}

func (m *Memory) hasGap(leaves *mmu.Table) bool {
	for i := range leaves {
		if leaves[i].Frame() == m.ZeroPage() {
			return true
		}
	}
	return false
}

func (t *tree) borrowTable(c *mmu.CPU, off Offset, from *tree, fromOff Offset, spare *mmu.Reserve) {
	if root := t.root(off); !root.Has(mmu.Writable) {
		t.own(c, root, mmu.Directory, off, spare)
	}
	source := &t.m.table(*from.root(fromOff))[fromOff.index(mmu.Directory)]
	if source.Has(mmu.Writable) {
		*source &^= mmu.Writable
		from.staleAll(c)
	}
	t.repoint(c, &t.m.table(*t.root(off))[off.index(mmu.Directory)], mmu.PageTable, off, *source|Changed)
}

// borrowPages fills part of a table that t owns.
func (t *tree) borrowPages(c *mmu.CPU, off Offset, from *tree, fromOff Offset, pages int, a Access) {
	m, zero, shape := t.m, t.m.ZeroPage(), a.leaf(0)|Changed
	sources := m.table(from.path(fromOff)[mmu.PageTable])[fromOff.index(mmu.PageTable):][:pages]
	targets := m.table(t.path(off)[mmu.PageTable])[off.index(mmu.PageTable):][:pages]

	var lent, replaced mmu.Entry // all the bits of those entries
	counts := m.frames.LockCounts(c)
	for i, source := range sources {
		if source.Frame() == zero || targets[i].Frame() != zero {
			continue
		}
		lent, replaced = lent|source, replaced|targets[i]
		counts[source.Frame()]++
		counts[zero]-- // it is immortal, so this need not wait for the shootdown
		sources[i] = source &^ mmu.Writable
		targets[i] = shape | source&(mmu.FrameBits|Live)
	}
	m.frames.UnlockCounts()

	if lent.Has(mmu.Writable) {
		from.staleAll(c)
	}
	if replaced.Has(mmu.Present) { // no TLB holds an entry that is not
		t.staleAll(c)
	}
}
