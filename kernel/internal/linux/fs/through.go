package fs

import (
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// Below an -out directory the host has the file, and the arena only a cache of
// it. Writes are posted, not awaited. One that fails is reported by the next
// write, sync or close, as over a network.

// outward is the part of a Node that concerns the host's copy.
type outward struct {
	handle bool      // the host has it open, by its Ino
	lost   abi.Errno // why a write failed, until a program has been told
	denied abi.Errno // why the host would refuse every write by that handle

	syncsBegun, syncsEnded int64
	syncTag                uint32
	syncError              abi.Errno
	inSyncing              list.Node[Node]
}

func (n *Node) openOnHost() (e abi.Errno) {
	if !n.handle {
		var answer []byte
		var opened relay.Opened
		answer, e = n.Volume.ask(relay.Open, n.Ino, relay.FileArgs{Handle: relay.Handle(n.Ino)}, nil)
		copy(heap.Bytes(&opened), answer)
		n.handle, n.denied = e == 0, abi.Errno(opened.WriteError)
	}
	return e
}

// HostAllowsWrites returns the error that the host is certain to give each write
// to a regular file. Writes are posted, so they would seem to succeed.
func (n *Node) HostAllowsWrites() abi.Errno {
	if !n.Inode().is(through) {
		return 0
	}
	if e := n.openOnHost(); e != 0 {
		return e
	}
	return n.denied
}

var noPath = [...]byte{0}

// ask and post name the file by its handle.
func (n *Node) ask(kind relay.Kind, args relay.FileArgs, data []byte) ([]byte, abi.Errno) {
	args.Handle = relay.Handle(n.Ino)
	return n.Volume.Link.Ask(kind, 0, argBytes(&args), noPath[:], data)
}

func (n *Node) post(kind relay.Kind, tag uint32, args relay.FileArgs, data []byte) {
	args.Handle = relay.Handle(n.Ino)
	n.Volume.Link.Post(kind, tag, 0, argBytes(&args), noPath[:], data)
}

// send makes a change on the host, and waits for it only if it is likely to fail.
func (n *Node) send(kind relay.Kind, args relay.FileArgs, data []byte) abi.Errno {
	e := n.openOnHost()
	switch {
	case e != 0:
	case n.lost != 0:
		e = n.Lost()
	case n.Volume.Link.Tight:
		_, e = n.ask(kind, args, data)
	default:
		n.post(kind, 0, args, data)
	}
	return e
}

// Lost returns, once, why an earlier write did not reach the host.
func (n *Node) Lost() (e abi.Errno) {
	e, n.lost = n.lost, 0
	return e
}

func (n *Node) truncateOnHost(size Offset) abi.Errno {
	return n.send(relay.Truncate, relay.FileArgs{Size: uint64(size)}, nil)
}

func (n *Node) writeThrough(off, size Offset, give func([]byte) int) (done Offset, e abi.Errno) {
	scratch := n.Volume.Link.Scratch[:]
	for done < size {
		at := off + done
		asked := min(size-done, Offset(len(scratch)), unitSize-at%unitSize)
		data := scratch[:give(scratch[:asked])]
		if len(data) == 0 {
			break
		}
		if e = n.send(relay.Write, relay.FileArgs{Offset: uint64(at)}, data); e != 0 {
			break
		}
		n.extend(at, Offset(len(data))) // now, or a fetch after an eviction would stop short
		done += Offset(len(data))
		if n.cached(at) {
			n.updateCache(at, data)
		}
		if Offset(len(data)) < asked {
			break
		}
	}
	return done, e
}

// updateCache gives the arena's copy of one unit the bytes that the host has been sent.
func (n *Node) updateCache(off Offset, data []byte) {
	rest := data
	_, e := n.store(off, Offset(len(data)), func(piece []byte) int {
		rest = rest[copy(piece, rest):]
		return len(piece)
	})
	if start := off - off%chunkSize; e != 0 && n.settle() == 0 {
		n.Volume.cut(n.Ino, start, start+chunkSize)
		// Settling has written back the mapped pages, without these bytes.
		n.lost = n.send(relay.Write, relay.FileArgs{Offset: uint64(off)}, data)
	}
}

// Sync reports whether the host's disk has all that was written before the first
// call with this ticket, which is 0 at first. Otherwise n.Changes will have news.
func (n *Node) Sync(ticket *int64) (done bool, e abi.Errno) {
	v, i := n.Volume, n.Inode()
	if i == nil || !i.is(through) || i.Links == 0 && i.Mode.IsDir() {
		return true, 0
	}
	if *ticket <= 0 || *ticket > n.syncsBegun+1 {
		*ticket = n.syncsBegun + 1
	}
	switch {
	case n.syncsEnded >= *ticket:
		return true, n.Lost().Or(n.syncError)
	case n.syncsBegun > n.syncsEnded:
		return false, 0
	case i.Mode.IsDir():
		var args relay.FileArgs
		path := v.spell(&v.paths[0], n.Ino, nil, true)
		if path == nil {
			return true, abi.ENAMETOOLONG
		}
		n.syncTag = v.Link.NewTag()
		v.Link.Post(relay.Sync, n.syncTag, 0, argBytes(&args), path, nil)
	default:
		if e := n.openOnHost().Or(n.writeBack()); e != 0 {
			return true, e
		}
		n.syncTag = v.Link.NewTag()
		n.post(relay.Sync, n.syncTag, relay.FileArgs{}, nil)
	}
	n.syncsBegun++
	v.syncing.Add(&n.inSyncing, n)
	return false, 0
}

// SyncNow is Sync for a caller that cannot wait in any other way.
func (n *Node) SyncNow() (e abi.Errno) {
	if !n.Inode().is(through) {
		return 0
	}
	if e = n.openOnHost().Or(n.writeBack()); e == 0 {
		_, e = n.ask(relay.Sync, relay.FileArgs{}, nil)
	}
	return n.Lost().Or(e)
}

// SyncAll returns once the host's disk has all that lies below an -out directory
// and that a program has used.
func (v *Volume) SyncAll() (e abi.Errno) {
	for at := range v.inodes.All {
		ino, i := Ino(at.Key.Minor), &at.Value
		if !i.is(through) || i.Links == 0 || i.Mode.Type() == abi.ModeLink {
			continue
		}
		if n := v.Held(ino); n != nil {
			e = e.Or(n.writeBack())
		}
		_, failure := v.askOpen(relay.Sync, ino, relay.FileArgs{})
		e = e.Or(failure)
	}
	return e
}

// Syncing reports whether the host has yet to answer a Sync.
func (v *Volume) Syncing() bool { return v.syncing.First != nil }

// Handle implements link.Listener.
func (v *Volume) Handle(h relay.Header, _ []byte) {
	if h.Kind == relay.Lost {
		if n := v.Held(Ino(h.Value)); n != nil {
			n.lost = abi.Errno(h.ID)
		}
		return
	}
	for n := range v.syncing.All {
		if n.syncTag == h.ID {
			n.syncsEnded, n.syncError = n.syncsBegun, abi.Errno(h.Value)
			n.inSyncing.Leave()
			n.Changes.Notify(abi.PollHangUp)
		}
	}
}
