package fs

import (
	"math/bits"
	"slices"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/mmu"
)

// A file's data is cut into chunks of 2 MiB, and each chunk that has any lies
// somewhere in the arena. A chunk is what one page table maps, so a reflink shares
// tables and not pages. A file's first chunk takes only as many addresses as it
// needs, a power of two, so that small files share a table.

const (
	chunkOrder = 9
	chunkSize  = mmu.PageSize << chunkOrder
)

// An order is the size of an extent: two to that power, in pages.
type order uint8

func (o order) size() Offset { return mmu.PageSize << o }

type chunk struct {
	at      mmu.Virt // in the arena
	order   order
	dirty   bool   // it has bytes that the host does not
	fetched uint16 // a bit for each unit that has come from the host
}

// The arena is a space that no CPU enters, with a segment for each GiB in use.
type arena struct {
	space *cow.Space
	top   mmu.Virt             // no address from here on has been used
	next  [chunkOrder]mmu.Virt // for each order, within a table that it is filling
	free  table[struct{}]      // by order and address
}

func chunkKey(ino Ino, off Offset) ordmap.Key {
	return ordmap.Key{Major: uint64(ino), Minor: uint64(off / chunkSize)}
}

// chunkFrom returns a file's first chunk that ends after off, and where it starts.
func (v *Volume) chunkFrom(ino Ino, off Offset) (c chunk, start Offset, ok bool) {
	n := v.chunks.Ceiling(chunkKey(ino, off))
	if n == nil || n.Key.Major != uint64(ino) {
		return chunk{}, 0, false
	}
	return n.Value, Offset(n.Key.Minor) * chunkSize, true
}

// allocate returns the address of an extent of holes.
func (v *Volume) allocate(o order) (at mmu.Virt, ok bool) {
	if n := v.free.Ceiling(ordmap.Key{Major: uint64(o)}); n != nil && n.Key.Major == uint64(o) && v.free.reserve(1) {
		at = mmu.Virt(n.Key.Minor)
		v.free.delete(n.Key)
		return at, true
	}
	if o == chunkOrder || v.next[o]%chunkSize == 0 {
		if v.space.SegmentAt(v.top) == nil {
			where := cow.Placement{Space: v.space, At: v.top, Fixed: true}
			if _, err := v.memory.NewSegment(v.Heap.CPU(), cow.GiB, cow.ReadWrite, where); err != nil {
				return 0, false
			}
		}
		at, v.top = v.top, v.top+chunkSize
	} else {
		at = v.next[o]
	}
	if o < chunkOrder {
		v.next[o] = at + mmu.Virt(o.size())
	}
	return at, true
}

// recycle frees a chunk's pages and its addresses, and reports whether it could.
func (v *Volume) recycle(c chunk) bool {
	if !v.free.reserve(1) || v.run(c, 0, chunkSize).discard(v) != 0 {
		return false
	}
	v.free.put(ordmap.Key{Major: uint64(c.order), Minor: uint64(c.at)}, struct{}{})
	return true
}

// A Run is pages of a file that lie side by side in the arena.
type Run struct {
	Segment  *cow.Segment
	At, Size cow.Offset
}

// run returns the pages of a chunk that hold the size bytes at off, as far as it has them.
func (v *Volume) run(c chunk, off, size Offset) Run {
	start := min(off%chunkSize&^(mmu.PageSize-1), c.order.size())
	end := min((off%chunkSize + min(size, chunkSize)).Pages(), c.order.size())
	return Run{v.space.SegmentAt(c.at), cow.Offset(c.at%cow.GiB) + cow.Offset(start), cow.Offset(end - start)}
}

func (r Run) skip(n cow.Offset) Run { return Run{r.Segment, r.At + n, r.Size - n} }

func noSpace(err error) abi.Errno {
	if err != nil {
		return abi.ENOSPC
	}
	return 0
}

// discard names the one protection that the arena has, so a whole table goes unread.
func (r Run) discard(v *Volume) abi.Errno {
	return noSpace(r.Segment.Reset(v.Heap.CPU(), r.At, r.Size, cow.ReadWrite))
}

