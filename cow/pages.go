package cow

import "pathcopy/mmu"

// This file has the ways in which the kernel itself puts pages into a segment.
// The direct map and DMA ignore W, so each goes through the same path copy as a
// fault. None looks at protections.

// Own makes the page at off private to s, as a store would, and returns its frame.
func (s *Segment) Own(c *mmu.CPU, off Offset) (mmu.Frame, error) { return s.claim(c, off, true) }

// Claim is Own without the copy of the bytes, for a caller that overwrites the
// whole page before s is used again.
func (s *Segment) Claim(c *mmu.CPU, off Offset) (mmu.Frame, error) { return s.claim(c, off, false) }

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
