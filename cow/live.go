package cow

import "pathcopy/mmu"

// A [Live] page is the one exception to copy-on-write: all who point at it see
// each other's stores. Every entry that points at such a frame is marked Live.

// copyable reports whether a store through e copies its frame if that is shared.
func copyable(e mmu.Entry) bool { return !e.Has(Live) }

// MakeLive fills a range with [Live] pages of zeros and protection a, which every
// later snapshot shares for good. If it fails, part of the range may be done.
func (s *Segment) MakeLive(c *mmu.CPU, off, length Offset, a Access) error {
	if err := s.Reset(c, off, length, a); err != nil {
		return err
	}
	return s.beginLive(c, off, length, false)
}

// BeginLive makes the pages of a range [Live], with the bytes that they have. Those
// who have shared them so far keep the old frames. If it fails, part of the
// range may be done.
func (s *Segment) BeginLive(c *mmu.CPU, off, length Offset) error {
	return s.beginLive(c, off, length, true)
}

func (s *Segment) beginLive(c *mmu.CPU, off, length Offset, keepBytes bool) error {
	t, err := s.tree, s.canEdit(off, length)
	t.lock.Acquire(c)
	for end := off + length; err == nil && off < end; off += mmu.PageSize {
		if t.path(off)[mmu.Data].Has(Live) {
			continue
		}
		var leaf *mmu.Entry
		if leaf, err = t.claim(c, off, keepBytes); err == nil {
			if !keepBytes {
				t.m.frames.Zero(leaf.Frame())
			}
			*leaf |= Live
			t.m.madeLive = true
		}
	}
	c.Shootdown()
	t.lock.Release()
	return err
}

// EndLive makes the pages of a range copy-on-write again. No other segment may
// still have them as [Live].
func (s *Segment) EndLive(c *mmu.CPU, off, length Offset) error {
	return s.edit(c, off, length, edit{endLive: true})
}
