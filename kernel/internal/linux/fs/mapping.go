package fs

import (
	"slices"

	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// A private mapping borrows a file's frames, and copies them on a store as any
// snapshot does. A shared one must see every store, so the pages that it touches
// become cow.Live, in the arena and in its own tables. A Live page cannot be
// shared in the ordinary way, so a file is first settled: its shared mappings
// lose their pages, and find them again by faults.

// Pages returns the first run of pages in memory within size bytes from off on,
// and where in the file it starts. Its Size is 0 if there is none.
func (n *Node) Pages(off, size Offset) (r Run, start Offset) {
	v, end := n.Volume, min(off+size, n.Size().Pages())
	for off < end {
		c, start, ok := v.chunkFrom(n.Ino, off)
		if off = max(off, start); !ok || off >= end {
			break
		}
		if r = v.run(c, off, end-off); r.Size > 0 {
			return r, off
		}
		off = start + chunkSize
	}
	return Run{}, end
}

// MayBeLive reports whether the file can have Live pages.
func (n *Node) MayBeLive() bool { return n.live }

// Share makes a range's pages Live. With holes, each hole gets a page first.
func (n *Node) Share(off, size Offset, holes bool) abi.Errno {
	v, c := n.Volume, n.Volume.Heap.CPU()
	if n.storable && !n.exposed {
		if !v.inodes.reserve(1) {
			return abi.ENOMEM
		}
		v.edit(n.Ino).exposures++
	}
	n.live, n.exposed = true, n.storable
	for end := min(off+size, n.Size().Pages()); off < end; {
		step := min(end-off, unitSize-off%unitSize)
		if e := n.Fetch(off); e != 0 {
			return e
		}
		r, e := v.place(n.Ino, off, step, !n.Inode().is(through))
		if e != 0 {
			return e
		}
		for ; r.Size > 0; r = r.skip(mmu.PageSize) {
			leaf := r.Segment.Walk(c, r.At)[mmu.Data]
			if !leaf.Has(cow.Live) && (holes || !v.isHole(leaf)) && r.Segment.BeginLive(c, r.At, mmu.PageSize) != nil {
				return abi.ENOMEM
			}
		}
		off += step
	}
	return 0
}

// Settle makes every page of the volume copy-on-write, so that it can be snapshotted.
func (v *Volume) Settle() (e abi.Errno) {
	revoked := false
	for n := range v.nodes.All {
		if n.live && !revoked {
			e, revoked = v.Mappers.Revoke(nil, 0, MaxSize.Pages(), false), true
		}
		if e == 0 {
			e = n.endLive()
		}
	}
	return e
}

func (n *Node) settle() (e abi.Errno) {
	if n.live {
		e = n.Volume.Mappers.Revoke(n, 0, MaxSize.Pages(), false)
	}
	if e == 0 {
		e = n.endLive()
	}
	return e
}

func isLive(leaf mmu.Entry) bool { return leaf.Has(cow.Live) }

// endLive is the second half of settling. No mapping has a Live page of n. A table
// that has such a page is the arena's alone, so this takes no frame.
func (n *Node) endLive() abi.Errno {
	if !n.live {
		return 0
	}
	v := n.Volume
	n.lost = n.writeBack().Or(n.lost)
	for c, start, ok := v.chunkFrom(n.Ino, 0); ok; c, start, ok = v.chunkFrom(n.Ino, start+chunkSize) {
		r := v.run(c, 0, chunkSize)
		if slices.ContainsFunc(r.leaves(v), isLive) && r.Segment.EndLive(v.Heap.CPU(), r.At, r.Size) != nil {
			return abi.ENOMEM
		}
	}
	n.live, n.exposed, n.storable = false, false, n.storable && n.Mapped > 0
	return 0
}

// AllowStores records that a shared mapping may write to n.
func (n *Node) AllowStores() { n.storable = true }

// writeBack sends the host the pages that shared mappings may have changed.
func (n *Node) writeBack() (e abi.Errno) {
	v := n.Volume
	if !n.live || !n.storable || !n.Inode().is(through) {
		return 0
	}
	size := n.Size()
	for r, off := n.Pages(0, size); r.Size > 0 && e == 0; r, off = n.Pages(off, size) {
		for _, leaf := range r.leaves(v) {
			if leaf.Has(cow.Live) && e == 0 {
				page := v.Heap.CPU().Frames().Page(leaf.Frame())
				e = n.send(relay.Write, relay.FileArgs{Offset: uint64(off)}, page[:min(mmu.PageSize, size-off)])
			}
			off += mmu.PageSize
		}
	}
	return e
}
