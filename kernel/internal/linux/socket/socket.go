// Package socket is Unix sockets, TCP and UDP on the loopback addresses, and as much
// of netlink as lists those.
//
// There is no protocol stack. A socket writes straight into the queue of the one that it
// sends to, and each protocol's file has only the rules by which its states change. A
// connection from the host ends in the tool, and crosses the link as a stream (host.go).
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
	bound     index.Tree[Socket] // by their ports, abstract names and netlink ids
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
	trouble             abi.Errno // to be reported once
	wantsRoom           bool      // it is to be told when it can send again
	other               abi.Ucred // of a Unix socket's peer; a listener has its own
	keepsIP, keepsPort  bool      // bind has named it, so it outlasts a connection
	unowned             bool      // while it is read: no file or backlog has it yet

	backlog          list.List[Socket] // of connections that are yet to be accepted
	waiting, longest int
	tcpState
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

// A protocol is the set of rules that a socket follows.
type protocol uint8

const (
	unix protocol = iota
	tcp
	udp
	netlink
)

func (s *Socket) protocol() protocol {
	switch {
	case s.isUnix():
		return unix
	case s.Family == abi.FamilyNetlink:
		return netlink
	case s.Type == abi.Stream:
		return tcp
	}
	return udp
}

func (s *Socket) isUnix() bool { return s.Family == abi.FamilyUnix }

// IsUDP reports whether s is a socket of UDP.
func (s *Socket) IsUDP() bool { return s.protocol() == udp }

func (s *Socket) connectionless() bool { return s.Type == abi.Datagram || s.Type == abi.Raw }

func (n *Network) newSocket(family abi.Family, kind abi.SocketType) *Socket {
	s := heap.New[Socket](n.Heap)
	if s != nil {
		s.Family, s.Type, s.net, s.users = family, kind, n, 1
		s.Local, s.Remote = anyAddress(family), anyAddress(family)
		s.other = abi.Ucred{UID: abi.NoID, GID: abi.NoID}
		s.Options.reset()
		n.sockets.Add(&s.inNetwork, s)
	}
	return s
}

// Open makes f a new socket, and returns that, or nil.
func (n *Network) Open(f *file.File, family abi.Family, kind abi.SocketType) *Socket {
	s := n.newSocket(family, kind)
	if s != nil {
		f.Object = s
	}
	return s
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
func (s *Socket) Read(f *file.File, t *vm.Transfer) abi.Errno {
	if t.Left == 0 {
		return 0
	}
	var m Message
	if f.Flags&abi.NonBlock != 0 {
		m.Flags = abi.MessageDontWait
	}
	e := s.Receive(t, &m)
	m.Release(s.net.Heap)
	return e
}

// Write implements file.Object.
func (s *Socket) Write(_ *file.File, t *vm.Transfer) abi.Errno {
	return s.Send(t, &Message{}, Caller{}, nil)
}

// Waiting implements file.Object.
func (s *Socket) Waiting(*file.File) (int, abi.Errno) {
	switch {
	case s.phase == listening:
		return 0, abi.EINVAL
	case s.connectionless() && s.messages > 0:
		return s.notes.Front().size, 0
	}
	return s.inbox.Len, 0
}

// Events implements file.Object.
func (s *Socket) Events(*file.File, abi.Events) (events abi.Events) {
	if s.phase == listening && !s.isUnix() { // nothing else that it has been through shows
		if s.waiting > 0 {
			return abi.PollIn
		}
		return 0
	}
	if s.trouble != 0 {
		events |= abi.PollError
	}
	if s.inbox.Len > 0 || s.messages > 0 || s.waiting > 0 {
		events |= abi.PollIn
	}
	if s.noMoreIn {
		events |= abi.PollIn | abi.PollReadShut
	}
	if s.noMoreIn && s.noMoreOut || s.phase == fresh && !s.connectionless() {
		events |= abi.PollHangUp
	}
	switch {
	case s.phase == listening:
	case !s.writable():
		s.awaitRoom()
	case s.protocol() != tcp:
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
	s.hangUp(abrupt)
	s.inStalled.Leave()
	s.purge()
	s.net.roomMade()
	s.release()
}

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
