package fs

import (
	"slices"

	"pathcopy/kernel/internal/linux/fs/pagecache"
	"pathcopy/mmu"
)

// What a backing could give again is only a cache, and gives way to any need in any system.

// Evict frees such pages until so many frames are free or none is left, and reports whether it freed any.
func (m *Manager) Evict(frames int) bool {
	some := m.evictPrivate()
	if m.Heap.Usage().Free < frames {
		some = m.evictShared(frames) || some
	}
	return some
}

// fetchRoom is enough frames for one unit and its tables.
const fetchRoom = 2 * UnitSize / mmu.PageSize

// MayEvictSoon reports whether a unit that is fetched now could be gone before a task that waits has used it.
func (m *Manager) MayEvictSoon() bool { return m.Heap.Spare() <= fetchRoom }

// makeRoomToFetch lets a fetch take nearly the last frame, since a program may need it to go on at all.
func (m *Manager) makeRoomToFetch() {
	if m.Heap.Spare() <= 0 {
		m.evictPrivate()
	}
	m.Heap.MakeRoom(fetchRoom)
}

// hasRoom reports whether a file may grow, after freeing what can be.
func (m *Manager) hasRoom() bool { return m.Heap.MakeSpare() }

// evictPrivate drops the chunks that only one volume has. It leaves those that have just been
// fetched, or an instruction that needs two might never have both.
func (m *Manager) evictPrivate() (some bool) {
	for v := range m.volumes.All {
		if !v.evictable {
			continue
		}
		v.evictable = false
		for at := range v.Pages.AllRefetchable {
			if v.Inode(at.Ino).Is(Pinned) {
				continue
			}
			n := v.Held(at.Ino)
			private := n != nil && n.MappedShared > 0 || v.Pages.Arena.AnyPrivate(v.Pages.Refetchable(at))
			if private && !slices.Contains(m.justFetched[:], at) && v.evict(at, FromShared) {
				some = true
			} else {
				v.evictable = true
			}
		}
	}
	return some
}

// evictShared drops chunks from every volume that has them, snapshots too. To let go of what
// is shared, a volume must first copy the tables that lead to it, which is what its reserve
// is for. The largest chunks go first, as they need the fewest copies.
func (m *Manager) evictShared(frames int) (some bool) {
	// A file that took the room of a mapped page would leave none to fetch that again.
	which := FromShared
	if m.Heap.Usage().Free < fetchRoom {
		which = AlsoUncopied
	}
	total := m.Heap.Usage().Total
	goal := max(min(frames, total), total/8) // not only the next fault should find room
	for v := range m.volumes.All {
		v.freeReserve()
		goal += len(v.reserve) // which it takes back at the end
	}
	for _, smallest := range [...]Offset{pagecache.ChunkSize, 0} {
		for v := range m.volumes.All {
			if !v.evictable {
				continue
			}
			for at := range v.Pages.AllRefetchable {
				if m.Heap.Usage().Free >= goal {
					break
				}
				if Offset(v.Pages.Refetchable(at).Size) >= smallest {
					some = m.evictEverywhere(at, which) || some
				}
			}
		}
	}
	for v := range m.volumes.All {
		v.fillReserve()
	}
	return some
}

func (m *Manager) evictEverywhere(at pagecache.Chunk, which Revocation) (some bool) {
	for v := range m.volumes.All {
		if v.Pages.Refetchable(at).Size > 0 && !v.Inode(at.Ino).Is(Pinned) {
			some = v.evict(at, which) || some
		}
	}
	return some
}

func (v *Volume) evict(at pagecache.Chunk, which Revocation) bool {
	end := at.Start + pagecache.ChunkSize
	if n := v.Held(at.Ino); n != nil {
		return n.dropPages(at.Start, end, which) == 0
	}
	return v.Pages.Cut(at.Ino, at.Start, end) == 0
}

// fillReserve takes what frames it can for a volume that may share evictable pages.
func (v *Volume) fillReserve() {
	if !v.evictable || v.inManager.Prev == nil && v.inManager.Next == nil {
		return
	}
	c := v.Heap.CPU()
	for i, f := range &v.reserve {
		if f != 0 {
			continue
		}
		if f, ok := c.Frames().Alloc(c); ok {
			v.reserve[i] = f
		}
	}
}

func (v *Volume) freeReserve() {
	c := v.Heap.CPU()
	for i, f := range &v.reserve {
		if f != 0 {
			c.Frames().Free(c, f)
			v.reserve[i] = 0
		}
	}
}

func (v *Volume) reserveSize() (size uint64) {
	for _, f := range &v.reserve {
		if f != 0 {
			size += mmu.PageSize
		}
	}
	return size
}
