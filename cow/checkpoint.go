package cow

import "pathcopy/mmu"

// A checkpoint holds trees by their roots alone, outside any space, and a resume
// builds trees before any segment has them. Each entry that this file hands out
// is counted, and goes back through Release or Adopt. Neither Merge nor Check
// may run while one is out.

// A Freezer takes snapshots of any number of segments at one instant.
type Freezer struct {
	m *Memory
	c *mmu.CPU
}

// Freeze stops every fault, until Thaw. In between, the only operations allowed
// are the Freezer's, and those that just describe a segment or a space.
func (m *Memory) Freeze(c *mmu.CPU) Freezer {
	m.lockAll(c)
	return Freezer{m, c}
}

// Hold calls keep with each root of s. What lies below will stand still from the
// instant on, except for the bytes of Live pages.
func (z Freezer) Hold(s *Segment, keep func(root mmu.Entry)) {
	s.tree.writeProtect(z.c)
	for off := Offset(0); off < s.tree.size; off += GiB {
		z.m.frames.Share(z.c, s.root(off).Frame())
		keep(*s.root(off))
	}
}

// Instant returns once no CPU can store to a held segment, even to a Live page.
// It reports whether there may be such pages.
func (z Freezer) Instant() (live bool) {
	z.c.Shootdown()
	return z.m.madeLive
}

// Thaw lets faults go on. It follows Instant.
func (z Freezer) Thaw() { z.m.unlockAll() }

// Release gives up an entry that points at a frame of the given level. Like
// Fault, it may run at any time.
func (m *Memory) Release(c *mmu.CPU, e mmu.Entry, level mmu.Level) {
	c.Retire(e.Frame(), level)
	c.Shootdown()
}

// A Shape is what an entry says apart from its frame.
type Shape struct {
	Level  mmu.Level // of the frame
	Access Access    // of a page, or of all pages in a blank tree
	Marks  mmu.Entry // any of Changed and Live
}

func (sh Shape) entry(f mmu.Frame) mmu.Entry {
	if sh.Level == mmu.Data {
		return sh.Access.leaf(f) | sh.Marks
	}
	return mmu.Link.WithFrame(f) | sh.Marks
}

// NewEntry returns an entry that points at a new frame, with any bytes in it.
// If that is a table, the caller fills every slot with an entry from this file.
func (m *Memory) NewEntry(c *mmu.CPU, sh Shape) (mmu.Entry, error) {
	var spare mmu.Reserve
	need := mmu.Need{Tables: 1}
	if sh.Level == mmu.Data {
		need = mmu.Need{Pages: 1}
	}
	if !m.frames.Reserve(c, &spare, need) {
		return 0, ErrNoMemory
	}
	m.madeLive = m.madeLive || sh.Marks.Has(Live)
	return sh.entry(m.frames.Take(c, &spare, sh.Level)), nil
}

// ShareEntry returns one more entry that points at a frame from NewEntry, or if
// f is 0, into a blank tree.
func (m *Memory) ShareEntry(c *mmu.CPU, sh Shape, f mmu.Frame) mmu.Entry {
	if f == 0 {
		f = m.blank(sh.Level, sh.Access).Frame()
	}
	m.frames.Share(c, f)
	return sh.entry(f)
}

// Adopt returns a new segment, whose roots it takes from next, lowest first.
func (m *Memory) Adopt(c *mmu.CPU, size Offset, parent LayerID, p Placement, next func() mmu.Entry) (*Segment, error) {
	s, err := m.newSegment(c, size, p)
	if err != nil {
		return nil, err
	}
	s.tree.parent = parent
	for off := Offset(0); off < size; off += GiB {
		*s.root(off) = next()
	}
	return s.publish(), nil
}
