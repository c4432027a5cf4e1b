package socket

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/wait"
)

// This file begins and ends connections, as far as the protocols have that in common.

// maxBacklog is the most connections that wait to be accepted. A TCP client that
// finds the program's own limit reached would try again, so it is let in up to this one.
const maxBacklog = 4096

// Listen makes s take connections.
func (s *Socket) Listen(who abi.Ucred, backlog uint32) abi.Errno {
	switch {
	case s.connectionless():
		return abi.EOPNOTSUPP
	case s.phase == connected || s.isUnix() && s.Local.Name == nil:
		return abi.EINVAL
	case s.isUnix():
		s.other = who // which its clients are to see
	case s.phase == fresh && s.listenTCP() != 0:
		return abi.EADDRINUSE
	}
	if s.phase == fresh {
		s.beginListening()
	}
	s.longest = int(min(backlog, maxBacklog))
	s.net.roomMade()
	return 0
}

func (s *Socket) beginListening() {
	s.phase = listening
	if !s.isUnix() {
		s.trouble = 0
		s.net.listeners++
	}
}

func (s *Socket) stopListening() {
	if s.phase != listening {
		return
	}
	s.phase = fresh
	if !s.isUnix() {
		s.net.listeners--
	}
	for s.waiting > 0 {
		s.dequeue().close(true)
	}
}

func (s *Socket) dequeue() *Socket {
	first := s.backlog.Front()
	first.inBacklog.Leave()
	s.waiting--
	return first
}

// admit returns the listener's end of a new connection, or nil.
func (s *Socket) admit(local, remote Address) *Socket {
	n := s.net
	end := n.newSocket(s.Family, s.Type)
	if end == nil {
		return nil
	}
	end.phase = connected
	end.Local.set(n.Heap, local)
	end.Remote.set(n.Heap, remote)
	if !s.isUnix() {
		end.Options, end.keepsIP = s.Options, s.keepsIP
		end.enterPort()
	}
	s.backlog.Add(&end.inBacklog, end)
	s.waiting++
	s.announce(abi.PollIn)
	return end
}

// Ready returns why Accept cannot be called now, by a caller that would wait or not.
func (s *Socket) Ready(waits bool) abi.Errno {
	switch {
	case s.connectionless():
		return abi.EOPNOTSUPP
	case s.phase != listening || s.waiting == 0 && s.noMoreIn && s.isUnix() && waits:
		return abi.EINVAL
	case s.waiting == 0:
		return abi.EAGAIN
	}
	return 0
}

// Accept makes f the oldest of the connections that wait, and returns that.
func (s *Socket) Accept(f *file.File) *Socket {
	end := s.dequeue()
	f.Object = end
	s.net.roomMade()
	return end
}

// Connect joins s to the socket that a struct sockaddr names, or with AF_UNSPEC to none.
func (s *Socket) Connect(who Caller, raw []byte, waits bool) abi.Errno {
	if len(raw) < familySize {
		return abi.EINVAL
	}
	switch s.protocol() {
	case tcp:
		return s.connectTCP(raw, waits)
	case udp:
		return s.connectUDP(raw)
	case netlink:
		return s.connectNetlink(who, raw)
	}
	return s.connectUnix(who, raw)
}

func join(a, b *Socket) {
	a.phase, b.phase = connected, connected
	a.setPeer(b)
	b.setPeer(a)
}

// Connected reports whether s has a Peer to report.
func (s *Socket) Connected() bool {
	switch s.protocol() {
	case tcp:
		return s.phase == connected && !s.ended
	case udp:
		return s.Remote.Port != 0
	case netlink:
		return true
	}
	return s.phase == connected
}

// Peer returns the address of the other end. A Unix socket may take a name after it has connected.
func (s *Socket) Peer() *Address {
	if s.isUnix() && s.peer != nil {
		return &s.peer.Local
	}
	return &s.Remote
}

// Shutdown ends one direction, or both.
func (s *Socket) Shutdown(in, out bool) abi.Errno {
	switch s.protocol() {
	case tcp:
		return s.shutdownTCP(in, out)
	case netlink:
		return abi.EOPNOTSUPP
	case udp:
		s.shut(in, out)
		if s.phase != connected {
			return abi.ENOTCONN // and yet it takes effect, as in Linux
		}
	default:
		s.shutdownUnix(in, out)
	}
	return 0
}

func (s *Socket) shut(in, out bool) {
	s.noMoreIn, s.noMoreOut = s.noMoreIn || in, s.noMoreOut || out
	s.watchers.Notify(wait.Anything)
}

// hangUp tells the other end of s's connection, if it has one, that s has gone.
func (s *Socket) hangUp(abrupt bool) {
	s.closeChannel(abrupt && !s.ended)
	if p := s.peer; p != nil && p.peer == s && !s.connectionless() {
		p.losePeer(abrupt)
	}
	s.setPeer(nil)
}

// losePeer records that the other end has closed.
func (s *Socket) losePeer(abrupt bool) {
	s.Remote.set(s.net.Heap, *s.Peer())
	s.setPeer(nil)
	switch {
	case s.isUnix():
		s.losePeerUnix(abrupt)
	case abrupt:
		s.receiveReset()
	default:
		s.receiveFIN()
	}
}

// stall has s told when any socket may have more room. That is for the rare waits
// on a socket that does not know s.
func (s *Socket) stall() {
	if !s.inStalled.In() {
		s.net.stalled.Add(&s.inStalled, s)
	}
}

func (n *Network) roomMade() {
	for s := n.stalled.Front(); s != nil; s = n.stalled.Front() {
		s.inStalled.Leave()
		s.watchers.Notify(abi.PollOut)
	}
}
