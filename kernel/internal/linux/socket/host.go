package socket

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
)

// A HostConnections has the connections from the host, to the sockets of every system.
type HostConnections struct {
	Heap *heap.Heap
	Link *link.Link

	channels index.Tree[Socket]
}

// fromHost is the part of a Socket whose other end is a client of the host's.
type fromHost struct {
	channel    relay.Channel // or 0
	credit     int           // how many more bytes may be sent
	owed       int           // how many have been read, and not reported
	sent       uint64        // how many have been sent in all
	inChannels index.Node[Socket]

	// drained says that at the host's latest Survey no byte lay between this socket and
	// its client, and that none has crossed since.
	drained bool

	// An orphan has been read from a stream, and has no client unless Adopt finds it one.
	// idleChannel is the channel that it had then, if that was idle, and otherwise 0.
	orphan      bool
	idleChannel relay.Channel
}

func channelKey(channel relay.Channel) index.Key { return index.Key{Minor: uint64(channel)} }

// Expecting reports whether the host could bring news.
func (n *Network) Expecting() bool {
	return n.Link.HasHost() && (n.listeners > 0 || n.channels.First() != nil)
}

// Handle acts on a message about a connection that has been made.
func (b *HostConnections) Handle(h relay.Header, payload []byte) {
	s := b.channels.Find(channelKey(relay.Channel(h.ID)))
	switch {
	case s == nil:
	case h.Kind == relay.Data && s.inbox.Append(b.Heap, payload):
		s.drained = false
		s.announce(abi.PollIn)
	case h.Kind == relay.Data:
		s.closeChannel(true)
		s.losePeer(true)
	case h.Kind == relay.Taken:
		s.credit += int(h.Value)
		if s.wantsRoom {
			s.wantsRoom = false
			s.announce(abi.PollOut)
		}
	case h.Kind == relay.Survey:
		s.drained = h.Value == s.sent
	case h.Kind == relay.Shut:
		s.receiveFIN()
	case h.Kind == relay.Close:
		s.forgetChannel()
		s.losePeer(h.Value == relay.Reset)
	}
}

// idle reports whether s is a connection from the host that is open in both directions,
// and has no byte on its way in either.
func (s *Socket) idle() bool {
	return s.channel != 0 && s.drained && s.inbox.Len == 0 && !s.noMoreIn && !s.noMoreOut
}

func (s *Socket) describeChannel(c *state.Codec) {
	const firstWithChannels = 4
	orphan, channel := c.Flag(s.channel != 0 || s.orphan), s.idleChannel
	if s.idle() {
		channel = s.channel
	}
	if c.Version >= firstWithChannels {
		state.Ints(c, &channel)
	}
	if c.Reading && c.Check(orphan || channel == 0) {
		s.orphan, s.idleChannel = orphan, channel
	}
}

// Adopt takes over those of old's connections that are idle, and were so when n was
// described. That was in this run, for each run numbers its channels anew.
func (n *Network) Adopt(old *Network) {
	for s := range n.sockets.All {
		twin := n.channels.Find(channelKey(s.idleChannel))
		if twin == nil || twin.net != old || !twin.idle() {
			continue
		}
		// The windows and the count are the channel's, and the host has not gone back.
		s.fromHost = fromHost{channel: twin.channel, credit: twin.credit, owed: twin.owed, sent: twin.sent}
		twin.forgetChannel()
		n.channels.Add(&s.inChannels, s, channelKey(s.channel))
	}
}

// ResetOrphans resets the connections from the host that n was read with, and has not adopted.
func (n *Network) ResetOrphans() {
	for s := range n.sockets.All {
		if s.orphan {
			s.orphan, s.idleChannel = false, 0
			s.losePeer(true)
		}
	}
}

// HangUp resets n's connections from the host, before n is closed.
func (n *Network) HangUp() {
	for s := range n.sockets.All {
		s.closeChannel(true)
	}
}

// ListensForHost reports whether a client of the host would find a listener at a port.
func (n *Network) ListensForHost(port uint16) bool {
	return n.listenerAt(Address{IP: ipv4(127, 0, 0, 1), Port: port}) != nil
}

// AcceptFromHost lets in a client of the host, or turns it away.
func (n *Network) AcceptFromHost(channel relay.Channel, port, clientPort uint16) {
	here := ipv4(127, 0, 0, 1)
	to := Address{IP: here, Port: port}
	var end *Socket
	if listener := n.listenerAt(to); listener != nil && listener.waiting < maxBacklog {
		end = listener.admit(to, Address{IP: here, Port: clientPort})
	}
	if end == nil {
		n.Link.Say(relay.Close, uint32(channel), relay.Reset)
		return
	}
	end.channel, end.credit = channel, relay.Window
	n.channels.Add(&end.inChannels, end, channelKey(channel))
}

func (s *Socket) sendToHost(t *vm.Transfer) abi.Errno {
	l := s.net.Link
	for s.channel != 0 && t.More() {
		if s.credit == 0 {
			s.wantsRoom = true
			return abi.EAGAIN
		}
		if n := t.Get(l.Scratch[:s.credit]); n > 0 && s.channel != 0 {
			s.credit -= n
			s.sent += uint64(n)
			s.drained = false
			l.Post(relay.Data, uint32(s.channel), 0, l.Scratch[:n], nil, nil)
		}
	}
	return 0
}

func (s *Socket) acknowledge(n int) {
	s.owed += n
	if s.channel != 0 && s.owed >= relay.Window/2 {
		s.net.Link.Say(relay.Taken, uint32(s.channel), uint64(s.owed))
		s.owed = 0
	}
}

func (s *Socket) shutChannel() {
	if s.channel != 0 {
		s.net.Link.Say(relay.Shut, uint32(s.channel), 0)
	}
}

func (s *Socket) closeChannel(abrupt bool) {
	var how uint64
	if abrupt {
		how = relay.Reset
	}
	if s.channel != 0 {
		s.net.Link.Say(relay.Close, uint32(s.channel), how)
		s.forgetChannel()
	}
}

func (s *Socket) forgetChannel() {
	s.channel = 0
	s.inChannels.Leave()
}
