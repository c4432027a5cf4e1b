// Package socket is Unix sockets, and TCP on the loopback addresses.
//
// There is no protocol stack. A connection within the machine is two sockets that
// write into each other's queues. One from the host ends in the tool, and crosses
// the link as a stream (host.go).
//
// The package imports abi, buffer, file, fs, heap, index, link, list, relay,
// state, vm and wait.
package socket

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/buffer"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A Network is the sockets of a system.
type Network struct {
	*HostConnections
	Files *file.Set

	sockets   list.List[Socket]
	bound     index.Tree[Socket] // by portKey or nameKey
	stalled   list.List[Socket]  // those that wait for room at a socket that is not their peer
	listeners int                // that the host could reach
	lastPort  uint16

	dropped  list.List[note] // see purge
	dropping bool
}

// A Socket is the Object of one file. It outlasts that while a peer points at it.
type Socket struct {
	state.Mark
	Family        abi.Family
	Type          abi.SocketType
	Local, Remote Address
	Options

	net   *Network
	users int
	phase phase
	peer  *Socket
	node  *fs.Node // where it is bound in the file system

	inbox    buffer.Queue
	notes    list.List[note]
	messages int   // the length of notes
	received int64 // the position in the stream of the first byte in inbox

	noMoreIn, noMoreOut bool
	connecting          bool      // connect has yet to report its outcome
	trouble             abi.Errno // to be reported once
	wantsRoom           bool      // it is to be told when it can send again
	self, other         abi.Ucred
	unowned             bool // while it is read: no file or backlog has it yet

	backlog          list.List[Socket] // of connections that are yet to be accepted
	waiting, longest int
	fromHost

	watchers, async                 wait.Queue
	inNetwork, inBacklog, inStalled list.Node[Socket]
	inBound                         index.Node[Socket]
}

type phase uint8

const (
	fresh phase = iota
	listening
	connected
	closed
)

func (n *Network) newSocket(family abi.Family, kind abi.SocketType) *Socket {
	s := heap.New[Socket](n.Heap)
	if s != nil {
		s.Family, s.Type, s.net, s.users = family, kind, n, 1
		s.Local, s.Remote = anyAddress(family), anyAddress(family)
		s.Options.reset()
		n.sockets.Add(&s.inNetwork, s)
	}
	return s
}

// Open makes f a new socket, and returns that, or nil.
func (n *Network) Open(f *file.File, family abi.Family, kind abi.SocketType, owner abi.Ucred) *Socket {
	s := n.newSocket(family, kind)
	if s != nil {
		s.self, s.other, f.Object = owner, abi.Ucred{UID: abi.NoID, GID: abi.NoID}, s
	}
	return s
}

// Pair connects two new sockets.
func Pair(a, b *Socket) {
	a.phase, b.phase = connected, connected
	a.other, b.other = b.self, a.self
	a.setPeer(b)
	b.setPeer(a)
}

func (s *Socket) setPeer(peer *Socket) {
	old := s.peer
	s.peer = peer
	if peer != nil {
		peer.users++
	}
	if old != nil {
		old.release()
	}
}

func (s *Socket) release() {
	s.users--
	if s.users == 0 {
		h := s.net.Heap
		s.Local.Name.Release(h)
		s.Remote.Name.Release(h)
		s.inNetwork.Leave()
		heap.Free(h, s)
	}
}

func (s *Socket) isUnix() bool { return s.Family == abi.FamilyUnix }

// Kind implements file.Object.
func (*Socket) Kind() file.Kind { return file.KindSocket }

// Watchers implements file.Object.
func (s *Socket) Watchers() *wait.Queue { return &s.watchers }

// AsyncWatchers is told of each event that is worth a SIGIO.
func (s *Socket) AsyncWatchers() *wait.Queue { return &s.async }

// announce tells of what the other end has done, which is also worth a SIGIO.
func (s *Socket) announce(events abi.Events) {
	s.watchers.Notify(events)
	s.async.Notify(events)
}

// Read implements file.Object.
func (s *Socket) Read(_ *file.File, t *vm.Transfer) abi.Errno {
	if t.Left == 0 {
		return 0
	}
	var m Message
	e := s.Receive(t, &m)
	m.Release(s.net.Heap)
	return e
}

