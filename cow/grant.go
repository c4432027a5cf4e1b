package cow

import "pathcopy/mmu"

// Once an entry has W, stores go through it unseen. So whatever must be known
// about them is recorded here, at the moment that W is granted: which pages the
// next snapshot must invalidate, and which the next save or checkpoint must write.

// granted is what an entry gains when stores may go through it.
const granted = mmu.Writable | Changed

// grant lets stores through to a page that t owns.
func (t *tree) grant(leaf *mmu.Entry, off Offset) {
	t.m.frames.SetTag(leaf.Frame(), 0)
	t.writable.Add(off)
	*leaf |= granted
}

// takeOver lets stores through to a table that t no longer shares, as it is.
func (t *tree) takeOver(entry *mmu.Entry, level mmu.Level, off Offset) {
	old := *entry
	if old.Has(Changed) {
		t.noteWritable(old, level, off-off%span(level))
	} else {
		t.m.startTracking(old)
	}
	t.m.frames.SetTag(old.Frame(), 0)
	t.set(entry, level, off, old|granted)
}

// inheritedFrom returns the bits that entries keep in a copy of parent's table.
// All below a clean entry is clean.
func inheritedFrom(parent mmu.Entry) mmu.Entry { return parent | ^Changed }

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
