package socket

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
)

// Sockets point at each other, and through rights at files, to any depth. So they
// are all listed first, and what they point at comes after the processes.

// Describe lists the sockets. It comes before any file.
func (n *Network) Describe(c *state.Codec) {
	state.Ints(c, &n.lastPort)
	for at := n.sockets.First; c.Flag(at != nil); {
		var s *Socket
		if at != nil {
			s, at = at.Member, at.Next
		}
		if c.Check(state.Shared(c, &s)) {
			s.describe(c, n)
		}
	}
}

func (a *Address) describe(c *state.Codec) {
	c.Bytes(a.IP[:])
	state.Ints(c, &a.Port)
	c.Text(&a.Name)
}

func (s *Socket) describe(c *state.Codec, n *Network) {
	state.Ints(c, &s.Family)
	state.Ints(c, &s.Type)
	state.Ints(c, &s.phase)
	s.Local.describe(c)
	s.Remote.describe(c)
	n.Files.Volume.DescribeNode(c, &s.node)
	bound := c.Flag(s.inBound.In())
	s.describeChannel(c)
	c.Flags(&s.noMoreIn, &s.noMoreOut, &s.connecting)
	state.Ints(c, &s.trouble)
	state.Ints(c, &s.longest)
	if c.Version < 4 {
		s.readOwnCredentials(c)
	} else {
		describeCredentials(c, &s.other)
	}
	state.Ints(c, &s.ReceiveTimeout, &s.SendTimeout)
	state.Ints(c, &s.linger[0], &s.linger[1])
	for i := range s.values {
		if i < version3Numbers || c.Version >= 4 {
			state.Ints(c, &s.values[i])
		} else {
			s.values[i] = numbers[i].usual
		}
	}
	s.inbox.Describe(c)
	if c.Version >= 4 {
		c.Flags(&s.wantsRoom, &s.keepsIP, &s.keepsPort, &s.sentFIN, &s.gotFIN, &s.ended)
	} else {
		s.wantsRoom, s.keepsPort = true, bound && !s.isUnix() && s.phase != connected
		s.keepsIP = s.keepsPort && !s.Local.IP.isAny()
	}
	if s.Family == abi.FamilyNetlink {
		state.Ints(c, &s.Local.portID, &s.Local.groups)
	}
	if !c.Reading {
		return
	}
	s.net = n
	n.sockets.Add(&s.inNetwork, s)
	s.unowned = s.phase != closed
	if s.unowned {
		s.users++
	}
	switch {
	case !c.Check(s.sound() && (!bound || s.phase != closed)):
		return
	case s.node != nil || bound && s.isUnix():
		s.takeName()
	case bound && s.protocol() == netlink:
		s.enterPortID(s.Local.portID)
	case bound:
		s.enterPort()
	}
	if s.phase == listening {
		s.beginListening()
	}
}

func describeCredentials(c *state.Codec, who *abi.Ucred) {
	state.Ints(c, &who.PID)
	state.Ints(c, &who.UID)
	state.Ints(c, &who.GID)
}

// readOwnCredentials reads a stream from before version 4, which has those of both ends.
func (s *Socket) readOwnCredentials(c *state.Codec) {
	var own abi.Ucred
	describeCredentials(c, &own)
	describeCredentials(c, &s.other)
	if s.isUnix() && s.phase == listening {
		s.other = own
	}
}

// inferTCPState does for such a stream, which has only the directions that are shut.
func (s *Socket) inferTCPState() {
	if s.connecting && s.phase == fresh { // it was refused
		s.phase = connected
	}
	if s.phase != connected {
		return
	}
	alone := s.peer == nil && !s.orphan
	s.sentFIN = s.noMoreOut
	s.gotFIN = alone && (s.trouble == 0 || s.trouble == abi.EPIPE) || s.peer != nil && s.peer.noMoreOut
	s.ended = s.sentFIN && (s.gotFIN || alone)
}

