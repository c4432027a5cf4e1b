package fs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/pagecache"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/mmu"
)

// This file brings a backing's bytes into the page cache, and keeps some there.

// UnitSize is how much of a file is fetched at once.
const UnitSize = pagecache.UnitSize

const pagesEnd = pagecache.End

var noKey ordmap.Key

func unitEnd(off Offset) Offset { return off - off%UnitSize + UnitSize }

// present returns why not even the length of a file can be believed.
func (n *Node) present() abi.Errno {
	if i := n.Inode(); i.Is(Lost) && !i.Is(Pinned) {
		return n.Open()
	}
	return 0
}

// Missing reports whether the byte at off has yet to be fetched.
func (n *Node) Missing(off Offset) bool {
	return off-off%UnitSize < n.Inode().Origin.Size && !n.Volume.Pages.Fetched(n.Ino, off)
}

// Fetch makes sure that the byte at off is in memory, with those around it.
func (n *Node) Fetch(off Offset) (e abi.Errno) {
	for e == 0 && n.Missing(off) {
		e = n.Volume.Backings[n.Inode().Source].Fetch(n, off-off%UnitSize)
	}
	return e
}

// AddFetched is how a backing enters the unit at off. Zeros follow data.
func (v *Volume) AddFetched(ino Ino, off Offset, data []byte) abi.Errno {
	copy(v.justFetched[1:], v.justFetched[:])
	v.justFetched[0] = pagecache.ChunkAt(ino, off)
	v.makeRoomToFetch()
	i := v.Inode(ino)
	if off >= i.Origin.Size || v.Pages.Fetched(ino, off) {
		return 0
	}
	size := min(i.Origin.Size-off, UnitSize)
	v.evictable = true
	return v.Pages.AddFetched(pagecache.File{Ino: ino, Size: i.Size}, off, size, data[:min(Offset(len(data)), size)])
}

// Whole reports whether nothing of the file has yet to be fetched.
func (n *Node) Whole() bool {
	for off := Offset(0); off < n.Inode().Origin.Size; off += UnitSize {
		if n.Missing(off) {
			return false
		}
	}
	return true
}

// Pin fetches all of a file, and keeps it from being evicted.
func (n *Node) Pin() (e abi.Errno) {
	v := n.Volume
	if n.Inode().Source == Memory {
		return 0
	}
	if !n.Inode().Is(Pinned) {
		if !v.Inodes.Reserve(1) {
			return abi.ENOMEM
		}
		v.Edit(n.Ino).Flags |= Pinned
		n.pinnedUpTo = 0
	}
	for n.pinnedUpTo < n.Inode().Origin.Size {
		if e = n.Fetch(n.pinnedUpTo); e != 0 {
			break
		}
		n.pinnedUpTo += UnitSize
	}
	if e != 0 && e != abi.Wait && v.Inodes.Reserve(1) {
		v.Edit(n.Ino).Flags &^= Pinned
		v.evictable = true
	}
	return e
}

// fits reports whether pinning the file would leave most of the memory that is spare.
func (n *Node) fits() bool {
	room := Offset(max(0, n.Volume.Heap.Spare()/2)) * mmu.PageSize
	for off := n.pinnedUpTo; off < n.Inode().Origin.Size; off += UnitSize {
		if !n.Missing(off) {
			continue
		}
		if room < UnitSize {
			return false
		}
		room -= UnitSize
	}
	return true
}

// PrepareMapping comes before a file is mapped.
func (n *Node) PrepareMapping(shared bool) abi.Errno {
	if !n.Volume.Checkpointing || shared && (n.writer() != nil || !n.Inode().Is(Pinned) && !n.fits()) {
		return 0
	}
	return n.Pin()
}

// PinOutFiles comes before a snapshot or a checkpoint. It pins the files of an -out whose
// present bytes those will need, if they fit: one that has no name is rolled back as if it
// were in memory, and a private mapping must not mix them with later ones. A file that is
// not whole is later used as the host has it, or not at all, so no failure here loses anything.
func (v *Volume) PinOutFiles() {
	for n := range v.nodes.All {
		i := n.Inode()
		if v.writer(i) == nil || !i.Mode.IsRegular() || i.Is(Lost) || i.Links > 0 && !n.KeepWhole && n.Mapped == n.MappedShared {
			continue
		}
		n.pinnedUpTo = 0 // it may have been written since
		if n.fits() {
			n.Pin()
		}
	}
}

// leaveBacking makes a file wholly the volume's own.
func (n *Node) leaveBacking() abi.Errno {
	if n.Inode().Origin.Size == 0 {
		return 0
	}
	e := n.Pin()
	if e == 0 && n.Volume.Inodes.Reserve(1) {
		n.Volume.Edit(n.Ino).Origin.Size = 0
		return 0
	}
	return e.Or(abi.ENOMEM)
}

// Invalidate drops all the pages of a file whose backing has other bytes now. Dirty ones are written back first.
func (v *Volume) Invalidate(ino Ino) abi.Errno {
	if n := v.Held(ino); n != nil {
		n.pinnedUpTo = 0
		if e := n.dropPages(0, pagesEnd, FromShared); e != 0 {
			return e
		}
	}
	if v.Pages.Cut(ino, 0, pagesEnd) != 0 || !v.Reserve() {
		return abi.ENOMEM
	}
	v.Edit(ino).Flags &^= Pinned
	return 0
}

// dropPages takes whole chunks out of the page cache, and out of mappings.
func (n *Node) dropPages(from, to Offset, which Revocation) abi.Errno {
	e := n.revoke(from, to, which)
	if e == 0 {
		e = n.clean(from, to)
	}
	if e == 0 && n.Volume.Pages.Cut(n.Ino, from, to) != 0 {
		e = abi.ENOMEM
	}
	return e
}
