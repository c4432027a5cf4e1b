package cow

import "pathcopy/mmu"

// Snapshot returns a new segment that is s as of now. Either may then be
// written. It costs one entry for each GiB, whatever they hold.
func (s *Segment) Snapshot(c *mmu.CPU, p Placement) (*Segment, error) {
	return s.SnapshotPadded(c, s.tree.size, p)
}

// SnapshotPadded is Snapshot into a segment of the given size, no smaller than
// s, with zeros after the end of s.
func (s *Segment) SnapshotPadded(c *mmu.CPU, size Offset, p Placement) (*Segment, error) {
	t := s.tree
	if size < t.size {
		return nil, ErrSizesDiffer
	}
	snap, err := t.m.newSegment(c, size, p)
	if err != nil {
		return nil, err
	}
	if size > t.size {
		snap.tree.blankFrom(c, t.size, ReadWrite)
	}
	t.lock.Acquire(c)
	snap.tree.become(c, t)
	c.Shootdown()
	t.lock.Release()
	return snap.publish(), nil
}

// Restore makes s what from is, in place, and leaves from as it is. The cost is
// that of freeing what s alone pointed at.
func (s *Segment) Restore(c *mmu.CPU, from *Segment) error {
	if err := s.canRestore(from); err != nil || s.tree == from.tree {
		return err
	}
	lockPair(c, s.tree, from.tree)
	s.tree.become(c, from.tree)
	c.Shootdown()
	unlockPair(s.tree, from.tree)
	return nil
}

func (s *Segment) canRestore(from *Segment) error {
	switch {
	case s.readOnly:
		return ErrNoAuthority
	case s.tree.size != from.tree.size:
		return ErrSizesDiffer
	}
	return nil
}

// become points t's roots at the directories of from, read-only on both sides.
//
// The instant of the snapshot is the caller's shootdown. Until then another CPU
// can still store through an old translation. The caller holds from's lock until
// after it, so a CPU that has faulted once stores nothing more before the instant.
func (t *tree) become(c *mmu.CPU, from *tree) {
	from.writeProtect(c)
	for off := Offset(0); off < from.size; off += GiB {
		if root := t.root(off); *root == 0 {
			t.setFirstRoot(c, off, *from.root(off))
		} else {
			t.repoint(c, root, mmu.Directory, off, *from.root(off))
		}
	}
	t.writable.Clear()
	t.parent = from.parent
}

// writeProtect makes every store to t fault, from the next shootdown on. A store
// needs W at every level, so clearing it in the roots is enough for the tables.
// But a TLB remembers the outcome of a walk, page by page, and must forget each.
func (t *tree) writeProtect(c *mmu.CPU) {
	for off := Offset(0); off < t.size; off += GiB {
		root := t.root(off)
		t.set(root, mmu.Directory, off, *root&^mmu.Writable)
	}
	if t.writable.All() {
		t.staleAll(c)
	} else {
		for _, off := range t.writable.Pages() {
			t.stale(c, off)
		}
	}
	t.writable.Clear()
}
