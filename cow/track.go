package cow

import "pathcopy/mmu"

// Which pages have changed since a segment's parent layer is kept in the entries,
// as the Changed bit. So it travels with every snapshot, and keeps no old page alive.

// A LayerID names a layer on a disk. This package only carries it.
type LayerID uint64

// NoLayer is the parent of a segment that has never been saved or loaded.
const NoLayer LayerID = 0

// Parent returns the layer that s was last saved to or loaded from.
func (s *Segment) Parent() LayerID { return s.tree.parent }

// MarkLoaded records that s holds just what layer does.
func (s *Segment) MarkLoaded(c *mmu.CPU, layer LayerID) {
	t := s.tree
	t.lock.Acquire(c)
	t.writeProtect(c)
	for off := Offset(0); off < t.size; off += GiB {
		t.set(t.root(off), mmu.Directory, off, *t.root(off)&^Changed)
	}
	t.parent = layer
	c.Shootdown()
	t.lock.Release()
}

// MarkSaved records that layer holds what saved does. saved is a snapshot of s
// that nothing has written to, and s has seen nothing but stores since. Those
// stay marked. A save that fails does not call this, and so loses nothing.
func (s *Segment) MarkSaved(c *mmu.CPU, saved *Segment, layer LayerID) {
	t := s.tree
	t.lock.Acquire(c)
	for off := Offset(0); off < t.size; off += GiB {
		t.markClean(t.root(off), *saved.root(off), mmu.Directory, off)
	}
	t.parent = layer
	t.lock.Release()
}

// markClean clears Changed wherever entry still points at what saved does. Such
// an entry is shared, so it has no W, and the next store through it will fault.
func (t *tree) markClean(entry *mmu.Entry, saved mmu.Entry, level mmu.Level, off Offset) {
	switch {
	case entry.Frame() == saved.Frame() && !entry.Has(Live):
		t.set(entry, level, off, *entry&^Changed)
	case level > mmu.Data && entry.Has(mmu.Writable):
		table, savedTable := t.m.table(*entry), t.m.table(saved)
		for i := range table {
			t.markClean(&table[i], savedTable[i], level-1, off)
		}
	}
}

// startTracking hands "clean" down from parent, which is about to be marked
// Changed, to the entries of its table. They lose W too, so that the first store
// through each one faults and marks it.
func (m *Memory) startTracking(parent mmu.Entry) {
	table := m.table(parent)
	for i := range table {
		table[i] &^= mmu.Writable | Changed
	}
}

// Tag gives the frame that entry points at a tag, which it keeps until it is
// about to change. entry is in a table of a snapshot that nothing writes to.
func (m *Memory) Tag(entry *mmu.Entry, tag mmu.Tag) {
	// Whoever takes the table over later must fault again on the way to the frame.
	*entry &^= mmu.Writable
	m.frames.SetTag(entry.Frame(), tag)
}
