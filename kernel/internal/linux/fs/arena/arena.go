// Package arena hands out extents of a hidden cow space, in which the data of a
// volume's files lies. No CPU ever enters that space.
//
// It imports mmu, cow, abi, heap, ordmap and state.
package arena

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

// An Order is the size of an extent: two to that power, in pages.
type Order uint8

// The largest extent is what one page table maps. Smaller ones share a table.
const (
	MaxOrder = 9
	MaxSize  = mmu.PageSize << MaxOrder
)

// Size returns the bytes in an extent of order o.
func (o Order) Size() cow.Offset { return mmu.PageSize << o }

// An Extent is addresses of the arena, aligned to their size.
type Extent struct {
	At    mmu.Virt
	Order Order
}

func (e Extent) key() ordmap.Key { return ordmap.Key{Major: uint64(e.Order), Minor: uint64(e.At)} }

// An Arena has a segment for each GiB in use.
type Arena struct {
	Heap   *heap.Heap
	Memory *cow.Memory
	Space  *cow.Space

	top  mmu.Virt               // no address from here on has been used
	next [MaxOrder]mmu.Virt     // for each order, within a table that it is filling
	free ordmap.Table[struct{}] // by order and address
}

// Open makes a empty, and reports whether there was memory for that. Close follows in any case.
func (a *Arena) Open(memory *cow.Memory, sets *ordmap.Forest[struct{}]) bool {
	a.Heap, a.Memory, a.free.Forest = sets.Heap, memory, sets
	a.Space, _ = memory.NewSpace(a.Heap.CPU())
	return a.Space != nil
}

// Copy is Open for a snapshot of from, which has no Live page. It costs one entry for each GiB.
func (a *Arena) Copy(from *Arena) bool {
	*a = *from
	a.free = from.free.Copy()
	a.Space, _ = from.Space.Fork(a.Heap.CPU())
	return a.Space != nil
}

// Close frees all of a.
func (a *Arena) Close() {
	a.free.Clear()
	if a.Space != nil {
		a.Space.Drop(a.Heap.CPU())
	}
}

// Private returns the size of the records that no other arena shares.
func (a *Arena) Private() uint64 { return a.free.Private() }

// Allocate returns an extent of holes.
func (a *Arena) Allocate(o Order) (e Extent, ok bool) {
	e.Order = o
	if n := a.free.Ceiling(e.key()); n != nil && n.Key.Major == uint64(o) && a.free.Reserve(1) {
		e.At = mmu.Virt(n.Key.Minor)
		a.free.Delete(n.Key)
		return e, true
	}
	if o == MaxOrder || a.next[o]%MaxSize == 0 {
		if a.Space.SegmentAt(a.top) == nil {
			where := cow.Placement{Space: a.Space, At: a.top, Fixed: true}
			if _, err := a.Memory.NewSegment(a.Heap.CPU(), cow.GiB, cow.ReadWrite, where); err != nil {
				return e, false
			}
		}
		e.At = a.top
		a.top += MaxSize
	} else {
		e.At = a.next[o]
	}
	if o < MaxOrder {
		a.next[o] = e.At + mmu.Virt(o.Size())
	}
	return e, true
}

// Free gives back an extent's pages and its addresses, and reports whether it could.
func (a *Arena) Free(e Extent) bool {
	if !a.free.Reserve(1) || a.Discard(a.Whole(e)) != 0 {
		return false
	}
	a.free.Put(e.key(), struct{}{})
	return true
}

// Holds reports whether an extent that has been read from a stream lies within a.
func (a *Arena) Holds(e Extent) bool {
	return e.Order <= MaxOrder && cow.Offset(e.At)%e.Order.Size() == 0 && e.At < a.top
}

// Shrunk reports whether base may hold an extent that a does not.
func (a *Arena) Shrunk(base *Arena) bool { return a.top < base.top }

// Describe writes a or reads it. Its free extents are described by how they differ from base's.
func (a *Arena) Describe(c *state.Codec, base *Arena) {
	c.Space(a.Space)
	state.Ints(c, &a.top)
	c.Check(a.top%MaxSize == 0 && a.top < mmu.LowerHalfEnd)
	for at := mmu.Virt(0); at < a.top && c.Check(a.Space.SegmentAt(at) != nil); at += cow.GiB {
	}
	for o := range a.next {
		state.Ints(c, &a.next[o])
		c.Check(a.next[o]%MaxSize == 0 || a.Holds(Extent{a.next[o], Order(o)}))
	}
	state.Table(c, &a.free, &base.free, func(ordmap.Key, *struct{}) {})
}

// Check follows reading. What base has too is taken to be sound.
func (a *Arena) Check(c *state.Codec, base *Arena) {
	state.CheckTable(c, &a.free, &base.free, func(key ordmap.Key, _ *struct{}) bool {
		return key.Major <= MaxOrder && a.Holds(Extent{mmu.Virt(key.Minor), Order(key.Major)})
	})
}
