package cow

import "pathcopy/mmu"

// This file has the ways in which the kernel itself puts pages into a segment.
// The direct map and DMA ignore W, so each goes through the same path copy as a
// fault. None looks at protections.

// Claim returns the frame of the page at off, private to s and with any bytes in
// it, for a caller that overwrites it whole before s is used again.
func (s *Segment) Claim(c *mmu.CPU, off Offset) (mmu.Frame, error) {
	if err := s.canEdit(off, mmu.PageSize); err != nil {
		return 0, err
	}
	t := s.tree
	t.lock.Acquire(c)
	leaf, err := t.claim(c, off)
	c.Shootdown()
	var f mmu.Frame
	if err == nil {
		if f = leaf.Frame(); leaf.Has(mayWrite) {
			t.grant(leaf, off)
		}
	}
	t.lock.Release()
	return f, err
}

func (t *tree) claim(c *mmu.CPU, off Offset) (*mmu.Entry, error) {
	var spare mmu.Reserve
	if p := t.path(off); !t.m.frames.Reserve(c, &spare, t.m.copiesFor(&p)) {
		return nil, ErrNoMemory
	}
	leaf := t.ownTables(c, off, &spare)
	if old := *leaf; t.m.shared(old) && !old.Has(Live) {
		t.replace(c, leaf, mmu.Data, off, old.WithFrame(t.m.frames.Take(c, &spare, mmu.Data)))
	}
	*leaf |= Changed
	t.m.frames.SetTag(leaf.Frame(), 0)
	t.m.frames.Unreserve(c, &spare)
	return leaf, nil
}

// MakeLive fills a range with [Live] pages of zeros and protection a, which every
// later snapshot shares for good. If it fails, part of the range may be done.
func (s *Segment) MakeLive(c *mmu.CPU, off, length Offset, a Access) error {
	err := s.Reset(c, off, length, a)
	t := s.tree
	t.lock.Acquire(c)
	for end := off + length; err == nil && off < end; off += mmu.PageSize {
		var leaf *mmu.Entry
		if leaf, err = t.claim(c, off); err == nil {
			t.m.frames.Zero(leaf.Frame())
			*leaf |= Live
			t.m.madeLive = true
		}
	}
	c.Shootdown()
	t.lock.Release()
	return err
}

// Map makes a range of s a snapshot of a range of from, page by page, with
// protection a. The two must not overlap, and no CPU may be writing to them. If
// it fails, part of the range may be done.
func (s *Segment) Map(c *mmu.CPU, off Offset, from *Segment, fromOff, length Offset, a Access) error {
	switch {
	case fromOff%mmu.PageSize != 0:
		return ErrNotPages
	case !from.Holds(fromOff, length):
		return ErrOutside
	}
	err := s.Reset(c, off, length, a)
	if err != nil {
		return err
	}
	lockPair(c, s.tree, from.tree)
	for at, end := fromOff, fromOff+length; err == nil; at += mmu.PageSize {
		if at = from.tree.nextPopulated(at, end); at == end {
			break
		}
		err = s.tree.mapPage(c, off+(at-fromOff), from.tree, at, a)
	}
	c.Shootdown()
	unlockPair(s.tree, from.tree)
	return err
}

func (t *tree) mapPage(c *mmu.CPU, off Offset, from *tree, fromOff Offset, a Access) error {
	var spare mmu.Reserve
	if p := t.path(off); !t.m.frames.Reserve(c, &spare, mmu.Need{Tables: t.m.copiesFor(&p).Tables}) {
		return ErrNoMemory
	}
	// Nothing is left over: since the Reset, a table on the way is t's own or blank.
	leaf := t.ownTables(c, off, &spare)

	source := &t.m.table(from.path(fromOff)[mmu.PageTable])[fromOff.index(mmu.PageTable)]
	if source.Has(mmu.Writable) {
		*source &^= mmu.Writable
		from.stale(c, fromOff)
	}
	t.repoint(c, leaf, mmu.Data, off, a.leaf(source.Frame())|*source&Live|Changed)
	return nil
}
