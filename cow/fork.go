package cow

import "pathcopy/mmu"

// Inherit says what a child space gets for a segment of its parent.
type Inherit uint8

// The ways to inherit.
const (
	InheritCopy  Inherit = iota // a snapshot
	InheritShare                // the same memory, live
	InheritZero                 // zeros of the same size
	InheritNone                 // nothing
)

// Fork returns a new space with each segment of sp at the same address, as its
// Inherit says. All the snapshots are of one instant.
func (sp *Space) Fork(c *mmu.CPU) (*Space, error) {
	child, err := sp.m.NewSpace(c)
	if err != nil {
		return nil, err
	}
	// All that can fail comes first.
	for s := range sp.segments.All {
		if err := s.forkInto(c, child); err != nil {
			child.Drop(c)
			return nil, err
		}
	}
	// No lock is released before the one shootdown. Otherwise a writer could go on
	// in a segment whose turn is yet to come, after a store that the child has missed.
	for s := range sp.segments.All {
		if s.Inherit == InheritCopy {
			if !s.tree.forking {
				s.tree.lock.Acquire(c)
				s.tree.forking = true
			}
			child.SegmentAt(s.base).tree.become(c, s.tree)
		}
	}
	c.Shootdown()
	for s := range sp.segments.All {
		if s.tree.forking {
			s.tree.forking = false
			s.tree.lock.Release()
		}
	}
	return child, nil
}

// forkInto makes the segment that child has for s. A copy has no roots yet.
func (s *Segment) forkInto(c *mmu.CPU, child *Space) (err error) {
	var inherited *Segment
	p := s.placementIn(child)
	switch s.Inherit {
	case InheritCopy:
		inherited, err = child.m.newSegment(c, s.Size(), p)
	case InheritShare:
		inherited, err = s.ShareLive(c, p)
	case InheritZero:
		inherited, err = child.m.NewSegment(c, s.Size(), ReadWrite, p)
	}
	if inherited != nil {
		inherited.publish().Inherit = s.Inherit // no CPU is in child yet
	}
	return err
}

// placementIn returns s's own address and authority, in another space.
func (s *Segment) placementIn(other *Space) Placement {
	return Placement{Space: other, At: s.base, Fixed: true, ReadOnly: s.readOnly}
}

// Restore makes sp what from is, one segment after another, so no CPU may be
// writing to either. A segment at the same address has the same size in both.
// With keep, it uses [Segment.Rewind]. If it fails, sp may have gained segments
// that allow no access.
func (sp *Space) Restore(c *mmu.CPU, from *Space, keep bool) error {
	for old := range from.segments.All {
		if sp.SegmentAt(old.base) == nil {
			if _, err := sp.m.NewSegment(c, old.Size(), None, old.placementIn(sp)); err != nil {
				return err
			}
		}
	}
	var err error
	for s := range sp.segments.All {
		switch old := from.SegmentAt(s.base); {
		case err != nil:
		case old == nil:
			s.Drop(c)
		case keep:
			err = s.rewind(c, old, true)
		default:
			err = s.restoreNoShootdown(c, old)
		}
	}
	c.Shootdown() // one flush will do for all the segments
	return err
}

// restoreNoShootdown is Restore less its shootdown, for segments that no CPU is using.
func (s *Segment) restoreNoShootdown(c *mmu.CPU, from *Segment) error {
	err := s.canRestore(from)
	if err == nil && s.tree != from.tree {
		lockPair(c, s.tree, from.tree)
		s.tree.become(c, from.tree)
		unlockPair(s.tree, from.tree)
	}
	return err
}
