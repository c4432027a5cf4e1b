package cow

import "pathcopy/mmu"

// Fault handles a page fault that c took at va, wanting the given access. If it
// returns nil, the instruction can be run again.
func (m *Memory) Fault(c *mmu.CPU, va mmu.Virt, want Access) error {
	c.Counters.Faults++
	s := m.beginFault(c, va)
	if s == nil {
		return ErrUnmapped
	}
	t, off := s.tree, Offset(va-s.base)

	var err error
	t.lock.Acquire(c)
	switch p := t.path(off); {
	case want == Write && s.readOnly:
		err = ErrNoAuthority
	case AccessOf(p[mmu.Data])&want == 0:
		err = ErrProtected
	case want == Write && !p.writable():
		if err = t.makeWritable(c, off, &p); err == nil && m.WorkAhead {
			t.workAhead(c, off, &p)
		}
	default:
		// The tables allow it. The CPU used an entry from before they did, or
		// another CPU has just handled the same fault.
		c.Counters.Spurious++
	}
	t.lock.Release()
	m.endFault(c)
	return err
}

// makeWritable gives t a private, writable path to the page at off, copying
// each frame on the way that another entry also points at. p is that path now.
func (t *tree) makeWritable(c *mmu.CPU, off Offset, p *Path) error {
	var spare mmu.Reserve
	if !t.m.frames.Reserve(c, &spare, t.m.copiesFor(p)) {
		return ErrNoMemory
	}
	leaf := t.ownTables(c, off, &spare)
	if old := *leaf; t.m.shared(old) {
		t.replace(c, leaf, mmu.Data, off, old.WithFrame(t.m.copyPage(c, old, &spare)))
	}
	// The copy is still read-only. If it were written now, a CPU that has the old
	// frame in its TLB would go on reading the bytes from before the store.
	c.Shootdown()
	t.grant(leaf, off)
	t.m.frames.Unreserve(c, &spare)
	return nil
}

// copiesFor returns the most frames that owning p takes: one for the first frame
// that is shared, and one for each below it, which its copy will share. Other
// CPUs can only lower the number, by letting go of their side.
func (m *Memory) copiesFor(p *Path) (need mmu.Need) {
	switch {
	case m.shared(p[mmu.Directory]):
		need.Tables = 2
	case m.shared(p[mmu.PageTable]):
		need.Tables = 1
	}
	if need.Tables > 0 && copyable(p[mmu.Data]) || m.shared(p[mmu.Data]) {
		need.Pages = 1
	}
	return need
}

// ownTables makes the directory and the table on the way to off t's alone, and
// returns the leaf entry, which t may now change.
func (t *tree) ownTables(c *mmu.CPU, off Offset, spare *mmu.Reserve) *mmu.Entry {
	entry := t.root(off)
	for level := mmu.Directory; level > mmu.Data; level-- {
		if !entry.Has(mmu.Writable) {
			t.own(c, entry, level, off, spare)
		}
		entry = &t.m.table(*entry)[off.index(level)]
	}
	return entry
}

// own gives W to an entry that points at a table. t owns all above it.
func (t *tree) own(c *mmu.CPU, entry *mmu.Entry, level mmu.Level, off Offset, spare *mmu.Reserve) {
	if old := *entry; t.m.shared(old) {
		t.replace(c, entry, level, off, old.WithFrame(t.m.copyTable(c, old, spare))|granted)
	} else {
		t.takeOver(entry, level, off) // the others have all let go
	}
}

// replace points entry at a fresh copy of its frame.
func (t *tree) replace(c *mmu.CPU, entry *mmu.Entry, level mmu.Level, off Offset, e mmu.Entry) {
	old := *entry
	t.set(entry, level, off, e)
	// One page will do at any level. A copied table maps the same pages as the
	// old one, and invlpg also drops every upper-level entry that a CPU has cached.
	t.stale(c, off)
	c.Retire(old.Frame(), level)
}

// copyTable duplicates the table that parent points at. Each child gains a
// second parent, so its count rises and it loses W in both copies.
func (m *Memory) copyTable(c *mmu.CPU, parent mmu.Entry, spare *mmu.Reserve) mmu.Frame {
	private := m.frames.Take(c, spare, mmu.PageTable)
	from, to := m.table(parent), m.frames.Table(private)
	keep := inheritedFrom(parent) &^ mmu.Writable

	counts := m.frames.LockCounts(c)
	_ = counts[0] // one test for nil here, not one for each entry
	for i := range from {
		e := from[i]
		counts[e.Frame()]++
		from[i] = e &^ mmu.Writable
		to[i] = e & keep
	}
	m.frames.UnlockCounts()

	c.Counters.Copied++
	c.Counters.Tables++
	return private
}

// copyPage duplicates the data page that leaf points at.
func (m *Memory) copyPage(c *mmu.CPU, leaf mmu.Entry, spare *mmu.Reserve) mmu.Frame {
	private := m.frames.Take(c, spare, mmu.Data)
	if leaf.Frame() == m.ZeroPage() {
		m.frames.Zero(private)
	} else {
		m.frames.Copy(private, leaf.Frame())
	}
	c.Counters.Copied++
	return private
}
