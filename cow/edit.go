package cow

import "pathcopy/mmu"

// Protect sets the protection of the pages in a range. It never makes a page
// writable; it only lets a fault do so.
func (s *Segment) Protect(c *mmu.CPU, off, length Offset, a Access) error {
	return s.edit(c, off, length, edit{protect: true, access: a})
}

// ProtectPopulated is Protect, except that pages which are not populated get no
// access. The caller then hears of the first use of each.
func (s *Segment) ProtectPopulated(c *mmu.CPU, off, length Offset, a Access) error {
	return s.edit(c, off, length, edit{protect: true, access: a, gapsGetNone: true})
}

// Discard gives back the pages in a range. They read as zeros, and keep their protection.
func (s *Segment) Discard(c *mmu.CPU, off, length Offset) error {
	return s.edit(c, off, length, edit{discard: true})
}

// Reset is Discard and Protect in one step.
func (s *Segment) Reset(c *mmu.CPU, off, length Offset, a Access) error {
	return s.edit(c, off, length, edit{discard: true, protect: true, access: a})
}

// An edit changes each leaf entry of a tree from start up to end.
type edit struct {
	*tree
	start, end           Offset
	discard, protect     bool
	gapsGetNone, endLive bool
	access               Access
	spare                mmu.Reserve
}

func (s *Segment) canEdit(off, length Offset) error {
	switch {
	case (off|length)%mmu.PageSize != 0:
		return ErrNotPages
	case !s.Holds(off, length):
		return ErrOutside
	case s.readOnly:
		return ErrNoAuthority
	}
	return nil
}

func (s *Segment) edit(c *mmu.CPU, off, length Offset, e edit) error {
	if err := s.canEdit(off, length); err != nil || length == 0 {
		return err
	}
	e.tree, e.start, e.end = s.tree, off, off+length
	first := off - off%GiB

	e.lock.Acquire(c)
	copies := 0
	for base := first; base < e.end; base += GiB {
		copies += e.copies(*e.root(base), mmu.Directory, base, false)
	}
	if !e.m.frames.Reserve(c, &e.spare, mmu.Need{Tables: copies}) {
		e.lock.Release()
		return ErrNoMemory
	}
	for base := first; base < e.end; base += GiB {
		e.apply(c, e.root(base), mmu.Directory, base)
	}
	c.Shootdown()
	e.m.frames.Unreserve(c, &e.spare)
	e.lock.Release()
	return nil
}

// leaf returns what the edit makes of a leaf entry.
func (e *edit) leaf(old mmu.Entry) mmu.Entry {
	if e.discard && e.m.populated(old, mmu.Data) {
		old = old.WithFrame(e.m.ZeroPage())&^(mmu.Writable|Live) | Changed
	}
	if e.endLive && old.Has(Live) {
		old &^= mmu.Writable | Live
	}
	a := e.access
	if e.gapsGetNone && !e.m.populated(old, mmu.Data) {
		a = None
	}
	if want := a.leaf(0) & accessBits; e.protect && old&accessBits != want {
		old = old&^(accessBits|mmu.Writable) | want
	}
	return old
}

// within returns the first and last entry, of the table that starts at base,
// that the edit touches.
func (e *edit) within(level mmu.Level, base Offset) (first, last int) {
	return max(e.start, base).index(level), (min(e.end, base+span(level)) - 1).index(level)
}

// copies returns the most tables that apply will copy at and below entry.
func (e *edit) copies(entry mmu.Entry, level mmu.Level, base Offset, sharedAbove bool) int {
	n, shared := 0, sharedAbove || e.m.shared(entry)
	if shared {
		if _, ok := e.leavesBlank(entry, level, base); ok {
			return 0
		}
		n++
	}
	if level == mmu.Directory {
		first, last := e.within(level, base)
		for i := first; i <= last; i++ {
			n += e.copies(e.m.table(entry)[i], level-1, base+Offset(i)*span(level-1), shared)
		}
	}
	return n
}

// apply edits all below entry, which covers the offsets from base on.
func (e *edit) apply(c *mmu.CPU, entry *mmu.Entry, level mmu.Level, base Offset) {
	if level == mmu.Data {
		e.repoint(c, entry, level, base, e.leaf(*entry))
		return
	}
	if a, ok := e.leavesBlank(*entry, level, base); ok {
		if blank := e.m.blank(level, a); blank.Frame() != entry.Frame() {
			e.repoint(c, entry, level, base, blank)
		}
		return
	}
	if !entry.Has(mmu.Writable) {
		e.own(c, entry, level, base, &e.spare)
	}
	first, last := e.within(level, base)
	for i := first; i <= last; i++ {
		e.apply(c, &e.m.table(*entry)[i], level-1, base+Offset(i)*span(level-1))
	}
}

// leavesBlank reports whether, after the edit, all below entry will be zeros
// with one protection. A blank tree can then stand in for it, so that editing
// untouched memory takes no frame, and tables that end up empty are freed.
func (e *edit) leavesBlank(entry mmu.Entry, level mmu.Level, base Offset) (Access, bool) {
	inside := e.start <= base && base+span(level) <= e.end
	outside := e.end <= base || base+span(level) <= e.start
	if level == mmu.Data {
		if inside {
			entry = e.leaf(entry)
		}
		// A blank table could not tell the next save that the page became zero.
		remembered := e.parent != NoLayer && entry.Has(Changed)
		return AccessOf(entry), !e.m.populated(entry, level) && !remembered
	}
	before, blank := e.m.Blank(entry, level)
	switch {
	case outside:
		return before, blank
	case inside && e.discard && e.protect && e.parent == NoLayer:
		return AccessOf(e.access.leaf(0)), true // whatever the leaves hold
	case blank:
		after := AccessOf(e.leaf(before.leaf(e.m.ZeroPage())))
		return after, inside || after == before
	}
	// Go round from just before the edit, since its neighbours nearly always settle it.
	var common Access
	first, _ := e.within(level, base)
	for n := range mmu.Fanout {
		i := (max(first-1, 0) + n) % mmu.Fanout
		a, ok := e.leavesBlank(e.m.table(entry)[i], level-1, base+Offset(i)*span(level-1))
		if !ok || n > 0 && a != common {
			return None, false
		}
		common = a
	}
	return common, true
}
