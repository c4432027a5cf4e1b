package cow

import "pathcopy/mmu"

// rewindLimit is the most pages that Rewind copies back. A page that it has kept
// is copied in every later round, written or not, so the set must not only grow.
const rewindLimit = 256

// Rewind is Restore for a loop that writes the same few pages in every round.
// Where it can, it keeps s's private tables and pages and copies the old bytes
// back into them. No entry changes, so nothing is invalidated, and the next
// round takes no fault. Where it cannot, it is Restore.
func (s *Segment) Rewind(c *mmu.CPU, from *Segment) error {
	return s.rewind(c, from, false)
}

// rewind is Rewind. With quiet, the caller knows that no other CPU is storing to either segment.
func (s *Segment) rewind(c *mmu.CPU, from *Segment, quiet bool) error {
	if err := s.canRestore(from); err != nil || s.tree == from.tree {
		return err
	}
	t, old := s.tree, from.tree
	lockPair(c, t, old)
	done := t.parent == old.parent && (quiet || !t.inUseElsewhere(c) && !old.inUseElsewhere(c))
	budget := rewindLimit
	for off := Offset(0); done && off < t.size; off += GiB {
		done = t.m.copyBack(c, *t.root(off), *old.root(off), mmu.Directory, &budget)
	}
	unlockPair(t, old)
	if done {
		return nil
	}
	return s.Restore(c, from)
}

// inUseElsewhere reports whether a CPU other than c could be storing to t.
func (t *tree) inUseElsewhere(c *mmu.CPU) bool {
	for s := range t.segments.All {
		if s.space.tables.HasOthers(c) {
			return true
		}
	}
	return false
}

// copyBack gives what lies below now the bytes that lie below old. It gives up
// at the first difference that is not just the bytes of a writable page.
func (m *Memory) copyBack(c *mmu.CPU, now, old mmu.Entry, level mmu.Level, budget *int) bool {
	const meaning = mmu.FrameBits | accessBits | Live
	switch {
	case (now^old)&meaning == 0:
		return true
	case !now.Has(mmu.Writable) || (now^old)&accessBits != 0 || (now|old)&Live != 0:
		return false
	case level == mmu.Data:
		m.frames.Copy(now.Frame(), old.Frame())
		c.Counters.Copied++
		*budget--
		return *budget >= 0
	}
	nows, olds := m.table(now), m.table(old)
	for i := nextDifference(nows, olds, 0, meaning); i < mmu.Fanout; i = nextDifference(nows, olds, i+1, meaning) {
		if !m.copyBack(c, nows[i], olds[i], level-1, budget) {
			return false
		}
	}
	return true
}
