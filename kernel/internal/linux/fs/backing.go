package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/wait"
)

// A Source says which backing a file has. The values stand in checkpoints.
type Source uint8

// The sources.
const (
	Memory Source = iota // the volume has all there is
	Lower                // a -dir: it is only read, and changes stay in memory
	Out                  // an -out: changes are made there too, except by a branch
	sources
)

// An Origin is what a volume knows of the file that backs one of its own.
type Origin struct {
	Path       *heap.Text   // unless that follows from the Parent and the Name
	ID         relay.FileID // or zero, if only the path is known
	Version    relay.Version
	Size       Offset     // the bytes below this are the backing's, where nothing covers them
	Generation Sequence   // in which an Out last gave the file's attributes
	Key        ordmap.Key // among the Identities, or zero
}

// A Backing gives a volume what it does not have in memory. A method that returns
// 0 has put something there, and its caller looks again. One that returns abi.Wait
// has asked for it, and the Caller will be woken.
type Backing interface {
	// Lookup enters a name of a directory, or the lack of it.
	Lookup(v *Volume, dir Ino, name []byte) abi.Errno
	// List enters all the names of a directory.
	List(v *Volume, dir Ino) abi.Errno
	// FindLinks enters all the names of a file. It never returns abi.Wait.
	FindLinks(v *Volume, ino Ino) abi.Errno
	// Open settles which bytes a regular file has, and gives n a Handle.
	Open(n *Node) abi.Errno
	// Reopen is Open for a node that a snapshot or a checkpoint had open. It asks nothing.
	Reopen(n *Node) abi.Errno
	// Fetch enters the unit at off.
	Fetch(n *Node, off Offset) abi.Errno
	// Forget drops what has been asked on behalf of a volume that is closing.
	Forget(v *Volume)
}

// A Handle keeps a backing's file alive, whatever becomes of its names.
type Handle interface{ Release() }

// A Writer makes a volume's changes to its backing as well.
type Writer interface {
	// Change makes c there, and then calls Apply. If it returns abi.Wait and has sent c,
	// the Caller will be given the outcome.
	Change(v *Volume, c *Change) abi.Errno

	// MayWrite returns the error that each write to a file that is open would get.
	MayWrite(n *Node) abi.Errno
	// Ready returns why the bytes from off up to end cannot be changed now.
	Ready(n *Node, off, end Offset) abi.Errno
	// Write and Truncate send a change, and do not wait for it.
	Write(n *Node, off Offset, data []byte)
	Truncate(n *Node, size Offset)
	// TakeError returns, once, why such a change has failed.
	TakeError(n *Node) abi.Errno
	// Confirm waits for the Caller's own changes to n, if they are likely to fail.
	Confirm(n *Node) abi.Errno

	// Sync waits until a disk has all that has been sent of n, and SyncAll, of every file.
	Sync(n *Node) abi.Errno
	SyncAll(v *Volume) abi.Errno
	// Capacity describes the disk that has a file.
	Capacity(v *Volume, ino Ino) (relay.Capacity, abi.Errno)
}

// writer returns where a file's changes go besides memory, or nil.
func (v *Volume) writer(i *Inode) Writer {
	if i != nil && i.Source == Out && !v.Branch {
		return v.Writer
	}
	return nil
}

// WritesThrough reports whether changes to a file reach its backing.
func (v *Volume) WritesThrough(ino Ino) bool { return v.writer(v.Inode(ino)) != nil }

// A Caller is a task's part in waiting for a backing. After abi.Wait the task parks, and
// when it is woken it makes its call or takes its fault again, from the start.
type Caller struct {
	Waker wait.Waker
	// InPlace says that it could not start again, so the backing must answer before it returns.
	InPlace bool
	// Watcher is in a queue for as long as it has to wait.
	Watcher wait.Watcher

	// Answer is the latest one. Most of what an answer brings is in the volume instead.
	Answer struct {
		To       Question
		Errno    abi.Errno
		Capacity relay.Capacity
		Changed  Ino // the file of a Change that has been made, or refused with Errno
	}

	// Confirms is a file for which it will call Confirm after its writes, and FirstWrite is the first to need that.
	Confirms   *Node
	FirstWrite Sequence
	// LookedAgain says that the call has once found the names of an -out stale.
	LookedAgain bool

	kept [6]*Node
}

// A Question tells one that is put to a backing from others.
type Question struct {
	Kind   relay.Kind
	Ino    Ino
	Detail uint64 // an offset, or the hash of a name
}

// Wake implements wait.Waker.
func (c *Caller) Wake() {
	c.Watcher.Stop()
	c.Waker.Wake()
}

// FailedWrite returns the error that Confirm is about to give, or 0.
func (c *Caller) FailedWrite() abi.Errno {
	if c.Answer.To.Kind != relay.Barrier {
		return 0
	}
	return c.Answer.Errno
}

// CanWait reports whether c, which may be nil, can be parked.
func (c *Caller) CanWait() bool { return c != nil && !c.InPlace }

// Keep holds n until Reset, so that the next try finds it still open. It reports whether it could.
func (c *Caller) Keep(n *Node) bool {
	for i := range c.kept {
		if c.kept[i] == nil {
			c.kept[i] = n.Hold()
		}
		if c.kept[i] == n {
			return true
		}
	}
	return false
}

// ReleaseKept lets go of those nodes.
func (c *Caller) ReleaseKept() {
	for i, n := range &c.kept {
		c.kept[i] = nil
		n.Release()
	}
}

// Reset ends a call.
func (c *Caller) Reset() {
	c.Watcher.Stop()
	c.ReleaseKept()
	*c = Caller{Waker: c.Waker}
}

// WaitInPlace sets the Caller's InPlace, and returns what it was.
func (m *Manager) WaitInPlace(on bool) (was bool) {
	if c := m.Caller; c != nil {
		was, c.InPlace = c.InPlace, on
	}
	return was
}
