package cow

import (
	"pathcopy/internal/bare/list"
	"pathcopy/mmu"
)

// A tree is the contents of a segment: a root for each GiB, and all below them.
// Segments that are shared live have one tree, and mirror its roots.
type tree struct {
	m *Memory

	// lock is held to change any entry of the tree, and until the shootdown that
	// follows. Trees that share tables need no common lock: a shared table is
	// changed only by clearing W, and by Merge, which takes every lock.
	lock     mmu.Lock
	size     Offset
	segments list.List[Segment]
	parent   LayerID
	resident int  // Stats keeps this between its two passes
	forking  bool // Fork holds the lock; a space can have two views of one tree
	inMemory list.Node[tree]

	// writable has every page that a store could reach without a fault. Those are
	// the only ones that a TLB can hold as writable, so a snapshot invalidates just them.
	writable mmu.PageSet[Offset]
}

// root returns the entry for the GiB that holds off. Once it has a value, only set may write to it.
func (t *tree) root(off Offset) *mmu.Entry { return t.segments.First.Member.root(off) }

// set stores e in entry, which points at the frame of the given level that covers off.
func (t *tree) set(entry *mmu.Entry, level mmu.Level, off Offset, e mmu.Entry) {
	e |= mmu.Accessed // a CPU may have set it since e was read; see setFirstRoot
	*entry = e
	if level == mmu.Directory {
		for n := t.segments.First.Next; n != nil; n = n.Next {
			*n.Member.root(off) = e
		}
	}
}

// setFirstRoot gives a new tree its root for the GiB at off, as one more entry
// that points at e's directory.
//
// It is the only entry that starts without Accessed. A CPU sets that bit before
// it caches anything through an entry ("Caching Translation Information"), so a
// snapshot that is dropped without it needs no invalidation.
func (t *tree) setFirstRoot(c *mmu.CPU, off Offset, e mmu.Entry) {
	t.m.frames.Share(c, e.Frame())
	*t.root(off) = e &^ mmu.Accessed
}

// stale reports the page at off as stale, wherever t is mapped.
func (t *tree) stale(c *mmu.CPU, off Offset) {
	for n := t.segments.First; n != nil; n = n.Next {
		c.Stale(&n.Member.space.tables, n.Member.Address(off))
	}
}

// staleAll reports all of t as stale, wherever it is mapped.
func (t *tree) staleAll(c *mmu.CPU) {
	for n := t.segments.First; n != nil; n = n.Next {
		c.StaleAll(&n.Member.space.tables)
	}
}

// repoint makes entry point at a frame that other entries point at too, and lets
// go of the frame that it pointed at. It keeps both counts right.
func (t *tree) repoint(c *mmu.CPU, entry *mmu.Entry, level mmu.Level, off Offset, e mmu.Entry) {
	old := *entry
	if old.Frame() != e.Frame() {
		t.m.frames.Share(c, e.Frame())
	}
	t.set(entry, level, off, e)
	if (old^e)&(mmu.FrameBits|accessBits|mmu.Writable) == 0 {
		return // no TLB can tell the difference
	}
	if level == mmu.Data {
		t.stale(c, off)
	} else {
		t.staleAll(c)
	}
	if old.Frame() != e.Frame() {
		c.Retire(old.Frame(), level)
	}
}

// blankFrom points the roots of a new tree, from off on, at the blank tree with protection a.
func (t *tree) blankFrom(c *mmu.CPU, off Offset, a Access) {
	for ; off < t.size; off += GiB {
		t.setFirstRoot(c, off, t.m.blank(mmu.Directory, a))
	}
}

// A Path is the three entries on the way to a page, indexed by the level of
// the frame that each points at.
type Path [mmu.Directory + 1]mmu.Entry

// writable reports whether a store can go down p without a fault.
func (p *Path) writable() bool {
	return p[mmu.Directory]&p[mmu.PageTable]&p[mmu.Data]&mmu.Writable != 0
}

func (t *tree) path(off Offset) (p Path) {
	p[mmu.Directory] = *t.root(off)
	p[mmu.PageTable] = t.m.table(p[mmu.Directory])[off.index(mmu.Directory)]
	p[mmu.Data] = t.m.table(p[mmu.PageTable])[off.index(mmu.PageTable)]
	return p
}

// Walk returns the entries on the way to off, which lies within s.
func (s *Segment) Walk(c *mmu.CPU, off Offset) Path {
	s.tree.lock.Acquire(c)
	p := s.tree.path(off)
	s.tree.lock.Release()
	return p
}

// Root returns the entry that maps the GiB at off. What lies below it stands
// still only in a segment that nothing writes to.
func (s *Segment) Root(off Offset) mmu.Entry { return *s.root(off) }

// NextPopulated returns the first page at or after off that has a frame of its
// own, or the size of s if there is none.
func (s *Segment) NextPopulated(c *mmu.CPU, off Offset) Offset {
	s.tree.lock.Acquire(c)
	off = s.tree.nextPopulated(off, s.tree.size)
	s.tree.lock.Release()
	return off
}

func (t *tree) nextPopulated(off, end Offset) Offset {
	for off < end {
		switch p := t.path(off); {
		case !t.m.populated(p[mmu.Directory], mmu.Directory):
			off += GiB - off%GiB
		case !t.m.populated(p[mmu.PageTable], mmu.PageTable):
			off += tableSpan - off%tableSpan
		default:
			for _, leaf := range t.m.table(p[mmu.PageTable])[off.index(mmu.PageTable):] {
				if off >= end || leaf.Frame() != t.m.ZeroPage() {
					return min(off, end)
				}
				off += mmu.PageSize - off%mmu.PageSize
			}
		}
	}
	return end
}

// lockPair locks two trees, which may be the same.
func lockPair(c *mmu.CPU, a, b *tree) {
	a.lock.Acquire(c)
	if b != a {
		b.lock.Acquire(c)
	}
}

func unlockPair(a, b *tree) {
	if b != a {
		b.lock.Release()
	}
	a.lock.Release()
}