// borrow fills the holes of r with the pages of from, which is no larger.
func (r Run) borrow(v *Volume, from Run) abi.Errno {
	return noSpace(r.Segment.Borrow(v.Heap.CPU(), r.At, from.Segment, from.At, from.Size, cow.ReadWrite))
}

// leaves returns the entries that map r. They last until the arena changes.
func (r Run) leaves(v *Volume) []mmu.Entry {
	if r.Size == 0 {
		return nil
	}
	c := v.Heap.CPU()
	table := c.Frames().Table(r.Segment.Walk(c, r.At)[mmu.PageTable].Frame())
	return table[r.At%chunkSize/mmu.PageSize:][:r.Size/mmu.PageSize]
}

// anyPrivate reports whether nothing but r leads to one of its pages.
func (r Run) anyPrivate(v *Volume) bool {
	c := v.Heap.CPU()
	alone := func(e mmu.Entry) bool { return c.Frames().Count(e.Frame()) == 1 && !v.isHole(e) }
	path := r.Segment.Walk(c, r.At)
	return alone(path[mmu.Directory]) && alone(path[mmu.PageTable]) && slices.ContainsFunc(r.leaves(v), alone)
}

func (v *Volume) isHole(leaf mmu.Entry) bool { return leaf.Frame() == v.memory.ZeroPage() }

// place returns the run for the size bytes of a file at off, up to the end of
// their chunk, which it makes or enlarges.
func (v *Volume) place(ino Ino, off, size Offset, dirty bool) (Run, abi.Errno) {
	key, end := chunkKey(ino, off), min(off%chunkSize+min(size, chunkSize), chunkSize)
	var c chunk
	old := v.chunks.Get(key)
	if old != nil {
		c = *old
		if end <= c.order.size() && (c.dirty || !dirty) {
			return v.run(c, off, size), 0
		}
	}
	if !v.chunks.reserve(1) {
		return Run{}, abi.ENOSPC
	}
	if old == nil || end > c.order.size() {
		was := c
		c.order = chunkOrder
		if off < chunkSize {
			need := min(max(end, v.Inode(ino).Size), chunkSize).Pages()
			if old != nil {
				need = min(max(need, 4*was.order.size()), chunkSize)
			}
			c.order = order(bits.Len64(uint64(need/mmu.PageSize - 1)))
		}
		var ok bool
		c.at, ok = v.allocate(c.order)
		if !ok {
			return Run{}, abi.ENOSPC
		}
		if old != nil && (v.run(c, 0, chunkSize).borrow(v, v.run(was, 0, chunkSize)) != 0 || !v.recycle(was)) {
			v.recycle(c)
			return Run{}, abi.ENOSPC
		}
	}
	c.dirty = c.dirty || dirty
	v.chunks.put(key, c)
	return v.run(c, off, size), 0
}

// cut makes holes of a file's pages from one offset up to another. A chunk that
// lies wholly between them goes.
func (v *Volume) cut(ino Ino, from, to Offset) abi.Errno {
	for off := from; off < to; {
		c, start, ok := v.chunkFrom(ino, off)
		if !ok || start >= to {
			break
		}
		if off = max(off, start); off > start || to-start < chunkSize {
			if e := v.run(c, off, to-off).discard(v); e != 0 {
				return e
			}
		} else if v.chunks.reserve(1) && v.recycle(c) {
			v.chunks.delete(chunkKey(ino, start))
		} else {
			return abi.ENOSPC
		}
		off = start + chunkSize
	}
	return 0
}

// used returns how many bytes of a file are not holes.
func (v *Volume) used(ino Ino, i *Inode) (size Offset) {
	if !i.Mode.IsRegular() {
		return 0
	}
	if !i.is(sparse) || i.hostSize > 0 {
		return i.Size.Pages()
	}
	for c, start, ok := v.chunkFrom(ino, 0); ok; c, start, ok = v.chunkFrom(ino, start+chunkSize) {
		for _, leaf := range v.run(c, 0, chunkSize).leaves(v) {
			if !v.isHole(leaf) {
				size += mmu.PageSize
			}
		}
	}
	return size
}