func (s *Socket) sound() bool {
	var known bool
	switch s.Family {
	case abi.FamilyUnix:
		known = s.Type == abi.Stream || s.Type == abi.Datagram || s.Type == abi.Packets
	case abi.FamilyIPv4, abi.FamilyIPv6:
		known = s.Type == abi.Stream || s.Type == abi.Datagram
	case abi.FamilyNetlink:
		known = s.connectionless()
	}
	return known && s.phase <= closed && s.ReceiveTimeout.Sound() && s.SendTimeout.Sound() &&
		(s.isUnix() || s.node == nil && s.Local.Name == nil && s.Remote.Name == nil) && (s.phase != listening || !s.connectionless()) &&
		s.sendBuffer() >= leastBuffer && s.sendBuffer() <= 2*usualBuffer && (s.phase != closed || s.node == nil && s.inbox.Len == 0)
}

// refer describes a pointer to a socket that has been listed.
func refer(c *state.Codec, s **Socket) { c.Check(!state.Shared(c, s)) }

// own records that a file or a backlog, of which it can have only one, has s.
func (s *Socket) own(c *state.Codec) bool {
	if !c.Check(s != nil && s.unowned) {
		return false
	}
	s.unowned = false
	return true
}

// DescribeObject describes the object of f.
func DescribeObject(c *state.Codec, f *file.File) {
	s, _ := f.Object.(*Socket)
	refer(c, &s)
	if c.Reading && s.own(c) {
		f.Object = s
	}
}

// DescribeLinks describes what each socket points at.
func (n *Network) DescribeLinks(c *state.Codec) {
	for s := range n.sockets.All {
		peer := s.peer
		refer(c, &peer)
		if c.Reading && c.Check(peer == nil || peer.Type == s.Type && peer.protocol() == s.protocol() && s.phase == connected && (s.isUnix() || s.protocol() == tcp)) {
			s.setPeer(peer)
		}
		for at := s.backlog.First; c.Flag(at != nil); {
			var end *Socket
			if at != nil {
				end, at = at.Member, at.Next
			}
			refer(c, &end)
			if c.Reading && end.own(c) && c.Check(s.phase == listening && end.phase == connected) {
				s.backlog.Add(&end.inBacklog, end)
				s.waiting++
			}
		}
		s.describeNotes(c)
	}
	for s := range n.sockets.All {
		if !c.Reading || !c.Check(s.users > 0 && !s.unowned) {
			continue
		}
		c.Check(s.Type != abi.Packets || s.phase != connected || s.peer != nil || s.noMoreOut)
		if c.Version < 4 && s.protocol() == tcp {
			s.inferTCPState()
		}
		if s.isUnix() && s.connectionless() && s.phase != closed {
			s.stall()
		}
	}
}

func (s *Socket) describeNotes(c *state.Codec) {
	end := 0 // of the last
	state.List(c, &s.notes, func(n *note) {
		start := int(n.at - s.received)
		state.Ints(c, &start, &n.size)
		n.From.describe(c)
		if c.Flag(n.Rights != nil) {
			n.describeRights(c, s.net)
		}
		c.Check(start >= end && n.size >= 0 && n.size <= s.inbox.Len-start && s.phase != closed && (s.Type == abi.Stream || start == end))
		end = start + n.size
		if c.Reading {
			n.at = int64(start)
			s.notes.Add(&n.node, n)
			s.messages++
		}
	})
}

func (n *note) describeRights(c *state.Codec, net *Network) {
	if c.Reading {
		n.Rights = heap.New[Rights](c.Heap)
		if !c.Got(n.Rights != nil) {
			return
		}
	}
	r := n.Rights
	state.Ints(c, &r.Count)
	for i := 0; c.Check(r.Count >= 0 && r.Count <= abi.MaxRights) && i < r.Count; i++ {
		net.Files.Describe(c, &r.Files[i])
		c.Check(r.Files[i] != nil)
	}
}
