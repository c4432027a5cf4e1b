package vm

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/mmu"
)

// MaxRegions is the most regions in one memory, as in Linux.
const MaxRegions = 65530

// A Region is a run of pages that are mapped alike.
type Region struct {
	Range
	Mapping
}

// A Mapping is all that a region says besides its addresses. Neighbours with
// equal mappings are one region.
type Mapping struct {
	Node   *fs.Node // nil for private anonymous memory
	Origin mmu.Virt // where the start of Node lies, or would; it may wrap
	Prot   abi.Prot
	Flags  Flags
}

// Flags are the properties of a mapping that the page tables do not hold.
type Flags uint16

// The flags.
const (
	DontFork   Flags = 1 << iota // a child has no such mapping
	WipeOnFork                   // a child finds zeros there
	NeverWrite                   // a shared mapping of a file that was not opened for writing
	Shared                       // stores reach the file, and all who map it
	Anonymous                    // a shared mapping whose file was made for it
	GrowsDown                    // a use of the page below makes it larger
	Locked                       // by mlock; nothing is ever paged out, but some advice is refused
	NoReserve                    // it may be larger than any memory

	overlapping // in a summary: regions overlap, as only a damaged checkpoint's can
)

// Is reports whether the mapping has any of the flags.
func (m *Mapping) Is(flags Flags) bool { return m.Flags&flags != 0 }

// Offset returns the place in the file that va shows.
func (m *Mapping) Offset(va mmu.Virt) fs.Offset { return fs.Offset(va - m.Origin) }

// A region is a Region in a layout, with a summary of those below its node.
type region struct {
	Region
	extent Range // from the start of the lowest to the end of the highest
	gap    Size  // the largest between two of them
	flags  Flags // of any
}

// A layout is regions by their starts. It is itself copy-on-write, so a fork, a
// snapshot and a rollback need not read it, and a change afterwards copies one path.
type (
	layout = ordmap.Map[region]
	node   = ordmap.Node[region]
)

func keyOf(va mmu.Virt) ordmap.Key { return ordmap.Key{Minor: uint64(va)} }

func holdRegion(r *region) {
	if r.Node != nil {
		r.Node.Hold()
		r.countMapping(+1)
	}
}

func releaseRegion(_ *heap.Heap, r *region) {
	if r.Node != nil {
		r.countMapping(-1)
		r.Node.Release()
	}
}

func (m *Mapping) countMapping(change int) {
	m.Node.Mapped += change
	if m.Is(Shared) {
		m.Node.MappedShared += change
	}
}

func summarize(n *node) {
	r := &n.Value
	r.extent, r.gap, r.flags = r.Range, 0, r.Flags
	if n.Left != nil {
		r.absorb(&n.Left.Value, Range{n.Left.Value.extent.End, r.Start})
	}
	if n.Right != nil {
		r.absorb(&n.Right.Value, Range{r.End, n.Right.Value.extent.Start})
	}
}

func (r *region) absorb(child *region, between Range) {
	r.extent = Range{min(r.extent.Start, child.extent.Start), max(r.extent.End, child.extent.End)}
	r.gap, r.flags = max(r.gap, child.gap, between.Size()), r.flags|child.flags
	if between.Start > between.End {
		r.flags |= overlapping
	}
}

func anyHas(l *layout, flags Flags) bool { return l.Root != nil && l.Root.Value.flags&flags != 0 }

// from returns the lowest region that ends after va, or nil. It lasts until l changes.
func from(l *layout, va mmu.Virt) (found *Region) {
	for n := l.Root; n != nil; {
		if n.Value.End > va {
			found, n = &n.Value.Region, n.Left
		} else {
			n = n.Right
		}
	}
	return found
}

func vacant(l *layout, r Range) bool {
	first := from(l, r.Start)
	return first == nil || first.Start >= r.End
}

// stackGuard is kept free below a mapping that grows down.
const stackGuard = 1 << 20

