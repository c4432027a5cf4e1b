package cow

import "pathcopy/mmu"

// Fault handles a page fault that c took at va, wanting the given access. If it
// returns nil, the instruction can be run again.
func (m *Memory) Fault(c *mmu.CPU, va mmu.Virt, want Access) error {
	c.Counters.Faults++
	if c.Space() == nil {
		return ErrUnmapped
	}
	s := m.current[c.ID].SegmentAt(va)
	if s == nil {
		return ErrUnmapped
	}
	if want == Write && s.readOnly {
		return ErrNoAuthority
	}
	t, off := s.tree, Offset(va-s.base)

	var err error
	t.lock.Acquire(c)
	switch p := t.path(off); {
	case AccessOf(p[mmu.Data])&want == 0:
		err = ErrProtected
	case want == Write && p[mmu.Directory]&p[mmu.PageTable]&p[mmu.Data]&mmu.Writable == 0:
		err = t.makeWritable(c, off, &p)
	default:
		// The tables allow it. The CPU used an entry from before they did, or
		// another CPU has just handled the same fault.
	}
	t.lock.Release()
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
	if old := *leaf; t.m.shared(old) && !old.Has(Live) {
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
	if (need.Tables > 0 || m.shared(p[mmu.Data])) && !p[mmu.Data].Has(Live) {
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
	old := *entry
	if t.m.shared(old) {
		private := t.m.copyTable(c, old, spare)
		t.replace(c, entry, level, off, old.WithFrame(private)|mmu.Writable|Changed)
		return
	}
	// The others have all let go, so the table is taken over as it is.
	if old.Has(Changed) {
		t.noteWritable(old, level, off-off%span(level))
	} else {
		t.m.startTracking(old)
	}
	t.m.frames.SetTag(old.Frame(), 0)
	t.set(entry, level, off, old|mmu.Writable|Changed)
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

// grant lets stores through to a page that t owns.
func (t *tree) grant(leaf *mmu.Entry, off Offset) {
	t.m.frames.SetTag(leaf.Frame(), 0)
	t.writable.Add(off)
	*leaf |= mmu.Writable | Changed
}

// copyTable duplicates the table that parent points at. Each child gains a
// second parent, so its count rises and it loses W in both copies.
func (m *Memory) copyTable(c *mmu.CPU, parent mmu.Entry, spare *mmu.Reserve) mmu.Frame {
	private := m.frames.Take(c, spare, mmu.PageTable)
	from, to := m.table(parent), m.frames.Table(private)
	keep := (parent | ^Changed) &^ mmu.Writable // all below a clean entry is clean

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

// noteWritable adds to the writable set the pages below parent, from base on,
// that will need no fault once parent has W. They kept their own W through a
// snapshot that was dropped before anyone copied their table.
func (t *tree) noteWritable(parent mmu.Entry, level mmu.Level, base Offset) {
	table := t.m.table(parent)
	for i := range table {
		if !table[i].Has(mmu.Writable) {
			continue
		}
		if off := base + Offset(i)*span(level-1); level == mmu.PageTable {
			t.writable.Add(off)
		} else {
			t.noteWritable(table[i], level-1, off)
		}
		if t.writable.All() {
			return
		}
	}
}
