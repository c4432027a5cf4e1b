package socket

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/buffer"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the queue of what a socket has received, and fills and empties that.

// A Message is what goes with some bytes.
type Message struct {
	Flags  abi.MessageFlags // of the call
	Rights *Rights          // whoever is left with them releases them

	// Receive sets these.
	From       Address
	Named      bool // From is to be reported
	Size       int  // before it was cut
	Cut        bool
	RightsLost bool

	// Request is the kind of a netlink message that has been sent.
	Request uint16
}

// Rights are files on their way from one process to another.
type Rights struct {
	Count int
	Files [abi.MaxRights]*file.File
}

// Release lets go of what m holds.
func (m *Message) Release(h *heap.Heap) {
	m.From.set(h, Address{})
	if r := m.Rights; r != nil {
		m.Rights = nil
		for _, f := range r.Files[:r.Count] {
			f.Release()
		}
		heap.Free(h, r)
	}
}

// A note marks bytes of an inbox as one datagram, or as having rights.
type note struct {
	node list.Node[note]
	at   int64
	size int
	Message
}

func (n *note) free(h *heap.Heap) {
	n.node.Leave()
	n.Release(h)
	heap.Free(h, n)
}

func (s *Socket) purge() {
	s.inbox.Clear(s.net.Heap)
	// A note may hold a socket whose notes hold another, and so on. Only the
	// outermost call releases them, so that the kernel's stack is enough.
	net := s.net
	for n := range s.notes.All {
		n.node.Leave()
		net.dropped.Add(&n.node, n)
	}
	s.messages = 0
	if net.dropping {
		return
	}
	net.dropping = true
	for n := net.dropped.Front(); n != nil; n = net.dropped.Front() {
		n.free(net.Heap)
	}
	net.dropping = false
}

// room returns how many more bytes s may send to a socket.
func (s *Socket) room(to *Socket) int {
	if to.messages >= maxMessages {
		return 0
	}
	return s.sendBuffer() - to.inbox.Len
}

// writable reports whether poll should say so. It does not as soon as a byte
// would fit, or a writer would be woken for each.
func (s *Socket) writable() bool {
	switch {
	case s.noMoreOut:
		return true
	case s.channel != 0:
		return s.credit > 0
	}
	return s.peer == nil || s.room(s.peer) >= s.sendBuffer()/2
}

func (s *Socket) awaitRoom() {
	s.wantsRoom = true
	if s.connectionless() {
		s.stall()
	}
}

// Send sends what it can. It takes m's rights if it sends a byte. name is the struct sockaddr
// that the call has given, or nil.
func (s *Socket) Send(t *vm.Transfer, m *Message, who Caller, name []byte) abi.Errno {
	switch p := s.protocol(); {
	case p == tcp:
		return s.sendTCP(t, m)
	case p == udp:
		return s.sendUDP(t, m, name)
	case p == netlink:
		return s.sendNetlink(t, m, who, name)
	case s.Type == abi.Stream:
		return s.sendUnixStream(t, m, name)
	}
	return s.sendUnixMessage(t, m, who, name)
}

// gather appends up to size bytes of t to q, and reports whether there was memory for them.
func gather(h *heap.Heap, q *buffer.Queue, t *vm.Transfer, size int) bool {
	fill := func(room []byte) int {
		n := t.Get(room[:min(len(room), size)])
		size -= n
		return n
	}
	if len(q.Room()) > 0 {
		q.Commit(fill(q.Room()))
	}
	for size > 0 && t.More() {
		if !q.AddPiece(h, fill) {
			return false
		}
	}
	return true
}

// addNote marks the last size bytes of s's inbox.
func (s *Socket) addNote(n *note, size int, from Address, m *Message) {
	n.at, n.size = s.received+int64(s.inbox.Len-size), size
	n.From.set(s.net.Heap, from)
	n.Rights, m.Rights = m.Rights, nil
	s.notes.Add(&n.node, n)
	s.messages++
}

func (s *Socket) sendStream(to *Socket, t *vm.Transfer, m *Message) (e abi.Errno) {
	h, before := s.net.Heap, to.inbox.Len
	var n *note
	if m.Rights != nil {
		if n = heap.New[note](h); n == nil {
			return abi.ENOBUFS
		}
	}
	if !gather(h, &to.inbox, t, max(0, s.room(to))) {
		e = abi.ENOBUFS
	} else if t.More() {
		s.awaitRoom()
		e = abi.EAGAIN
	}
	switch sent := to.inbox.Len - before; {
	case sent > 0 && n != nil:
		to.addNote(n, sent, Address{}, m)
		fallthrough
	case sent > 0:
		to.announce(abi.PollIn)
	case n != nil:
		heap.Free(h, n)
	}
	return e
}