// Write implements file.Object.
func (s *Socket) Write(_ *file.File, t *vm.Transfer) abi.Errno { return s.Send(t, &Message{}) }

// Waiting implements file.Object.
func (s *Socket) Waiting(*file.File) (int, abi.Errno) {
	switch {
	case s.phase == listening:
		return 0, abi.EINVAL
	case s.Type == abi.Datagram && s.messages > 0:
		return s.notes.Front().size, 0
	}
	return s.inbox.Len, 0
}

// Events implements file.Object.
func (s *Socket) Events(*file.File, abi.Events) (events abi.Events) {
	if s.trouble != 0 {
		events |= abi.PollError
	}
	if s.inbox.Len > 0 || s.messages > 0 || s.waiting > 0 {
		events |= abi.PollIn
	}
	if s.noMoreIn {
		events |= abi.PollIn | abi.PollReadShut
	}
	if s.noMoreIn && s.noMoreOut || s.phase == fresh && s.Type != abi.Datagram {
		events |= abi.PollHangUp
	}
	switch {
	case s.phase == listening:
	case !s.writable():
		s.awaitRoom()
	case s.isUnix():
		events |= abi.PollOut | abi.PollOutBand
	default:
		events |= abi.PollOut
	}
	return events
}

// Close implements file.Object.
func (s *Socket) Close(*file.File) { s.close(s.inbox.Len+s.messages > 0 || s.aborts()) }

// close ends s. If that is abrupt, its peer is told so.
func (s *Socket) close(abrupt bool) {
	s.stopListening()
	s.unbind()
	s.phase = closed
	s.closeChannel(abrupt)
	if p := s.peer; p != nil && p.peer == s && s.Type != abi.Datagram {
		p.losePeer(abrupt)
	}
	s.setPeer(nil)
	s.inStalled.Leave()
	s.purge()
	s.net.roomMade()
	s.release()
}

// losePeer records that the other end has closed.
func (s *Socket) losePeer(abrupt bool) {
	s.setPeer(nil)
	s.noMoreIn = true
	if abrupt {
		s.trouble = abi.ECONNRESET
	}
	s.noMoreOut = s.noMoreOut || abrupt || s.isUnix()
	s.announce(wait.Anything)
}

// Shutdown ends one direction, or both.
func (s *Socket) Shutdown(in, out bool) abi.Errno {
	if !s.isUnix() && s.phase == listening && in {
		s.stopListening()
		s.watchers.Notify(wait.Anything)
		return 0
	}
	if !s.isUnix() && (s.phase != connected || s.finished()) {
		return abi.ENOTCONN
	}
	if out && !s.noMoreOut {
		s.shutChannel()
	}
	s.noMoreIn, s.noMoreOut = s.noMoreIn || in, s.noMoreOut || out
	s.watchers.Notify(wait.Anything)
	if p := s.peer; p != nil && s.Type != abi.Datagram {
		p.noMoreIn, p.noMoreOut = p.noMoreIn || out, p.noMoreOut || in && s.isUnix()
		p.announce(wait.Anything)
	}
	return 0
}

// finished reports whether a TCP connection has been reset, or closed from both sides.
func (s *Socket) finished() bool {
	return s.noMoreIn && s.noMoreOut && s.channel == 0 && (s.peer == nil || s.peer.noMoreOut)
}

// Connected reports whether s has a Remote.
func (s *Socket) Connected() bool { return s.phase == connected && (s.isUnix() || !s.finished()) }

// TakeError returns the error that is yet to be reported, if any.
func (s *Socket) TakeError() (e abi.Errno) {
	e, s.trouble = s.trouble, 0
	return e
}

// Close lets go of the files that were on their way through sockets that only
// those files keep open, and of the sockets that a stream did not get to give an
// owner. Every descriptor has been closed.
func (n *Network) Close() {
	for s := n.sockets.Front(); s != nil; {
		s.users++
		s.purge()
		if s.unowned {
			s.close(false)
		}
		next := s.inNetwork.Next
		s.release()
		s = nil
		if next != nil {
			s = next.Member
		}
	}
}
