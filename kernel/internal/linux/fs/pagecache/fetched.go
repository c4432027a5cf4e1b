package pagecache

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/arena"
)

// This file keeps track of the pages that are only a copy of what a file's backing has.

// Fetched reports whether the unit that holds off has been fetched.
func (k *Cache) Fetched(ino Ino, off Offset) bool {
	c := k.chunks.Get(keyOf(ino, off))
	return c != nil && c.fetched&unitBit(off) != 0
}

// AddFetched enters the unit at off, which is holes. It is size bytes long, and zeros follow data.
func (k *Cache) AddFetched(f File, off, size Offset, data []byte) abi.Errno {
	_, e := k.Place(f, off, size)
	if e == 0 {
		e = k.Fill(f, off, data)
	}
	if e != 0 || !k.chunks.Reserve(1) {
		k.Cut(f.Ino, off, off+UnitSize)
		return abi.ENOMEM
	}
	k.chunks.Edit(keyOf(f.Ino, off)).fetched |= unitBit(off)
	return 0
}

// Modified reports whether a file has bytes that could not be fetched again.
func (k *Cache) Modified(ino Ino) bool {
	for c, start, ok := k.chunkFrom(ino, 0); ok; c, start, ok = k.chunkFrom(ino, start+ChunkSize) {
		if c.modified {
			return true
		}
	}
	return false
}

// A Chunk names one.
type Chunk struct {
	Ino   Ino
	Start Offset
}

// ChunkAt returns the chunk of a file that holds off.
func ChunkAt(ino Ino, off Offset) Chunk { return Chunk{ino, off - off%ChunkSize} }

// Refetchable returns the pages of a chunk if all could be fetched again, and else an empty run.
func (k *Cache) Refetchable(at Chunk) arena.Run {
	if c := k.chunks.Get(keyOf(at.Ino, at.Start)); c != nil && c.refetchable() {
		return k.Arena.Whole(c.Extent)
	}
	return arena.Run{}
}

func (c *chunk) refetchable() bool { return c.fetched != 0 && !c.modified }

// AllRefetchable yields each such chunk. k may change meanwhile.
func (k *Cache) AllRefetchable(yield func(Chunk) bool) {
	for n := range k.chunks.All {
		if n.Value.refetchable() && !yield(Chunk{Ino(n.Key.Major), Offset(n.Key.Minor) * ChunkSize}) {
			return
		}
	}
}
