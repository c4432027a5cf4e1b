package fs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/arena"
	"pathcopy/kernel/internal/linux/fs/pagecache"
	"pathcopy/mmu"
)

// A private mapping borrows a file's frames, and copies them on a store as any snapshot
// does. A shared one borrows clean pages read-only, and its first store makes a page dirty.
//
// One rule keeps shared mappings true: a page is revoked from all of them before it
// changes its frame or its state. They find it again by a fault.

// Mappers are the memories that may have a file's pages in their tables.
type Mappers interface {
	// Revoke takes a range of n out of some of its mappings. A nil n is every file.
	Revoke(n *Node, from, to Offset, which Revocation) abi.Errno
	// Populate enters all that is in memory of n in its private mappings.
	Populate(n *Node) abi.Errno
}

// A Revocation says which pages Revoke takes.
type Revocation uint8

// The choices.
const (
	FromShared   Revocation = iota // those of shared mappings
	AlsoUncopied                   // and those of private mappings of data that are still the file's own frames
	AlsoPrivate                    // and all those of private mappings
)

func (n *Node) revoke(from, to Offset, which Revocation) abi.Errno {
	if n.Mapped == 0 || which == FromShared && (n.MappedShared == 0 || n.unused(from, to)) {
		return 0
	}
	return n.Volume.Mappers.Revoke(n, from, to, which)
}

// unused reports whether the counts of a few pages show that no shared mapping has any of
// them. Revoke would have to look at every memory of the system to learn that.
func (n *Node) unused(from, to Offset) bool {
	if to-from > pagecache.ChunkSize-from%pagecache.ChunkSize {
		return false
	}
	k, frames := &n.Volume.Pages, n.Volume.Heap.CPU().Frames()
	leaves := k.Leaves(n.Ino, from, to-from)
	holes := Offset(len(leaves))*mmu.PageSize < to-from
	for _, leaf := range leaves {
		if k.Arena.IsHole(leaf) {
			holes = true
		} else if frames.Count(leaf.Frame()) > 1 {
			return false
		}
	}
	return !holes || !n.HolesMapped
}

// NextRun returns the first run of pages in memory between off and end, and where in
// the file it starts. Its Size is 0 if there is none.
func (n *Node) NextRun(off, end Offset) (r arena.Run, start Offset) {
	return n.Volume.Pages.NextRun(n.Ino, off, min(end, n.Size().Pages()))
}

// NextDirty returns the first dirty pages in a row between off and end, or two equal offsets.
func (n *Node) NextDirty(off, end Offset) (from, to Offset) {
	return n.Volume.Pages.NextDirty(n.Ino, off, end)
}

// MayHaveDirty reports whether any page of the file can be dirty.
func (n *Node) MayHaveDirty() bool { return n.Volume.Pages.MayHaveDirty(n.Ino) }

// MakeDirty lets shared mappings store to the page at off, which has been fetched.
func (n *Node) MakeDirty(off Offset) abi.Errno {
	if n.Volume.Pages.IsDirty(n.Ino, off) {
		return 0
	}
	return n.makeDirty(off, off+mmu.PageSize)
}

// FillHoles is MakeDirty for each hole between off and end, of a file that has no backing.
func (n *Node) FillHoles(off, end Offset) (e abi.Errno) {
	k := &n.Volume.Pages
	for end = min(end, n.Size().Pages()); off < end && e == 0; {
		limit := min(end, off-off%pagecache.ChunkSize+pagecache.ChunkSize)
		leaves := k.Leaves(n.Ino, off, limit-off)
		isHole := func(at Offset) bool {
			i := int((at - off) / mmu.PageSize)
			return i >= len(leaves) || k.Arena.IsHole(leaves[i])
		}
		from := off
		for from < limit && !isHole(from) {
			from += mmu.PageSize
		}
		to := from
		for to < limit && isHole(to) {
			to += mmu.PageSize
		}
		if from < to {
			e = n.makeDirty(from, to)
		}
		off = to
	}
	return e
}

func (n *Node) makeDirty(from, to Offset) abi.Errno {
	v := n.Volume
	if w := n.writer(); w != nil {
		if e := w.MayWrite(n); e != 0 {
			return e
		}
	}
	// This is all that shows of the stores to come. Shared memory has no use for it.
	if i := n.Inode(); i.Links > 0 && i.Parent != Keys {
		if !v.Inodes.Reserve(1) {
			return abi.ENOMEM
		}
		v.modify(n.Ino)
	}
	if e := n.revoke(from, to, FromShared); e != 0 {
		return e
	}
	return v.Pages.MakeDirty(n.forStores(), from, to)
}

// clean makes the dirty pages between off and end clean, and writes them back.
func (n *Node) clean(off, end Offset) abi.Errno {
	// Each revocation visits every process. Past a few, it is cheaper to revoke the clean pages too.
	const few = 32
	k := &n.Volume.Pages
	if !k.MayHaveDirty(n.Ino) {
		return 0
	}
	from, to := k.NextDirty(n.Ino, off, end)
	for count := 1; from < to; count++ {
		if count == few {
			to = end
		}
		if e := n.revoke(from, to, FromShared); e != 0 {
			return e
		}
		from, to = k.NextDirty(n.Ino, to, end)
	}
	return k.MakeClean(n.Ino, off, end, n.send)
}

// Clean readies v for a snapshot, at a cost that follows the pages stored to since the last.
func (v *Volume) Clean() (e abi.Errno) {
	for n := range v.nodes.All {
		// What a snapshot's mappings had of a backing could be neither evicted nor brought up to date.
		if n.MappedShared > 0 && n.Inode().Source != Memory && e == 0 {
			e = n.revoke(0, pagesEnd, FromShared)
		}
		if e == 0 {
			e = n.clean(0, pagesEnd)
		}
	}
	return e
}
