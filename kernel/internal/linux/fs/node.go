package fs

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/wait"
)

// A Node is a file that is in use: open, mapped, or somebody's working directory.
// It keeps the file alive after its last name has gone.
type Node struct {
	Volume *Volume
	Ino    Ino
	Handle Handle // or nil
	// KeepWhole says that it is about to lose its last name, so that a checkpoint needs all its bytes.
	KeepWhole bool
	Warned    bool // the user has been told that it is Lost

	Attached     any  // the pipe of a FIFO that is open, or the socket that is bound here
	Mapped       int  // the regions that show it
	MappedShared int  // those of them that are shared
	HolesMapped  bool // such a region may have the zero page in the place of a hole
	Writers      int  // the open files that may write to it
	Executing    int  // the processes whose program it is

	// Changes is told when a lock is given up.
	Changes wait.Queue

	users      int
	inIndex    index.Node[Node]
	locks      list.List[lock]
	pinnedUpTo Offset
}

// Held returns the node of a file, if anything holds it.
func (v *Volume) Held(ino Ino) *Node { return v.nodes.Find(inoKey(ino)) }

// Nodes yields each node.
func (v *Volume) Nodes(yield func(*Node) bool) { v.nodes.All(yield) }

// Hold returns the node of a file with one more user, or nil if there is no memory.
func (v *Volume) Hold(ino Ino) *Node {
	n := v.Held(ino)
	if n == nil {
		if n = heap.New[Node](v.Heap); n == nil {
			return nil
		}
		n.Volume, n.Ino = v, ino
		v.nodes.Add(&n.inIndex, n, inoKey(ino))
	}
	return n.Hold()
}

// Hold records one more user of n, which may be nil, and returns it.
func (n *Node) Hold() *Node {
	if n != nil {
		n.users++
	}
	return n
}

// Release records one user fewer.
func (n *Node) Release() {
	if n == nil {
		return
	}
	n.users--
	if n.users > 0 {
		return
	}
	switch v, i := n.Volume, n.Inode(); {
	case i == nil:
	case i.Links == 0:
		v.destroy(n.Ino)
	default:
		unpin := i.Source == Out && i.Is(Pinned) && i.Origin.Size > 0
		n.clean(0, pagesEnd) // no mapping is left, so this takes no memory
		if unpin && v.Inodes.Reserve(1) {
			v.Edit(n.Ino).Flags &^= Pinned
			v.evictable = true
		}
	}
	n.free()
}

func (n *Node) free() {
	h := n.Volume.Heap
	if n.Handle != nil {
		n.Handle.Release()
	}
	for l := range n.locks.All {
		heap.Free(h, l)
	}
	n.inIndex.Leave()
	heap.Free(h, n)
}

// HoldOpenFiles makes v, the volume of a snapshot, keep alive the backing's files that from has
// open. It reports whether there was memory for that. ReleaseOpenFiles comes before Close.
func (v *Volume) HoldOpenFiles(from *Volume) bool {
	for n := range from.nodes.All {
		if n.Handle == nil {
			continue
		}
		if twin := v.Hold(n.Ino); twin == nil || twin.reopen() != 0 {
			return false
		}
	}
	return true
}

// ReleaseOpenFiles ends HoldOpenFiles.
func (v *Volume) ReleaseOpenFiles() {
	for n := range v.nodes.All {
		n.free()
	}
}

// Inode is Volume.Inode.
func (n *Node) Inode() *Inode { return n.Volume.Inode(n.Ino) }

// Size returns the length of a regular file.
func (n *Node) Size() Offset { return n.Inode().Size }

func (n *Node) writer() Writer { return n.Volume.writer(n.Inode()) }

// Open readies a regular file for use.
func (n *Node) Open() abi.Errno {
	if b := n.Volume.Backings[n.Inode().Source]; b != nil {
		return b.Open(n)
	}
	return 0
}

// OpenForWriting is Open, and also fails if each write would. Writes to the host are
// not waited for, so they would seem to succeed.
func (n *Node) OpenForWriting() abi.Errno {
	e := n.Open()
	if w := n.writer(); w != nil && e == 0 {
		return w.MayWrite(n)
	}
	return e
}

func (n *Node) reopen() abi.Errno {
	if i := n.Inode(); i != nil && i.Source != Memory && i.Mode.IsRegular() && n.Handle == nil {
		return n.Volume.Backings[i.Source].Reopen(n)
	}
	return 0
}

// SetSeals replaces a file's seals.
func (n *Node) SetSeals(seals abi.Seals) abi.Errno {
	if !n.Volume.Reserve() {
		return abi.ENOMEM
	}
	n.Volume.Edit(n.Ino).Seals = seals
	return 0
}
