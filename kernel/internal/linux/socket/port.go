package socket

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
)

// This file has the addresses and ports of TCP and UDP.

// portKey and connectionKey give a place in Network.bound. TCP's connections stand
// apart, or every search for a listener would meet all that it has let in.
func portKey(p protocol, port uint16) index.Key {
	return index.Key{Major: uint64(p) << 8, Minor: uint64(port)}
}

func connectionKey(p protocol, port uint16) index.Key {
	return index.Key{Major: uint64(p)<<8 | 1, Minor: uint64(port)}
}

// findOnPort returns a socket that holds a port and that match accepts, or nil.
func (n *Network) findOnPort(p protocol, port uint16, match func(*Socket) bool) *Socket {
	if s := n.find(portKey(p, port), match); s != nil {
		return s
	}
	return n.find(connectionKey(p, port), match)
}

func (s *Socket) bindIP(raw []byte) abi.Errno {
	a, e := s.parseIP(raw)
	switch {
	case e != 0:
		return e
	case !a.IP.isAny() && !a.IP.isLoopback() && !s.has(freeBind):
		return abi.EADDRNOTAVAIL
	case s.inBound.In() || a.IP.isV4() && s.Family == abi.FamilyIPv6 && s.has(onlyV6):
		return abi.EINVAL
	}
	port := s.Local.Port
	s.Local, s.keepsPort = a, a.Port != 0
	if s.keepsPort && s.clashes() || !s.takePort() {
		s.Local, s.keepsPort = anyAddress(s.Family), false
		s.Local.Port = port
		return abi.EADDRINUSE
	}
	s.keepsIP = !a.IP.isAny()
	if s.keepsIP && !a.IP.isV4() {
		s.values[onlyV6] = 1
	}
	// Which of several sockets on a port gets a datagram depends on the order of binding.
	// A stream lists them in the order of this list, and so keeps that.
	s.inNetwork.Leave()
	s.net.sockets.Add(&s.inNetwork, s)
	return 0
}

// takePort makes s hold a port, which it picks unless bind has named one, and reports whether it could.
func (s *Socket) takePort() bool {
	const first, count = 32768, 28232 // as in Linux
	if s.inBound.In() {
		return true
	}
	if s.keepsPort {
		s.enterPort()
		return true
	}
	n := s.net
	for range count {
		n.lastPort = (n.lastPort + 1) % count
		if n.findOnPort(s.protocol(), first+n.lastPort, func(*Socket) bool { return true }) == nil {
			s.Local.Port = first + n.lastPort
			s.enterPort()
			return true
		}
	}
	return false
}

func (s *Socket) enterPort() {
	key := portKey(s.protocol(), s.Local.Port)
	if s.phase == connected && s.protocol() == tcp && !s.keepsPort {
		key = connectionKey(tcp, s.Local.Port)
	}
	s.net.bound.Add(&s.inBound, s, key)
}

// releasePort lets go of a port that the kernel has picked. getsockname goes on showing it.
func (s *Socket) releasePort() {
	if !s.keepsPort {
		s.inBound.Leave()
	}
}

// releaseIP forgets an address that connect has picked.
func (s *Socket) releaseIP() {
	if !s.keepsIP {
		s.Local.IP = anyAddress(s.Family).IP
	}
}

// covers reports whether what is sent to ip could be for s.
func (s *Socket) covers(ip IP) bool {
	switch own := s.Local.IP; {
	case !own.isAny():
		return own == ip
	case own.isV4():
		return ip.isV4()
	}
	return !ip.isV4() || !s.has(onlyV6)
}

// clashes reports whether another socket has s's address, and will not share it.
func (s *Socket) clashes() bool {
	return s.net.findOnPort(s.protocol(), s.Local.Port, func(other *Socket) bool {
		switch {
		case other == s || !s.covers(other.Local.IP) && !other.covers(s.Local.IP):
			return false
		case s.has(reusePort) && other.has(reusePort):
			return false
		}
		return !s.has(reuseAddress) || !other.has(reuseAddress) || other.phase == listening
	}) != nil
}

// route returns the address from which s reaches another. It makes "any" there a loopback address.
func (s *Socket) route(to *Address) (from IP, e abi.Errno) {
	from = s.Local.IP
	switch {
	case !to.IP.isAny():
	case from.isV4() && from.isLoopback():
		to.IP = from
	default:
		to.IP = to.IP.loopback()
	}
	if from.isAny() || !from.isV4() && to.IP.isV4() {
		from = to.IP.loopback()
	}
	switch {
	case to.IP.isV4() && s.Family == abi.FamilyIPv6 && s.has(onlyV6):
		return from, abi.ENETUNREACH
	case from.isV4() && !to.IP.isV4():
		return from, abi.EAFNOSUPPORT
	case !to.IP.isLoopback() || !from.isLoopback():
		return from, abi.ENETUNREACH
	}
	return from, 0
}
