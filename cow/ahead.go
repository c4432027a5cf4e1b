package cow

import "pathcopy/mmu"

// A program that has filled one table's 2 MiB, and goes on to the first page of the
// next, is likely to fill that too. A fault costs twice as much as the page that it
// clears. So with [Memory.PopulateAhead], that fault populates the table, all but its
// last page: only a store to that one shows that the program has kept on. A writer
// that skips about gets nothing ahead, and no page is ever copied ahead.

func startsTable(off Offset) bool { return off%tableSpan < mmu.PageSize }

// populateAhead follows a fault that has made the first page of a table writable.
// It does nothing if frames are short.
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
		leaves[i] |= granted
	}
	t.writable.AddAll()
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
