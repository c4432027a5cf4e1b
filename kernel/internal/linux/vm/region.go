package vm

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// MaxRegions is the most regions in one memory, as in Linux.
const MaxRegions = 65530

// A Region is a run of pages that are mapped alike.
type Region struct {
	Range
	Mapping
	next *Region
}

// A Mapping is all that a region says besides its addresses. Neighbours with
// equal mappings are one region.
type Mapping struct {
	Object *Object  // nil for private anonymous memory
	Origin mmu.Virt // where the start of Object lies, or would; it may wrap
	Prot   abi.Prot
	Flags  Flags
}

// Flags are the properties of a mapping that the page tables do not hold.
type Flags uint8

// The flags.
const (
	DontFork   Flags = 1 << iota // a child has no such mapping
	WipeOnFork                   // a child finds zeros there
	NeverWrite                   // a shared mapping of a read-only file
)

// Shared reports whether the mapping is of shared memory.
func (m *Mapping) Shared() bool { return m.Object != nil && m.Object.shared }

// backed returns r less what lies past the end of its object. No protection
// makes that part accessible.
func (r *Region) backed() Range {
	if r.Object == nil {
		return r.Range
	}
	size, start := r.Object.size.Pages(), Size(r.Start-r.Origin)
	return Span(r.Start, min(r.Size(), size-min(size, start)))
}

// A layout is a list of regions, from the highest address down. It is itself
// copy-on-write, so a fork, a snapshot and a rollback need not read it.
type layout struct {
	first   *Region
	count   int
	users   int
	advised bool // a region may have DontFork or WipeOnFork
	mark    mark
	earlier *layout // while a checkpoint is read
}

// below returns the link to the highest region that starts below end.
func (l *layout) below(end mmu.Virt) **Region {
	link := &l.first
	for *link != nil && (*link).Start >= end {
		link = &(*link).next
	}
	return link
}

// within returns the highest region that overlaps r, or nil.
func (l *layout) within(r Range) *Region {
	if found := *l.below(r.End); found != nil && found.End > r.Start {
		return found
	}
	return nil
}

// gap returns the highest n free bytes within bounds.
func (l *layout) gap(n Size, bounds Range) (Range, bool) {
	top := bounds.End
	for r := *l.below(top); r != nil && r.End+mmu.Virt(n) > top; r = r.next {
		top = r.Start
	}
	return Range{top - mmu.Virt(n), top}, top >= bounds.Start+mmu.Virt(n)
}

// insert puts a new region in the list at link.
func (m *Machine) insert(l *layout, link **Region, r Range, mapping Mapping) bool {
	region := m.regions.New(m.CPU)
	if region == nil {
		return false
	}
	*region = Region{r, mapping, *link}
	mapping.Object.Hold()
	*link = region
	l.count++
	l.advised = l.advised || mapping.Flags&(DontFork|WipeOnFork) != 0
	return true
}

// remove takes the region at link out of the list.
func (m *Machine) remove(l *layout, link **Region) {
	region := *link
	*link = region.next
	l.count--
	m.Release(region.Object)
	m.regions.Free(region)
}

// split makes sure that no region straddles va.
func (m *Machine) split(l *layout, va mmu.Virt) bool {
	link := l.below(va)
	r := *link
	if r == nil || r.End <= va {
		return true
	}
	if l.count >= MaxRegions || !m.insert(l, link, Range{va, r.End}, r.Mapping) {
		return false
	}
	r.End = va
	return true
}

// join merges the regions in and next to r that are mapped alike.
func (m *Machine) join(l *layout, r Range) {
	for upper := *l.below(r.End + 1); upper != nil && upper.Start >= r.Start; {
		if lower := upper.next; lower != nil && lower.End == upper.Start && lower.Mapping == upper.Mapping {
			upper.Start = lower.Start
			m.remove(l, &upper.next)
		} else {
			upper = lower
		}
	}
}

func (m *Machine) newLayout() *layout {
	l := m.layouts.New(m.CPU)
	if l != nil {
		l.users = 1
	}
	return l
}

func (m *Machine) copyLayout(from *layout) *layout {
	l := m.newLayout()
	if l == nil {
		return nil
	}
	for r, link := from.first, &l.first; r != nil; r, link = r.next, &(*link).next {
		if !m.insert(l, link, r.Range, r.Mapping) {
			m.releaseLayout(l)
			return nil
		}
	}
	return l
}

func (m *Machine) releaseLayout(l *layout) {
	if l.users--; l.users > 0 {
		return
	}
	for l.first != nil {
		m.remove(l, &l.first)
	}
	m.layouts.Free(l)
}
