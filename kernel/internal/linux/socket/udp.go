package socket

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// The most data in one datagram: what 16 bits count, less the headers that they include.
const (
	maxDatagramV4 = 65535 - 20 - 8
	maxDatagramV6 = 65535 - 8
)

// parseDestination is parseIP, but an IPv6 socket may also name an address of version 4 as such.
func (s *Socket) parseDestination(raw []byte) (Address, abi.Errno) {
	if s.Family == abi.FamilyIPv6 && len(raw) >= familySize && familyOf(raw) == abi.FamilyIPv4 {
		return parseIP(abi.FamilyIPv4, raw)
	}
	return s.parseIP(raw)
}

func (s *Socket) connectUDP(raw []byte) abi.Errno {
	if familyOf(raw) == abi.FamilyNone {
		s.phase, s.Remote = fresh, anyAddress(s.Family)
		s.releaseIP()
		s.releasePort()
		if !s.keepsPort {
			s.Local.Port = 0
		}
		return 0
	}
	if !s.takePort() {
		return abi.EAGAIN
	}
	to, e := s.parseDestination(raw)
	if e != 0 || familyOf(raw) != s.Family && s.has(onlyV6) {
		return e.Or(abi.EAFNOSUPPORT)
	}
	from, e := s.route(&to)
	if e == 0 {
		s.phase, s.Local.IP, s.Remote = connected, from, to
	}
	return e
}

// receiverOf returns the socket that a datagram is for, or nil. That is the one which names
// the most of its addresses, and of several such, the last to be bound.
func (n *Network) receiverOf(from, to Address) (best *Socket) {
	most := 0
	n.find(portKey(udp, to.Port), func(s *Socket) bool {
		if !s.covers(to.IP) || s.phase == connected && (s.Remote.IP != from.IP || s.Remote.Port != from.Port && s.Remote.Port != 0) {
			return false
		}
		score := 0
		if s.phase == connected {
			score += 4
		}
		if !s.Local.IP.isAny() {
			score += 2
		}
		if s.Family == abi.FamilyIPv4 {
			score++
		}
		if score >= most {
			best, most = s, score
		}
		return false
	})
	return best
}

func (s *Socket) sendUDP(t *vm.Transfer, m *Message, name []byte) (e abi.Errno) {
	to := s.Remote
	switch {
	case !s.takePort():
		return abi.EAGAIN
	case name != nil:
		to, e = s.parseDestination(name)
		if e != 0 || to.Port == 0 {
			return e.Or(abi.EINVAL)
		}
	case s.phase != connected:
		return abi.EDESTADDRREQ
	}
	from := s.Local
	from.IP, e = s.route(&to)
	switch {
	case e != 0:
		return e
	case t.Left > maxDatagramV6 || t.Left > maxDatagramV4 && to.IP.isV4():
		return abi.EMSGSIZE
	case s.trouble != 0 || s.noMoreOut:
		return s.TakeError().Or(abi.EPIPE)
	}
	receiver := s.net.receiverOf(from, to)
	if receiver != nil && !receiver.overflows() {
		return receiver.enqueue(t, m, from)
	}
	t.Skip(t.Left)
	if receiver != nil {
		return 0
	}
	// ICMP's "port unreachable" comes back, which only a connected socket heeds.
	if sender := s.net.receiverOf(to, from); sender != nil && sender.phase == connected {
		sender.trouble = abi.ECONNREFUSED
		sender.announce(wait.Anything)
	}
	return 0
}

// overflows reports whether s has so much unread that a datagram for it is dropped.
func (s *Socket) overflows() bool {
	const overhead = 832 // what Linux counts for a small one
	return s.inbox.Len+s.messages*overhead >= int(s.values[receiveBuffer])
}
