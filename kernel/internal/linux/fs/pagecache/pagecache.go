// Package pagecache says which frame holds each page of each file of a volume.
//
// A file's data is cut into chunks of 2 MiB, and each chunk that has any is an extent
// of the arena. A chunk is what one page table maps, so a reflink shares tables and
// not pages. A file's first chunk takes only as many addresses as it needs, so that
// small files share a table.
//
// A page is a hole, clean, or dirty (dirty.go). The package knows nothing of names,
// sizes, mappings or the host. It imports mmu, cow, abi, arena, heap, ordmap and state.
package pagecache

import (
	"math/bits"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/arena"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/mmu"
)

// An Ino is the kernel's number for a file. None is used twice.
type Ino uint64

// An Offset is a position or a length, in bytes, within a file.
type Offset uint64

// Pages rounds n up to whole pages.
func (n Offset) Pages() Offset { return (n + mmu.PageSize - 1) &^ (mmu.PageSize - 1) }

const (
	// End lies past every page of every file.
	End Offset = 1 << 63

	ChunkSize = arena.MaxSize

	// UnitSize is how much of a file is fetched at once. A round trip to the host
	// costs far more than a fault.
	UnitSize = 128 << 10
)

type chunk struct {
	arena.Extent
	modified bool   // it has bytes that could not be fetched again
	fetched  uint16 // a bit for each unit that has been fetched
}

func keyOf(ino Ino, off Offset) ordmap.Key {
	return ordmap.Key{Major: uint64(ino), Minor: uint64(off / ChunkSize)}
}

func unitBit(off Offset) uint16 { return 1 << (off % ChunkSize / UnitSize) }

// Forests make the records of every cache of a run.
type Forests struct {
	chunks ordmap.Forest[chunk]
	sets   ordmap.Forest[struct{}]
}

// Open readies f.
func (f *Forests) Open(h *heap.Heap) { f.chunks.Heap, f.sets.Heap = h, h }

// Close follows the closing of every cache.
func (f *Forests) Close() {
	f.chunks.Close()
	f.sets.Close()
}

// A Cache is the pages of one volume.
type Cache struct {
	Arena arena.Arena

	chunks ordmap.Table[chunk]
	dirty  ordmap.Table[struct{}] // the chunks that may have dirty pages
}

// Open makes k empty, and reports whether there was memory for that. Close follows in any case.
func (k *Cache) Open(memory *cow.Memory, f *Forests) bool {
	k.chunks.Forest, k.dirty.Forest = &f.chunks, &f.sets
	return k.Arena.Open(memory, &f.sets)
}

// Copy is Open for a snapshot of from, which has no dirty page.
func (k *Cache) Copy(from *Cache) bool {
	k.chunks, k.dirty.Forest = from.chunks.Copy(), from.dirty.Forest
	return k.Arena.Copy(&from.Arena)
}

// Close frees all of k.
func (k *Cache) Close() {
	k.chunks.Clear()
	k.dirty.Clear()
	k.Arena.Close()
}

// Private returns the size of the records that no other cache shares.
func (k *Cache) Private() uint64 { return k.chunks.Private() + k.Arena.Private() }

// chunkFrom returns a file's first chunk that ends after off, and where it starts.
func (k *Cache) chunkFrom(ino Ino, off Offset) (c chunk, start Offset, ok bool) {
	n := k.chunks.Ceiling(keyOf(ino, off))
	if n == nil || n.Key.Major != uint64(ino) {
		return chunk{}, 0, false
	}
	return n.Value, Offset(n.Key.Minor) * ChunkSize, true
}

// run returns the pages of a chunk that hold the size bytes at off, as far as it has them.
func (k *Cache) run(c chunk, off, size Offset) arena.Run {
	off %= ChunkSize
	return k.Arena.Part(c.Extent, cow.Offset(off&^(mmu.PageSize-1)), cow.Offset((off + min(size, ChunkSize)).Pages()))
}

// Leaves returns the entries for the size bytes at off, up to the end of their chunk.
// Holes follow if they are too few. They last until k changes.
func (k *Cache) Leaves(ino Ino, off, size Offset) []mmu.Entry {
	if c := k.chunks.Get(keyOf(ino, off)); c != nil {
		return k.Arena.Leaves(k.run(*c, off, size))
	}
	return nil
}

// Frame returns the frame of the page at off, or the zero page.
func (k *Cache) Frame(ino Ino, off Offset) mmu.Frame {
	if leaves := k.Leaves(ino, off, 1); len(leaves) > 0 {
		return leaves[0].Frame()
	}
	return k.Arena.Memory.ZeroPage()
}

// IsHole reports whether the page at off has no frame.
func (k *Cache) IsHole(ino Ino, off Offset) bool {
	return k.Frame(ino, off) == k.Arena.Memory.ZeroPage()
}

// NextRun returns the first run of a file between off and end, and where in the file it
// starts. Its Size is 0 if there is none. It may have holes.
func (k *Cache) NextRun(ino Ino, off, end Offset) (r arena.Run, start Offset) {
	for off < end {
		c, start, ok := k.chunkFrom(ino, off)
		off = max(off, start)
		if !ok || off >= end {
			break
		}
		if r = k.run(c, off, end-off); r.Size > 0 {
			return r, off
		}
		off = start + ChunkSize
	}
	return arena.Run{}, end
}

