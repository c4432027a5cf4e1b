package socket

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/buffer"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// maxMessages is the most datagrams that wait in one socket.
const maxMessages = 256

// A Message is what goes with some bytes.
type Message struct {
	Flags  abi.MessageFlags
	To     *Socket // of a datagram that names its address
	From   Address // of one that was received
	Size   int     // of that, before it was cut
	Rights *Rights // whoever is left with them releases them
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
	if s.Type == abi.Datagram {
		s.stall()
	}
}

// Send sends what it can. It takes m's rights if it sends a byte.
func (s *Socket) Send(t *vm.Transfer, m *Message) abi.Errno {
	to := m.To
	if to == nil {
		to = s.peer
	}
	switch {
	case s.trouble != 0 && (!s.isUnix() || s.Type != abi.Stream):
		return s.TakeError()
	case s.noMoreOut || s.phase != connected && !s.isUnix():
		return abi.EPIPE
	case s.phase != connected && to == nil:
		return abi.ENOTCONN
	case s.Type != abi.Stream:
		return s.sendMessage(to, t, m)
	case s.channel != 0:
		return s.sendToHost(t)
	case to == nil: // the bytes go out, and a reset comes back
		t.Skip(t.Left)
		if t.Done > 0 {
			s.noMoreOut, s.trouble = true, abi.EPIPE
			s.announce(wait.Anything)
		}
		return 0
	case t.Left == 0:
		return 0
	}
	return s.sendStream(to, t, m)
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
func (s *Socket) addNote(n *note, size int, from *Socket, m *Message) {
	n.at, n.size = s.received+int64(s.inbox.Len-size), size
	n.From.set(s.net.Heap, from.Local)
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
		to.addNote(n, sent, s, m)
		fallthrough
	case sent > 0:
		to.announce(abi.PollIn)
	case n != nil:
		heap.Free(h, n)
	}
	return e
}

func (s *Socket) sendMessage(to *Socket, t *vm.Transfer, m *Message) abi.Errno {
	const overhead = 32
	h, size := s.net.Heap, int(t.Left)
	switch {
	case size > s.sendBuffer()-overhead:
		return abi.EMSGSIZE
	case to.phase == closed:
		s.phase = fresh
		s.setPeer(nil)
		return abi.ECONNREFUSED
	case to.peer != nil && to.peer != s:
		return abi.EPERM
	case to.noMoreIn:
		return abi.EPIPE
	case s.room(to) <= 0:
		s.awaitRoom()
		return abi.EAGAIN
	}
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
	to.inbox.Join(&whole)
	to.addNote(n, size, s, m)
	to.announce(abi.PollIn)
	return 0
}

// Receive takes what has come, up to the end of the first message or of the first
// bytes that have rights. It sets the rest of m.
func (s *Socket) Receive(t *vm.Transfer, m *Message) abi.Errno {
	first, size := s.notes.Front(), s.inbox.Len
	m.Size = 0
	switch {
	case s.phase != connected && s.Type == abi.Stream && s.isUnix():
		return abi.EINVAL
	case s.phase != connected && s.Type != abi.Datagram:
		return s.TakeError().Or(abi.ENOTCONN)
	case first != nil:
		size = int(first.at-s.received) + first.size
	case size > 0:
	case s.trouble != 0 && s.trouble != abi.EPIPE:
		return s.TakeError()
	case s.noMoreIn || t.Left == 0 && s.Type == abi.Stream && s.isUnix():
		return 0
	default:
		return abi.EAGAIN
	}
	taken := 0
	for p := s.inbox.First; taken < size && t.More(); p = p.Next {
		data := p.Bytes() // the host may add to it meanwhile
		data = data[:min(len(data), size-taken)]
		n := t.Put(data)
		taken += n
		if n < len(data) {
			break
		}
	}
	m.Size = taken
	if s.Type != abi.Stream {
		if taken < size {
			m.Flags |= abi.MessageCut
		}
		m.Size, taken = size, size
	}
	if first != nil && s.Type == abi.Stream && s.received+int64(taken) <= first.at {
		first = nil
	}
	m.From.set(s.net.Heap, s.Remote)
	if first != nil {
		m.From.set(s.net.Heap, first.From)
	}
	if m.Flags&abi.MessagePeek == 0 {
		s.consume(taken, first, m)
	}
	return 0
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
	if s.Type == abi.Datagram {
		s.net.roomMade()
	}
}
