package cow

import (
	"pathcopy/internal/bare/list"
	"pathcopy/mmu"
)

// GiB is what one root maps: the unit of a segment's size and address.
const GiB = 1 << 30

// tableSpan is what one table maps.
const tableSpan = mmu.Fanout * mmu.PageSize

// An Offset is a position or a length, in bytes, within a segment.
type Offset uint64

func (off Offset) index(table mmu.Level) int { return table.Index(uint64(off)) }

// span returns the bytes that a frame of the given level covers.
func span(level mmu.Level) Offset { return Offset(level.Span()) }

// A Segment is a whole number of GiB at one address of one space.
type Segment struct {
	tree     *tree
	space    *Space
	base     mmu.Virt
	readOnly bool

	// Inherit says what Fork does with the segment.
	Inherit Inherit
	// Label is the caller's own: a name, say.
	Label any

	inSpace list.Node[Segment]
	inTree  list.Node[Segment]
}

// A Placement says where a new segment goes, and what its holder may do.
type Placement struct {
	Space    *Space
	At       mmu.Virt // used if Fixed
	Fixed    bool     // otherwise the lowest free address past the first GiB
	ReadOnly bool     // the holder has no authority to change the segment
}

// NewSegment returns size bytes of zeros with protection a. It takes no frame.
func (m *Memory) NewSegment(c *mmu.CPU, size Offset, a Access, p Placement) (*Segment, error) {
	s, err := m.newSegment(c, size, p)
	if err != nil {
		return nil, err
	}
	s.tree.blankFrom(c, 0, a)
	return s.publish(), nil
}

// newSegment returns a segment with a tree of its own, and no roots yet. The
// caller gives it those, and then publishes it.
func (m *Memory) newSegment(c *mmu.CPU, size Offset, p Placement) (*Segment, error) {
	if size == 0 || size%GiB != 0 {
		return nil, ErrSize
	}
	t := m.trees.New(c)
	if t == nil {
		return nil, ErrNoMemory
	}
	t.m, t.size = m, size
	s, err := t.place(c, p)
	if err != nil {
		m.trees.Free(t)
		return nil, err
	}
	t.segments.Add(&s.inTree, s)
	m.allTrees.Add(&t.inMemory, t)
	return s, nil
}

// place makes a segment for t, which the caller adds to t's own list.
func (t *tree) place(c *mmu.CPU, p Placement) (s *Segment, err error) {
	if t.m.segments.Len() >= MaxSegments && !t.m.Uncapped {
		return nil, ErrSegmentLimit
	}
	if !p.Fixed {
		p.At, err = p.Space.findRoom(t.size)
		if err != nil {
			return nil, err
		}
	}
	if err = p.Space.prepare(c, p.At, t.size); err != nil {
		return nil, err
	}
	if s = t.m.segments.New(c); s == nil {
		return nil, ErrNoMemory
	}
	s.tree, s.space, s.base, s.readOnly = t, p.Space, p.At, p.ReadOnly
	p.Space.add(s)
	return s, nil
}

// ShareLive returns a second view of s: a store through either is seen by both.
// The two have the same roots, and so the same authority, whatever p says.
func (s *Segment) ShareLive(c *mmu.CPU, p Placement) (*Segment, error) {
	t := s.tree
	p.ReadOnly = s.readOnly
	view, err := t.place(c, p)
	if err != nil {
		return nil, err
	}
	t.lock.Acquire(c)
	for off := Offset(0); off < t.size; off += GiB {
		*view.root(off) = *t.root(off)
	}
	t.segments.Add(&view.inTree, view)
	t.lock.Release()
	return view.publish(), nil
}

// Drop releases s. The cost is that of what s alone points at.
// A CPU that goes on using its addresses finds them unmapped.
func (s *Segment) Drop(c *mmu.CPU) {
	t, m := s.tree, s.tree.m
	s.withdraw(c)
	t.lock.Acquire(c)
	s.inTree.Leave()
	last := t.segments.First == nil
	for off := Offset(0); off < t.size; off += GiB {
		root := s.root(off).Clear()
		if root.Has(mmu.Accessed) {
			c.StaleAll(&s.space.tables)
		}
		if last && root != 0 { // a failed fork drops segments that have no roots yet
			c.Retire(root.Frame(), mmu.Directory)
		}
	}
	c.Shootdown()
	t.lock.Release()

	s.space.remove(s)
	m.segments.Recycle(c, s)
	if last {
		t.inMemory.Leave()
		m.trees.Recycle(c, t)
	}
}

// Space returns the space that s is in.
func (s *Segment) Space() *Space { return s.space }

// Size returns the length of s.
func (s *Segment) Size() Offset { return s.tree.size }

// Address returns where off lies in s's space.
func (s *Segment) Address(off Offset) mmu.Virt { return s.base + mmu.Virt(off) }

// ReadOnly reports whether s's holder lacks the authority to change it.
func (s *Segment) ReadOnly() bool { return s.readOnly }

// Original returns the oldest of the segments that are shared live with s,
// which is s itself if there are no others.
func (s *Segment) Original() *Segment { return s.tree.segments.First.Member }

// Holds reports whether the length bytes at off lie within s.
func (s *Segment) Holds(off, length Offset) bool {
	return off <= s.tree.size && length <= s.tree.size-off
}

// root returns s's own PDPT entry for the GiB that holds off.
func (s *Segment) root(off Offset) *mmu.Entry { return s.space.tables.Slot(s.Address(off)) }
