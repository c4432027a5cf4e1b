package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

// BeginDescribing comes before the first memory of a stream.
func (m *Set) BeginDescribing() { m.described = layout{} }

// Describe describes a pointer to a memory, whose files are in v. One that is read is held.
func (m *Set) Describe(c *state.Codec, v *fs.Volume, p **Memory) {
	first := state.Shared(c, p)
	if first && c.Reading {
		space, err := m.cow.NewSpace(m.heap.CPU())
		if !c.Fail(err) {
			heap.Free(m.heap, *p)
			*p = nil
			return
		}
		(*p).init(m, space)
	}
	if first {
		(*p).describe(c, m, v)
	}
	if c.Reading && *p != nil {
		(*p).Hold()
	}
	c.Check(*p != nil && (*p).of == nil)
}

func (mem *Memory) describe(c *state.Codec, m *Set, v *fs.Volume) {
	for _, r := range [...]*Range{&mem.Heap, &mem.Arguments, &mem.Environment} {
		state.Ints(c, &r.Start, &r.End)
		c.Check(r.Valid())
	}
	state.Ints(c, &mem.StackLimit)
	c.Flags(&mem.Mergeable)
	if c.Version >= 3 {
		mem.describeRSS(c)
	}
	state.Map(c, &m.regions, &m.described, &mem.layout, sameRegion, func(key ordmap.Key, r *region) {
		state.Ints(c, &r.End, &r.Origin)
		state.Ints(c, &r.Prot)
		state.Ints(c, &r.Flags)
		v.DescribeNode(c, &r.Node)
		if c.Reading && r.Node != nil {
			r.countMapping(+1)
			r.Node.HolesMapped = true
		}
		r.Start = mmu.Virt(key.Minor)
		c.Check(!c.Reading || key.Major == 0 && r.sound())
	})
	c.Check(!anyHas(&mem.layout, overlapping))
	m.described = mem.layout
	c.Space(mem.space)
}

func sameRegion(a, b *region) bool { return a.Region == b.Region }

func (r *Region) sound() bool {
	if r.empty() || !r.Valid() || !Aligned(r.Start|r.End|r.Origin) || r.Prot > abi.ProtAll {
		return false
	}
	if r.Node == nil {
		return !r.Is(Shared | Anonymous)
	}
	return r.Node.Volume.Mode(r.Node.Ino).IsRegular() && r.Node.Inode() != nil && !r.Is(GrowsDown) &&
		r.Offset(r.Start) < r.Offset(r.End) && r.Offset(r.End) <= fs.MaxSize && (r.Is(Shared) || !r.Is(Anonymous))
}

// The rest is for checkpoints of version 1, in which a memory is built piece by piece.

// Declare adds a region below all others, whose pages the tables may have
// already, and reports whether it is sound and there was memory for it.
func (mem *Memory) Declare(r Region) bool {
	if !r.sound() || !vacant(&mem.layout, Range{0, r.End}) || !mem.manager.reserve(&mem.layout) {
		return false
	}
	mem.manager.insert(&mem.layout, r)
	return true
}

// ShareLayout gives mem, which has no regions, those of from.
func (mem *Memory) ShareLayout(from *Memory) { mem.layout = from.layout.Clone() }

// Space returns the segments of mem.
func (mem *Memory) Space() *cow.Space { return mem.space }

// FillGaps gives a frame to each page of a private file mapping that has been merged
// into the zero page. It would be taken for one that is yet to be read from the file.
func (mem *Memory) FillGaps() abi.Errno {
	return mem.each(Everything(), func(r Region) abi.Errno {
		if r.Node == nil || r.Is(Shared) {
			return 0
		}
		for va := r.Start; va < r.End && r.Offset(va) < r.Node.Size(); va += mmu.PageSize {
			if s := mem.space.SegmentAt(va); s != nil && !mem.Present(va) {
				if _, err := s.Own(mem.manager.heap.CPU(), offset(va)); err != nil {
					return abi.ENOMEM
				}
			}
		}
		return 0
	})
}