// highestGap returns the end of the highest size bytes within bounds that no
// region at or below n has, or 0.
func highestGap(n *node, size Size, bounds Range) mmu.Virt {
	fits := func(r Range) bool { return !r.empty() && r.Size() >= size }
	if !fits(bounds) {
		return 0
	}
	if n == nil {
		return bounds.End
	}
	r := &n.Value
	if r.gap < size && !fits(Range{bounds.Start, r.extent.Start}) && !fits(Range{r.extent.End, bounds.End}) {
		return 0
	}
	if end := highestGap(n.Right, size, bounds.Clip(Range{r.End, End})); end != 0 {
		return end
	}
	below := Range{0, r.Start}
	if r.Is(GrowsDown) {
		below.End -= min(below.End, stackGuard)
	}
	return highestGap(n.Left, size, bounds.Clip(below))
}

func (m *Manager) put(l *layout, r Region) { m.regions.Put(l, keyOf(r.Start), region{Region: r}) }

// carve takes part, which lies in one region, out of l. It has been reserved.
func (m *Manager) carve(l *layout, part Range) {
	old := *from(l, part.Start)
	if part.End < old.End {
		m.put(l, Region{Range{part.End, old.End}, old.Mapping})
	}
	if old.Start < part.Start {
		m.put(l, Region{Range{old.Start, part.Start}, old.Mapping})
	} else {
		m.regions.Delete(l, keyOf(old.Start))
	}
}

// neighbours returns the regions that r would be joined with, or nil.
func neighbours(l *layout, r *Region) (lower, upper *Region) {
	if n := from(l, r.Start-1); n != nil && n.End == r.Start && n.Mapping == r.Mapping {
		lower = n
	}
	if n := from(l, r.End); n != nil && n.Start == r.End && n.Mapping == r.Mapping {
		upper = n
	}
	return lower, upper
}

// insert adds r, whose addresses are vacant, to l. It has been reserved.
func (m *Manager) insert(l *layout, r Region) {
	lower, upper := neighbours(l, &r)
	above := r.End
	if lower != nil {
		r.Start = lower.Start
	}
	if upper != nil {
		r.End = upper.End
	}
	m.put(l, r)
	if upper != nil {
		m.regions.Delete(l, keyOf(above))
	}
}

// reserve makes sure that one carve and one insert cannot fail.
func (m *Manager) reserve(l *layout) bool { return m.regions.Reserve(l, 4) }

// Regions yields the part of each region that lies in r, from the lowest up. mem
// may change meanwhile.
func (mem *Memory) Regions(r Range, yield func(Region) bool) {
	for !r.empty() {
		next := from(&mem.layout, r.Start)
		if next == nil || next.Start >= r.End {
			return
		}
		part := Region{next.Clip(r), next.Mapping}
		r.Start = part.End
		if !yield(part) {
			return
		}
	}
}

// each calls do with what Regions yields, until one call fails.
func (mem *Memory) each(r Range, do func(Region) abi.Errno) (e abi.Errno) {
	mem.Regions(r, func(part Region) bool {
		e = do(part)
		return e == 0
	})
	return e
}

// Everything is all the addresses that a program can have.
func Everything() Range { return Range{0, End} }

// RegionFrom returns the lowest region that ends after va.
func (mem *Memory) RegionFrom(va mmu.Virt) (Region, bool) {
	if r := from(&mem.layout, va); r != nil {
		return *r, true
	}
	return Region{}, false
}

// RegionAt returns the region that holds va.
func (mem *Memory) RegionAt(va mmu.Virt) (Region, bool) {
	r, ok := mem.RegionFrom(va)
	return r, ok && r.Start <= va
}

// Free reports whether a program could map r, and has nothing there.
func (mem *Memory) Free(r Range) bool {
	return r.Valid() && r.Start >= MinAddress && vacant(&mem.layout, r)
}

// Mapped returns r up to its first hole.
func (mem *Memory) Mapped(r Range) Range {
	run := Range{r.Start, r.Start}
	mem.Regions(r, func(part Region) bool {
		if part.Start == run.End {
			run.End = part.End
		}
		return run.End == part.End
	})
	return run
}
