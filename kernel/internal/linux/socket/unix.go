package socket

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// maxMessages is the most datagrams that wait in one Unix socket.
const maxMessages = 256

// Pair connects two new Unix sockets that one process has made.
func Pair(a, b *Socket, owner abi.Ucred) {
	a.other, b.other = owner, owner
	join(a, b)
}

func (s *Socket) connectUnix(who Caller, raw []byte) abi.Errno {
	if s.Type == abi.Datagram && familyOf(raw) == abi.FamilyNone {
		s.redirect(nil)
		return 0
	}
	target, e := s.lookUp(who, raw)
	switch {
	case e != 0:
		return e
	case s.Type == abi.Datagram && !target.accepts(s):
		return abi.EPERM
	case s.Type == abi.Datagram:
		s.redirect(target)
		return 0
	case target.phase != listening || target.noMoreIn:
		return abi.ECONNREFUSED
	case target.waiting > target.longest:
		s.stall()
		return abi.EAGAIN
	case s.phase == connected:
		return abi.EISCONN
	case s.phase != fresh:
		return abi.EINVAL
	}
	end := target.admit(target.Local, s.Local)
	if end == nil {
		return abi.ENOMEM
	}
	s.other, end.other = target.other, who.Credentials
	join(s, end)
	s.watchers.Notify(abi.PollOut)
	return 0
}

func (s *Socket) accepts(sender *Socket) bool { return s.peer == nil || s.peer == sender }

// redirect gives a datagram socket another peer, or none. What it has not read is lost,
// so that nothing from the old peer seems to be from the new.
func (s *Socket) redirect(to *Socket) {
	old := s.peer
	lost := old != nil && old != to && s.messages > 0
	if lost && old != s && old.peer == s {
		old.trouble = abi.ECONNRESET
		old.announce(abi.PollError)
	}
	s.phase = connected
	if to == nil {
		s.phase = fresh
	}
	s.setPeer(to)
	if lost {
		s.purge()
	}
	s.net.roomMade()
}

func (s *Socket) shutdownUnix(in, out bool) {
	s.shut(in, out)
	p := s.peer
	if p == nil || s.Type == abi.Datagram {
		return
	}
	p.shut(out, in)
	if out {
		p.async.Notify(abi.PollIn)
	}
}

// losePeerUnix records that the other end of a connection has closed.
func (s *Socket) losePeerUnix(abrupt bool) {
	s.noMoreIn, s.noMoreOut = true, true
	if abrupt {
		s.trouble = abi.ECONNRESET
	}
	s.announce(wait.Anything)
}

func (s *Socket) sendUnixStream(t *vm.Transfer, m *Message, name []byte) abi.Errno {
	switch {
	case name != nil && s.phase == connected:
		return abi.EISCONN
	case name != nil:
		return abi.EOPNOTSUPP
	case s.phase != connected:
		return abi.ENOTCONN
	case s.noMoreOut || s.peer == nil:
		return abi.EPIPE
	case t.Left == 0:
		return 0
	case s.peer.noMoreIn:
		return abi.EPIPE
	}
	return s.sendStream(s.peer, t, m)
}

// sendUnixMessage sends a datagram or a sequenced packet.
func (s *Socket) sendUnixMessage(t *vm.Transfer, m *Message, who Caller, name []byte) (e abi.Errno) {
	const overhead = 32
	to := s.peer
	switch {
	case s.Type == abi.Packets && (s.trouble != 0 || s.phase != connected):
		return s.TakeError().Or(abi.ENOTCONN)
	case t.Left > int64(s.sendBuffer()-overhead):
		return abi.EMSGSIZE
	case s.trouble != 0 || s.noMoreOut:
		return s.TakeError().Or(abi.EPIPE)
	case s.Type == abi.Datagram && name != nil:
		to, e = s.lookUp(who, name)
	}
	switch {
	case to == nil:
		return e.Or(abi.ENOTCONN)
	case !to.accepts(s):
		return abi.EPERM
	case to.phase == closed:
		s.redirect(nil)
		return abi.ECONNREFUSED
	case to.noMoreIn:
		return abi.EPIPE
	case s.room(to) <= 0:
		s.awaitRoom()
		return abi.EAGAIN
	}
	return to.enqueue(t, m, s.Local)
}