// enqueue gives s all of t as one message, or none of it.
func (s *Socket) enqueue(t *vm.Transfer, m *Message, from Address) abi.Errno {
	h, size := s.net.Heap, int(t.Left)
	var whole buffer.Queue
	n := heap.New[note](h)
	if n == nil || !gather(h, &whole, t, size) || t.Fault != 0 {
		whole.Clear(h)
		if n != nil {
			heap.Free(h, n)
		}
		t.Done = 0
		return t.Fault.Or(abi.ENOBUFS)
	}
	s.inbox.Join(&whole)
	s.addNote(n, size, from, m)
	s.announce(abi.PollIn)
	return 0
}

// Receive takes what has come, up to the end of the first message or of the first
// bytes that have rights. It heeds m.Flags, and sets the rest of m.
func (s *Socket) Receive(t *vm.Transfer, m *Message) abi.Errno {
	m.Size = 0
	if s.Type == abi.Stream {
		return s.receiveStream(t, m)
	}
	first := s.notes.Front()
	switch {
	case s.Type == abi.Packets && s.phase != connected:
		return abi.ENOTCONN
	case s.trouble != 0:
		return s.TakeError()
	case first != nil:
	case s.noMoreIn && (s.Type == abi.Packets || m.Flags&abi.MessageDontWait == 0):
		return 0
	default:
		return abi.EAGAIN
	}
	m.Size, m.Named = first.size, !s.isUnix()
	m.Cut = s.copyOut(t, first.size) < first.size
	if t.Fault != 0 {
		t.Done = 0
	}
	if s.Type == abi.Packets {
		m.nameSender(s.net.Heap, *s.Peer())
	} else {
		m.nameSender(s.net.Heap, first.From)
	}
	return s.finish(first.size, first, m)
}

func (m *Message) nameSender(h *heap.Heap, from Address) {
	m.From.set(h, from)
	m.Named = m.Named || from.Name != nil
}

func (s *Socket) receiveStream(t *vm.Transfer, m *Message) abi.Errno {
	first, size := s.notes.Front(), s.inbox.Len
	switch {
	case s.isUnix() && s.phase != connected:
		return abi.EINVAL
	case first != nil:
		size = int(first.at-s.received) + first.size
	case size > 0:
	case !s.isUnix():
		return s.nothingTCP(t)
	case s.trouble != 0 || s.noMoreIn:
		return s.TakeError()
	default:
		return abi.EAGAIN
	}
	if m.Flags&abi.MessageCut != 0 && !s.isUnix() { // TCP discards the bytes
		m.Size = int(min(int64(size), t.Left))
		t.Skip(int64(m.Size))
	} else {
		m.Size = s.copyOut(t, size)
	}
	m.nameSender(s.net.Heap, *s.Peer())
	// A peek finds the first rights however far ahead they are, as in Linux.
	if first != nil && first.at > s.received && first.at >= s.received+int64(m.Size) && m.Flags&abi.MessagePeek == 0 {
		first = nil
	}
	return s.finish(m.Size, first, m)
}

// copyOut gives t up to size bytes from the start of s's inbox, and returns how many.
func (s *Socket) copyOut(t *vm.Transfer, size int) (taken int) {
	for p := s.inbox.First; taken < size && t.More(); p = p.Next {
		data := p.Bytes() // the host may add to it meanwhile
		data = data[:min(len(data), size-taken)]
		n := t.Put(data)
		taken += n
		if n < len(data) {
			break
		}
	}
	return taken
}

// finish ends the receiving of n bytes that have reached a note, or nil. A peek gets copies of its rights.
func (s *Socket) finish(n int, reached *note, m *Message) abi.Errno {
	switch {
	case m.Flags&abi.MessagePeek == 0:
		s.consume(n, reached, m)
	case reached != nil && reached.Rights != nil:
		m.Rights = heap.New[Rights](s.net.Heap)
		m.RightsLost = m.Rights == nil
		if m.Rights != nil {
			*m.Rights = *reached.Rights
			for _, f := range m.Rights.Files[:m.Rights.Count] {
				f.Hold()
			}
		}
	}
	return 0
}

// MayGrow reports whether more could come to a TCP socket, though none of what it has is read.
func (s *Socket) MayGrow() bool {
	return s.protocol() == tcp && !s.noMoreIn && (s.peer == nil || s.peer.room(s) > 0)
}

// consume removes n bytes, and the note that they have reached, if any.
func (s *Socket) consume(n int, reached *note, m *Message) {
	s.inbox.Drop(s.net.Heap, n)
	s.received += int64(n)
	if reached != nil {
		m.Rights, reached.Rights = reached.Rights, nil
		reached.free(s.net.Heap)
		s.messages--
	}
	s.acknowledge(n)
	if p := s.peer; p != nil && p.wantsRoom && p.writable() {
		p.wantsRoom = false
		p.announce(abi.PollOut)
	}
	if s.isUnix() && s.connectionless() {
		s.net.roomMade()
	}
}
