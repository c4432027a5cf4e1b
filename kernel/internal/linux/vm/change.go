package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/arena"
	"pathcopy/mmu"
)

// This file changes what is mapped. Each range is valid, and whole pages. Rights
// leave the tables before they leave the layout, so a failure half way is harmless.

// eagerLimit is the largest anonymous shared mapping that gets its frames at once.
// Its pages are then in the tables of every child and snapshot, and need no faults.
const eagerLimit = 16 << 20

// Map replaces whatever is in r. If it fails, r may be left unmapped.
func (mem *Memory) Map(r Range, mapping Mapping) abi.Errno {
	n := mapping.Node.Hold() // its last user may be in r
	e := mem.replace(Region{r, mapping})
	if e == 0 && mapping.Is(Anonymous) && mapping.Prot&abi.ProtWrite != 0 && r.Size() <= eagerLimit {
		mem.fillShared(Region{r, mapping})
	}
	n.Release()
	return e
}

func (mem *Memory) replace(r Region) abi.Errno {
	m, l := mem.manager, &mem.layout
	if e := mem.unmap(r.Range); e != 0 {
		return e
	}
	if lower, upper := neighbours(l, &r); l.Len >= MaxRegions && lower == nil && upper == nil || !m.reserve(l) {
		return abi.ENOMEM
	}
	m.insert(l, r)
	if r.Node == nil && r.Prot != 0 {
		mem.protect(r) // otherwise Resolve does it
	}
	return 0
}

// Unmap removes whatever is in r.
func (mem *Memory) Unmap(r Range) abi.Errno {
	return mem.each(r, func(part Region) abi.Errno {
		e := mem.unmap(part.Range)
		mem.dropUnused(part.Range)
		return e
	})
}

func (mem *Memory) unmap(r Range) abi.Errno {
	m, l := mem.manager, &mem.layout
	return mem.each(r, func(part Region) abi.Errno {
		whole := from(l, part.Start)
		if l.Len >= MaxRegions && whole.Start < part.Start && part.End < whole.End || !m.reserve(l) {
			return abi.ENOMEM
		}
		e := mem.reset(part.Range, 0)
		if e == 0 {
			m.carve(l, part.Range)
		}
		return e
	})
}

// remap gives part, which lies in one region, its new mapping.
func (mem *Memory) remap(part Region) abi.Errno {
	m, l := mem.manager, &mem.layout
	old := *from(l, part.Start)
	if old.Mapping == part.Mapping {
		return 0
	}
	count := l.Len
	lower, upper := neighbours(l, &part)
	for _, side := range [...]struct{ split, joined bool }{{old.Start < part.Start, lower != nil}, {part.End < old.End, upper != nil}} {
		if side.split {
			count++
		} else if side.joined {
			count--
		}
	}
	if count > max(l.Len, MaxRegions) || !m.reserve(l) {
		return abi.ENOMEM
	}
	if old.Prot != part.Prot {
		if e := mem.protect(part); e != 0 {
			mem.protect(Region{part.Range, old.Mapping}) // what was changed needs no frame now
			return e
		}
	}
	n := part.Node.Hold()
	m.carve(l, part.Range)
	m.insert(l, part)
	n.Release()
	return 0
}

// Protect sets the protection of what is mapped in r.
func (mem *Memory) Protect(r Range, prot abi.Prot) abi.Errno {
	return mem.each(r, func(part Region) abi.Errno {
		if prot&abi.ProtWrite != 0 && part.Is(NeverWrite) {
			return abi.EACCES
		}
		part.Prot = prot
		return mem.remap(part)
	})
}

// SetFlag turns a flag on or off for what is mapped in r.
func (mem *Memory) SetFlag(r Range, flag Flags, on bool) abi.Errno {
	return mem.each(r, func(part Region) abi.Errno {
		part.Flags &^= flag
		if on {
			part.Flags |= flag
		}
		return mem.remap(part)
	})
}

// Discard forgets the stores to the private mappings in r. They hold zeros
// again, or the bytes of their file.
func (mem *Memory) Discard(r Range) abi.Errno {
	return mem.each(r, func(part Region) abi.Errno {
		switch {
		case part.Is(Shared):
			return 0
		case part.Node != nil:
			return mem.reset(part.Range, 0)
		}
		return mem.reset(part.Range, part.Prot)
	})
}

// Move maps at to what is at from, bytes and all. from lies in one region, is no
// larger than to, and does not overlap it. It is unmapped, or with keep, discarded.
func (mem *Memory) Move(to, from Range, keep bool) abi.Errno {
	source, _ := mem.RegionAt(from.Start)
	mapping := source.Mapping
	if mapping.Node != nil {
		mapping.Origin += to.Start - from.Start
	}
	e := mem.Map(to, mapping)
	if e != 0 {
		return e
	}
	for va := from.Start; va < from.End && e == 0 && !source.Is(Shared); va = gibAt(va).End {
		if s := mem.space.SegmentAt(va); s != nil {
			run := arena.Run{Segment: s, At: offset(va), Size: cow.Offset(from.Clip(gibAt(va)).Size())}
			e = mem.borrow(to.Start+(va-from.Start), run, mapping.Prot)
		}
	}
	switch {
	case e != 0:
	case keep:
		e = mem.Discard(from)
	default:
		e = mem.Unmap(from)
	}
	if e != 0 {
		mem.Unmap(to)
	}
	return e
}

// TrimStack gives up the part of the main stack that lies past a new limit, unless
// it has been used.
func (mem *Memory) TrimStack(limit Size) {
	mem.StackLimit = limit
	stack, ok := mem.RegionAt(End - 1)
	if !ok || !stack.Is(GrowsDown) || stack.Size() <= limit {
		return
	}
	excess := Range{stack.Start, RoundUp(End - mmu.Virt(limit))}
	if s := mem.space.SegmentAt(stack.Start); s != nil {
		used := s.Address(s.NextPopulated(mem.manager.heap.CPU(), offset(stack.Start)))
		mem.Unmap(excess.Clip(Range{0, used}))
	}
}
