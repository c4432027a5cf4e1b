package socket

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/wait"
)

// maxBacklog is the most connections that wait to be accepted. A TCP client that
// finds the program's own limit reached would try again, so it is let in up to this one.
const maxBacklog = 4096

// Listen makes s take connections.
func (s *Socket) Listen(backlog uint32) abi.Errno {
	switch {
	case s.Type == abi.Datagram:
		return abi.EOPNOTSUPP
	case s.phase == connected || s.isUnix() && s.Local.Name == nil:
		return abi.EINVAL
	case s.phase == listening:
	case !s.isUnix() && (!s.takePort() || s.clashes()):
		return abi.EADDRINUSE
	default:
		s.beginListening()
	}
	s.longest = int(min(backlog, maxBacklog))
	s.net.roomMade()
	return 0
}

func (s *Socket) beginListening() {
	s.phase = listening
	if !s.isUnix() {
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
	if end != nil {
		end.Options, end.self, end.phase = s.Options, s.self, connected
		end.Local.set(n.Heap, local)
		end.Remote.set(n.Heap, remote)
		if !s.isUnix() {
			end.takePort()
		}
		s.backlog.Add(&end.inBacklog, end)
		s.waiting++
		s.announce(abi.PollIn)
	}
	return end
}

// Ready returns why Accept cannot be called now.
func (s *Socket) Ready() abi.Errno {
	switch {
	case s.Type == abi.Datagram:
		return abi.EOPNOTSUPP
	case s.phase != listening || s.waiting == 0 && s.noMoreIn:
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

// Connect joins s to the socket that a struct sockaddr names. If the caller will
// not wait, TCP keeps its outcome for later, as Linux does.
func (s *Socket) Connect(who Caller, raw []byte, waits bool) abi.Errno {
	switch {
	case len(raw) < familySize:
		return abi.EINVAL
	case s.isUnix():
		return s.connectName(who, raw)
	case s.connecting:
		s.connecting = false
		if s.phase == connected {
			return 0
		}
		s.noMoreIn, s.noMoreOut = false, false
		return s.TakeError().Or(abi.ECONNABORTED)
	case s.phase != fresh:
		return abi.EISCONN
	}
	e := s.connectIP(raw)
	if !waits && (e == 0 || e == abi.ECONNREFUSED) {
		s.connecting, s.trouble, s.noMoreIn, s.noMoreOut = true, e, e != 0, e != 0
		e = abi.EINPROGRESS
	}
	s.watchers.Notify(wait.Anything)
	return e
}

func (s *Socket) connectIP(raw []byte) abi.Errno {
	to, e := s.parseIP(raw)
	if to.IP.isAny() {
		to.IP = to.IP.loopback()
	}
	listener := s.net.listenerAt(to)
	switch {
	case e != 0:
		return e
	case !to.IP.isLoopback() || to.IP.isV4() && s.Family == abi.FamilyIPv6 && s.has(onlyV6):
		return abi.ENETUNREACH
	case listener == nil || listener.waiting >= maxBacklog:
		return abi.ECONNREFUSED
	case !s.takePort():
		return abi.EADDRNOTAVAIL
	}
	from := s.Local
	if from.IP.isAny() {
		from.IP = to.IP.loopback()
	}
	end := listener.admit(to, from)
	if end == nil {
		return abi.ENOBUFS
	}
	s.Local, s.Remote = from, to
	Pair(s, end)
	return 0
}

func (s *Socket) connectName(who Caller, raw []byte) abi.Errno {
	if s.Type == abi.Datagram && familyOf(raw) == abi.FamilyNone {
		s.phase = fresh
		s.setPeer(nil)
		return 0
	}
	target, e := s.Find(who, raw)
	switch {
	case e != 0:
		return e
	case s.Type == abi.Datagram && target.peer != nil && target.peer != s:
		return abi.EPERM
	case s.Type == abi.Datagram:
		s.phase = connected
		s.setPeer(target)
	case target.phase != listening || target.noMoreIn:
		return abi.ECONNREFUSED
	case target.waiting > target.longest:
		s.stall()
		return abi.EAGAIN
	case s.phase == connected:
		return abi.EISCONN
	case s.phase != fresh:
		return abi.EINVAL
	default:
		end := target.admit(target.Local, s.Local)
		if end == nil {
			return abi.ENOMEM
		}
		Pair(s, end)
		s.watchers.Notify(abi.PollOut)
	}
	s.Remote.set(s.net.Heap, target.Local)
	return 0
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
