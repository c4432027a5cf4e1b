package cow

import "pathcopy/mmu"

// This file has the ways in which the kernel itself puts pages into a segment.
// The direct map and DMA ignore W, so each goes through the same path copy as a
// fault. None looks at protections.

// Claim returns the frame of the page at off, private to s and with any bytes in
// it, for a caller that overwrites it whole before s is used again.
func (s *Segment) Claim(c *mmu.CPU, off Offset) (mmu.Frame, error) { return s.claim(c, off, false) }

// Own is Claim for a caller that changes part of the page: it keeps its bytes.
func (s *Segment) Own(c *mmu.CPU, off Offset) (mmu.Frame, error) { return s.claim(c, off, true) }

func (s *Segment) claim(c *mmu.CPU, off Offset, keepBytes bool) (mmu.Frame, error) {
	if err := s.canEdit(off, mmu.PageSize); err != nil {
		return 0, err
	}
	t := s.tree
	t.lock.Acquire(c)
	leaf, err := t.claim(c, off, keepBytes)
	c.Shootdown()
	var f mmu.Frame
	if err == nil {
		f = leaf.Frame()
		if leaf.Has(mayWrite) && !leaf.Has(mmu.Writable) {
			t.grant(leaf, off)
		}
	}
	t.lock.Release()
	return f, err
}

// claim is the path copy without its end: the caller shoots down, and may grant W.
func (t *tree) claim(c *mmu.CPU, off Offset, keepBytes bool) (*mmu.Entry, error) {
	var spare mmu.Reserve
	if p := t.path(off); !t.m.frames.Reserve(c, &spare, t.m.copiesFor(&p)) {
		return nil, ErrNoMemory
	}
	leaf := t.ownTables(c, off, &spare)
	switch old := *leaf; {
	case !t.m.shared(old):
	case keepBytes:
		t.replace(c, leaf, mmu.Data, off, old.WithFrame(t.m.copyPage(c, old, &spare)))
	default:
		t.replace(c, leaf, mmu.Data, off, old.WithFrame(t.m.frames.Take(c, &spare, mmu.Data)))
	}
	*leaf |= Changed
	t.m.frames.SetTag(leaf.Frame(), 0)
	t.m.frames.Unreserve(c, &spare)
	return leaf, nil
}

func (s *Segment) canMap(off Offset, from *Segment, fromOff, length Offset) error {
	switch {
	case fromOff%mmu.PageSize != 0:
		return ErrNotPages
	case !from.Holds(fromOff, length):
		return ErrOutside
	}
	return s.canEdit(off, length)
}

// Map makes a range of s a snapshot of a range of from, page by page, with
// protection a. The two must not overlap, and no CPU may be writing to them. If
// it fails, part of the range may be done.
func (s *Segment) Map(c *mmu.CPU, off Offset, from *Segment, fromOff, length Offset, a Access) error {
	err := s.canMap(off, from, fromOff, length)
	if err == nil {
		err = s.Reset(c, off, length, a)
	}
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
