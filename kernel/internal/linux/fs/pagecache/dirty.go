package pagecache

import (
	"slices"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// A clean page is an ordinary copy-on-write frame. Snapshots, reflinks and mappings
// of both kinds may all point at it, and a shared mapping does so read-only.
//
// A dirty page is one that a shared mapping may store to. It is cow.Live: this cache
// and the shared mappings of its system write it in place, and nothing else may have it.

func isDirty(leaf mmu.Entry) bool { return leaf.Has(cow.Live) }

// IsDirty reports whether the page at off is dirty.
func (k *Cache) IsDirty(ino Ino, off Offset) bool {
	return slices.ContainsFunc(k.Leaves(ino, off, 1), isDirty)
}

// MayHaveDirty reports whether any page of a file can be dirty.
func (k *Cache) MayHaveDirty(ino Ino) bool {
	n := k.dirty.Ceiling(keyOf(ino, 0))
	return n != nil && n.Key.Major == uint64(ino)
}

// MakeDirty makes the pages from off up to end dirty. They lie in one chunk, and no
// shared mapping has them. Those who have shared them so far keep the old frames.
func (k *Cache) MakeDirty(f File, off, end Offset) abi.Errno {
	r, e := k.Place(f, off, end-off)
	if e != 0 {
		return abi.ENOMEM
	}
	if key := keyOf(f.Ino, off); k.dirty.Get(key) == nil {
		if !k.dirty.Reserve(1) {
			return abi.ENOMEM
		}
		k.dirty.Put(key, struct{}{})
	}
	if r.Segment.BeginLive(k.Arena.Heap.CPU(), r.At, r.Size) != nil {
		return abi.ENOMEM
	}
	return 0
}

// NextDirty returns the first dirty pages in a row between off and end, up to the end
// of their chunk. Both results are end if there are none.
func (k *Cache) NextDirty(ino Ino, off, end Offset) (from, to Offset) {
	for off < end {
		n := k.dirty.Ceiling(keyOf(ino, off))
		if n == nil || n.Key.Major != uint64(ino) {
			break
		}
		start := Offset(n.Key.Minor) * ChunkSize
		off = max(off, start)
		leaves := k.Leaves(ino, off, end-min(off, end))
		first := 0
		for first < len(leaves) && !isDirty(leaves[first]) {
			first++
		}
		last := first
		for last < len(leaves) && isDirty(leaves[last]) {
			last++
		}
		if first < last {
			return off + Offset(first)*mmu.PageSize, off + Offset(last)*mmu.PageSize
		}
		off = start + ChunkSize
	}
	return end, end
}

// MakeClean makes clean the pages between off and end, which no mapping has any more. It
// first shows each row of dirty ones to flush, which leaves k alone.
func (k *Cache) MakeClean(ino Ino, off, end Offset, flush func(from, to Offset)) abi.Errno {
	for from, to := k.NextDirty(ino, off, end); from < to; from, to = k.NextDirty(ino, to, end) {
		flush(from, to)
		r, _ := k.NextRun(ino, from, to)
		if r.Segment.EndLive(k.Arena.Heap.CPU(), r.At, r.Size) != nil {
			return abi.ENOMEM
		}
	}
	for n := k.dirty.Ceiling(keyOf(ino, off+ChunkSize-1)); n != nil && n.Key.Less(keyOf(ino, end)); {
		key := n.Key
		k.forgetDirty(ino, Offset(key.Minor)*ChunkSize)
		n = k.dirty.After(key)
	}
	return 0
}

// forgetDirty records that a chunk has no dirty page. Without memory for that, it is looked at again in vain.
func (k *Cache) forgetDirty(ino Ino, start Offset) {
	if key := keyOf(ino, start); k.dirty.Get(key) != nil && k.dirty.Reserve(1) {
		k.dirty.Delete(key)
	}
}
