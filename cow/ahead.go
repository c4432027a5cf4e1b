package cow

import "pathcopy/mmu"

// This file spares a program faults that it is very likely to take. The mechanism
// needs none of it, and no page is ever copied ahead.

// workAhead follows a fault that has made the page at off writable. Its path was p.
func (t *tree) workAhead(c *mmu.CPU, off Offset, p *Path) {
	was, ownedTable := p[mmu.Data].Frame(), (p[mmu.Directory] & p[mmu.PageTable]).Has(mmu.Writable)
	switch {
	case was == t.m.ZeroPage() && off%tableSpan < mmu.PageSize:
		t.populateAhead(c, off)
	case ownedTable && t.m.table(p[mmu.PageTable])[off.index(mmu.PageTable)].Frame() == was:
		t.grantAhead(t.m.table(p[mmu.PageTable]), off-off%tableSpan)
	}
}

// grantAhead follows a fault that had nothing to copy: those who shared the page have
// let go. They have most likely let go of the rest of its table too, as Redis's child
// has after a save. A page that is on the disk keeps its fault, which marks it as changed.
func (t *tree) grantAhead(table *mmu.Table, base Offset) {
	if t.parent != NoLayer {
		return
	}
	frames := t.m.frames
	for i, leaf := range table {
		if f := leaf.Frame(); leaf&(mayWrite|mmu.Writable|Live) == mayWrite && frames.Count(f) == 1 && frames.Tag(f) == 0 {
			t.grant(&table[i], base+Offset(i)*mmu.PageSize)
		}
	}
}

// populateAhead follows the first store to a table's first page. A program that has filled
// the table before is likely to fill this one too, and a fault costs twice as much as
// the page that it clears. So all but the last page are populated: only a store to that
// one shows that the program has kept on. It does nothing if frames are short.
func (t *tree) populateAhead(c *mmu.CPU, off Offset) {
	if off < tableSpan || !t.filled(off-tableSpan) {
		return
	}
	m, zero := t.m, t.m.ZeroPage()
	leaves := m.table(t.path(off)[mmu.PageTable])[1 : mmu.Fanout-1]
	for n, leaf := range leaves {
		if leaf.Frame() != zero || !leaf.Has(mayWrite) {
			leaves = leaves[:n]
			break
		}
	}
	var spare mmu.Reserve
	if len(leaves) == 0 || !m.frames.Reserve(c, &spare, mmu.Need{Pages: len(leaves)}) {
		return
	}

	// These are the steps of makeWritable, with one shootdown for all the pages.
	for i := range leaves {
		private := m.frames.Take(c, &spare, mmu.Data)
		m.frames.Zero(private)
		leaves[i] = leaves[i].WithFrame(private)
	}
	m.frames.LockCounts(c)[zero] -= mmu.Count(len(leaves)) // it is immortal, so this need not wait
	m.frames.UnlockCounts()
	t.staleAll(c)
	c.Shootdown()
	for i := range leaves {
		leaves[i] |= granted // t.writable is all pages already, since the table before is filled
	}
	c.Counters.Copied += uint64(len(leaves))
	c.Counters.Spared += uint64(len(leaves))
}

// filled reports whether every page in the table that maps off is writable.
func (t *tree) filled(off Offset) bool {
	p := t.path(off)
	if !p.writable() {
		return false
	}
	for _, leaf := range t.m.table(p[mmu.PageTable]) {
		if !leaf.Has(mmu.Writable) {
			return false
		}
	}
	return true
}
