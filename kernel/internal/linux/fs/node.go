package fs

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/wait"
)

// A Node is a file that is in use: open, mapped, or somebody's working directory.
// It keeps the file alive after its last name has gone.
type Node struct {
	Volume *Volume
	Ino    Ino

	Attached  any // the pipe of a FIFO that is open, or the socket that is bound here
	Mapped    int // the regions that show it
	Writers   int // the open files that may write to it
	Executing int // the processes whose program it is

	// Changes is told when a lock is given up, or a sync ends.
	Changes wait.Queue

	users    int
	inIndex  index.Node[Node]
	locks    list.List[lock]
	live     bool // it may have cow.Live pages
	storable bool // a shared mapping may have stored to those
	exposed  bool // and its inode has counted that
	outward
}

// Held returns the node of a file, if anything holds it.
func (v *Volume) Held(ino Ino) *Node { return v.nodes.Find(ino.key()) }

// Hold returns the node of a file with one more user, or nil if there is no memory.
func (v *Volume) Hold(ino Ino) *Node {
	n := v.Held(ino)
	if n == nil {
		if n = heap.New[Node](v.Heap); n == nil {
			return nil
		}
		n.Volume, n.Ino = v, ino
		v.nodes.Add(&n.inIndex, n, ino.key())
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
	v, i := n.Volume, n.Inode()
	if i != nil && i.Links == 0 {
		v.destroy(n.Ino)
	} else {
		n.endLive()
	}
	if n.handle {
		n.post(relay.Release, 0, relay.FileArgs{}, nil)
	}
	for l := range n.locks.All {
		heap.Free(v.Heap, l)
	}
	n.inSyncing.Leave()
	n.inIndex.Leave()
	heap.Free(v.Heap, n)
}

// Inode is Volume.Inode.
func (n *Node) Inode() *Inode { return n.Volume.Inode(n.Ino) }

// Size returns the length of a regular file.
func (n *Node) Size() Offset { return n.Inode().Size }

// Open readies a regular file for use. A file of the host's is taken as it is now,
// the first time, and must stay so.
func (n *Node) Open() abi.Errno {
	switch i := n.Inode(); {
	case i.is(through):
		return n.openOnHost()
	case i.is(fromHost) && !i.is(opened):
		return n.fetch(0)
	}
	return 0
}

// SetSeals replaces a file's seals.
func (n *Node) SetSeals(seals abi.Seals) abi.Errno {
	if !n.Volume.reserve() {
		return abi.ENOMEM
	}
	n.Volume.edit(n.Ino).Seals = seals
	return 0
}