// Used returns how many bytes of a file are not holes.
func (k *Cache) Used(ino Ino) (size Offset) {
	for c, start, ok := k.chunkFrom(ino, 0); ok; c, start, ok = k.chunkFrom(ino, start+ChunkSize) {
		for _, leaf := range k.Arena.Leaves(k.Arena.Whole(c.Extent)) {
			if !k.Arena.IsHole(leaf) {
				size += mmu.PageSize
			}
		}
	}
	return size
}

// A File says what Place needs to know of one.
type File struct {
	Ino  Ino
	Size Offset
	// Modified says that the bytes to come could not be fetched again.
	Modified bool
}

// Place returns the run for the size bytes of a file at off, up to the end of
// their chunk, which it makes or enlarges.
func (k *Cache) Place(f File, off, size Offset) (arena.Run, abi.Errno) {
	key, end := keyOf(f.Ino, off), min(off%ChunkSize+min(size, ChunkSize), ChunkSize)
	var c chunk
	var room Offset
	if old := k.chunks.Get(key); old != nil {
		c, room = *old, Offset(old.Order.Size())
	}
	if room > 0 && end <= room && (c.modified || !f.Modified) {
		return k.run(c, off, size), 0
	}
	if !k.chunks.Reserve(1) {
		return arena.Run{}, abi.ENOSPC
	}
	if room == 0 || end > room {
		need := Offset(ChunkSize)
		if off < ChunkSize {
			need = min(max(end, f.Size, 4*room, 1), ChunkSize).Pages()
		}
		extent, ok := k.Arena.Allocate(arena.Order(bits.Len64(uint64(need/mmu.PageSize - 1))))
		if !ok {
			return arena.Run{}, abi.ENOSPC
		}
		if room > 0 && (k.Arena.Borrow(k.Arena.Whole(extent), k.Arena.Whole(c.Extent)) != 0 || !k.Arena.Free(c.Extent)) {
			k.Arena.Free(extent)
			return arena.Run{}, abi.ENOSPC
		}
		c.Extent = extent
	}
	c.modified = c.modified || f.Modified
	k.chunks.Put(key, c)
	return k.run(c, off, size), 0
}

// Fill gives a file the pages from off on, which are holes.
func (k *Cache) Fill(f File, off Offset, data []byte) abi.Errno {
	c := k.Arena.Heap.CPU()
	for len(data) > 0 {
		run, e := k.Place(f, off, Offset(len(data)))
		if e != 0 {
			return e
		}
		for ; run.Size > 0 && len(data) > 0; run = run.Skip(mmu.PageSize) {
			frame, err := run.Segment.Claim(c, run.At)
			if err != nil {
				return abi.ENOSPC
			}
			page := c.Frames().Page(frame)
			n := copy(page[:], data)
			clear(page[n:])
			off, data = off+mmu.PageSize, data[n:]
		}
	}
	return 0
}

// Store calls give for the bytes from at up to end, which lie in one chunk, until it gives fewer
// than it is asked for. Without mayGrow it stops at a hole. Only those who have a dirty page see the change.
func (k *Cache) Store(f File, at, end Offset, mayGrow bool, give func([]byte) int) (done Offset, e abi.Errno) {
	c := k.Arena.Heap.CPU()
	r, e := k.Place(f, at, end-at)
	for ; e == 0 && at < end; r = r.Skip(mmu.PageSize) {
		hole := k.Arena.IsHole(r.Segment.Walk(c, r.At)[mmu.Data])
		start := at % mmu.PageSize
		stop := min(start+(end-at), mmu.PageSize)
		var frame mmu.Frame
		err := error(cow.ErrNoMemory)
		if !hole {
			frame, err = r.Segment.Own(c, r.At)
		} else if mayGrow {
			frame, err = r.Segment.Claim(c, r.At)
		}
		if err != nil {
			return done, abi.ENOSPC
		}
		page := c.Frames().Page(frame)
		given := Offset(give(page[start:stop]))
		if hole {
			clear(page[:start])
			clear(page[start+given:])
		}
		at, done = at+given, done+given
		if start+given < stop {
			break
		}
	}
	return done, e
}

// Cut makes holes of a file's pages from one offset up to another. A chunk that
// lies wholly between them goes.
func (k *Cache) Cut(ino Ino, from, to Offset) abi.Errno {
	for off := from; off < to; {
		c, start, ok := k.chunkFrom(ino, off)
		if !ok || start >= to {
			break
		}
		off = max(off, start)
		if off > start || to-start < ChunkSize {
			if e := k.Arena.Discard(k.run(c, off, to-off)); e != 0 {
				return e
			}
		} else if k.chunks.Reserve(1) && k.Arena.Free(c.Extent) {
			k.chunks.Delete(keyOf(ino, start))
			k.forgetDirty(ino, start)
		} else {
			return abi.ENOSPC
		}
		off = start + ChunkSize
	}
	return 0
}

// Clone gives a file that has no page all those of from, which has no dirty one.
func (k *Cache) Clone(to File, from Ino) abi.Errno {
	for c, start, ok := k.chunkFrom(from, 0); ok; c, start, ok = k.chunkFrom(from, start+ChunkSize) {
		r, e := k.Place(File{to.Ino, to.Size, to.Modified || c.modified}, start, Offset(c.Order.Size()))
		if e == 0 {
			k.chunks.Edit(keyOf(to.Ino, start)).fetched = c.fetched
			e = k.Arena.Borrow(r, k.Arena.Whole(c.Extent))
		}
		if e != 0 {
			return e
		}
	}
	return 0
}
