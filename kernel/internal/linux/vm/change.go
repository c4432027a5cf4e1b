package vm

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// This file changes what is mapped. Each range is valid, and whole pages.

// isolate gives mem a layout of its own, in which no region straddles an end of r.
func (mem *Memory) isolate(r Range) abi.Errno {
	m := mem.machine
	if shared := mem.layout; shared.users > 1 {
		own := m.copyLayout(shared)
		if own == nil {
			return abi.ENOMEM
		}
		mem.layout = own
		m.releaseLayout(shared)
	}
	if !m.split(mem.layout, r.Start) || !m.split(mem.layout, r.End) {
		m.join(mem.layout, r)
		return abi.ENOMEM
	}
	return 0
}

// Map replaces whatever is in r. If it fails, r may be left unmapped.
func (mem *Memory) Map(r Range, mapping Mapping) abi.Errno {
	mapping.Object.Hold() // its last user may be in r
	e := mem.replace(r, mapping)
	mem.machine.Release(mapping.Object)
	return e
}

func (mem *Memory) replace(r Range, mapping Mapping) abi.Errno {
	if e := mem.Unmap(r); e != 0 {
		return e
	}
	if e := mem.isolate(r); e != 0 {
		return e
	}
	m, l := mem.machine, mem.layout
	link := l.below(r.End)
	if l.count >= MaxRegions || !m.insert(l, link, r, mapping) {
		return abi.ENOMEM
	}
	if e := mem.fill(*link); e != 0 {
		// Whatever was filled is this memory's own by now, so this takes no frame.
		mem.Unmap(r)
		return e
	}
	m.join(l, r)
	return 0
}

// Unmap removes whatever is in r.
func (mem *Memory) Unmap(r Range) abi.Errno {
	if mem.layout.within(r) == nil {
		return 0
	}
	if e := mem.isolate(r); e != 0 {
		return e
	}
	for link := mem.layout.below(r.End); *link != nil && (*link).End > r.Start; {
		gone := (*link).Range
		if e := mem.reset(gone, 0); e != 0 {
			return e
		}
		mem.machine.remove(mem.layout, link)
		mem.dropUnused(gone)
	}
	return 0
}

// Mapped returns r up to its first hole.
func (mem *Memory) Mapped(r Range) Range {
	run := Range{r.End, r.End} // the lowest addresses seen so far that have no hole
	for region := mem.layout.within(r); region != nil && region.End > r.Start; region = region.next {
		if region.End < run.Start {
			run.End = region.End
		}
		run.Start = region.Start
	}
	if run.Start > r.Start {
		return Range{r.Start, r.Start}
	}
	return Range{r.Start, run.End}
}

// change calls edit on each region in r, until one call fails.
func (mem *Memory) change(r Range, edit func(*Region) abi.Errno) abi.Errno {
	if r.empty() {
		return 0
	}
	e := mem.isolate(r)
	for region := mem.layout.within(r); e == 0 && region != nil && region.End > r.Start; region = region.next {
		e = edit(region)
	}
	if mem.layout.users == 1 {
		mem.machine.join(mem.layout, r)
	}
	return e
}

// Protect sets the protection of what is mapped in r.
func (mem *Memory) Protect(r Range, prot abi.Prot) abi.Errno {
	return mem.change(r, func(region *Region) abi.Errno {
		if prot&abi.ProtWrite != 0 && region.Flags&NeverWrite != 0 {
			return abi.EACCES
		}
		e := mem.protect(region.backed(), prot)
		if e == 0 {
			region.Prot = prot
		}
		return e
	})
}

// SetFlag turns a flag on or off for what is mapped in r.
func (mem *Memory) SetFlag(r Range, flag Flags, on bool) abi.Errno {
	return mem.change(r, func(region *Region) abi.Errno {
		switch {
		case !on:
			region.Flags &^= flag
		case flag == WipeOnFork && region.Object != nil:
			return abi.EINVAL
		default:
			region.Flags |= flag
			mem.layout.advised = true
		}
		return 0
	})
}

// Discard forgets the stores to the private mappings in r. They hold zeros
// again, or the bytes of their file.
func (mem *Memory) Discard(r Range) abi.Errno {
	for region := mem.layout.within(r); region != nil && region.End > r.Start; region = region.next {
		if region.Shared() {
			continue
		}
		if e := mem.fill(&Region{Range: region.clip(r), Mapping: region.Mapping}); e != 0 {
			return e
		}
	}
	return 0
}

// Move maps at to what is at from, bytes and all, and unmaps from. It lies in one
// region, is no larger than to, and does not overlap it.
func (mem *Memory) Move(to, from Range) abi.Errno {
	source := *mem.RegionAt(from.Start)
	mapping := source.Mapping
	if mapping.Object != nil {
		mapping.Origin += to.Start - from.Start
	}
	if e := mem.Map(to, mapping); e != 0 {
		return e
	}
	var e abi.Errno
	if stored := from.clip(source.backed()); !source.Shared() && !stored.empty() {
		e = mem.moveStores(to.Start, stored, mapping.Prot)
	}
	if e == 0 && !from.empty() {
		e = mem.Unmap(from)
	}
	if e != 0 {
		mem.Unmap(to)
	}
	return e
}

func (mem *Memory) moveStores(to mmu.Virt, from Range, prot abi.Prot) abi.Errno {
	for va := from.Start; va < from.End; va = gibAt(va).End {
		if s := mem.space.SegmentAt(va); s != nil {
			target := Span(to+(va-from.Start), from.clip(gibAt(va)).Size())
			if e := mem.share(target, s, offset(va), prot); e != 0 {
				return e
			}
		}
	}
	return 0
}
