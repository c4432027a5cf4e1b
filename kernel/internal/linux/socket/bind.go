package socket

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
)

// A Caller is what it takes to look up a path.
type Caller struct {
	*fs.Identity
	Directory fs.Ino
	Umask     abi.Mode
}

// find returns the first socket that is bound under a key and that match accepts, or nil.
func (n *Network) find(key index.Key, match func(*Socket) bool) *Socket {
	for at := n.bound.Ceiling(key); at != nil && at.Key == key; at = at.Next() {
		if match(at.Member) {
			return at.Member
		}
	}
	return nil
}

// Bind gives s the address in a struct sockaddr.
func (s *Socket) Bind(who Caller, raw []byte) abi.Errno {
	if s.isUnix() {
		return s.bindName(who, raw)
	}
	a, e := s.parseIP(raw)
	switch {
	case e != 0:
		return e
	case !a.IP.isAny() && !a.IP.isLoopback():
		return abi.EADDRNOTAVAIL
	case s.phase != fresh || s.Local.Port != 0 || a.IP.isV4() && s.Family == abi.FamilyIPv6 && s.has(onlyV6):
		return abi.EINVAL
	}
	was := s.Local
	s.Local = a
	if a.Port != 0 && s.clashes() || !s.takePort() {
		s.Local = was
		return abi.EADDRINUSE
	}
	return 0
}

// takePort enters s under its port, which it picks if it has none, and reports whether it could.
func (s *Socket) takePort() bool {
	const first, count = 32768, 28232 // as in Linux
	n := s.net
	for tries := 0; s.Local.Port == 0; tries++ {
		if tries == count {
			return false
		}
		n.lastPort = (n.lastPort + 1) % count
		if n.unused(first + n.lastPort) {
			s.Local.Port = first + n.lastPort
		}
	}
	switch {
	case s.inBound.In():
	case s.phase == connected:
		n.bound.Add(&s.inBound, s, acceptedKey(s.Local.Port))
	default:
		n.bound.Add(&s.inBound, s, portKey(s.Local.Port))
	}
	return true
}

func (n *Network) unused(port uint16) bool {
	return n.bound.Find(portKey(port)) == nil && n.bound.Find(acceptedKey(port)) == nil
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
	clash := func(other *Socket) bool {
		switch {
		case other == s || !s.covers(other.Local.IP) && !other.covers(s.Local.IP):
			return false
		case s.has(reusePort) && other.has(reusePort):
			return false
		}
		return !s.has(reuseAddress) || !other.has(reuseAddress) || other.phase == listening
	}
	return s.net.find(portKey(s.Local.Port), clash) != nil || s.net.find(acceptedKey(s.Local.Port), clash) != nil
}

// listenerAt returns the socket that takes connections to an address, or nil.
func (n *Network) listenerAt(to Address) *Socket {
	exact := n.find(portKey(to.Port), func(s *Socket) bool { return s.phase == listening && s.Local.IP == to.IP })
	if exact != nil {
		return exact
	}
	return n.find(portKey(to.Port), func(s *Socket) bool { return s.phase == listening && s.covers(to.IP) })
}

func (n *Network) named(name []byte, kind abi.SocketType) *Socket {
	return n.find(nameKey(name, kind), func(s *Socket) bool { return s.Local.Name.Is(name) })
}

func (s *Socket) bindName(who Caller, raw []byte) abi.Errno {
	var invented [6]byte
	n, v := s.net, s.net.Files.Volume
	name, e := parseName(raw)
	if len(raw) == familySize && familyOf(raw) == abi.FamilyUnix {
		for name, e = invented[:], 0; name[1] == 0 || n.named(name, s.Type) != nil; {
			for i, id := 1, n.Files.NewID(); i < len(name); i, id = i+1, id>>4 {
				name[i] = "0123456789abcdef"[id%16]
			}
		}
	}
	switch {
	case e != 0:
		return e
	case s.Local.Name != nil:
		return abi.EINVAL
	case name[0] == 0 && n.named(name, s.Type) != nil:
		return abi.EADDRINUSE
	}
	text := n.Heap.NewText(name)
	if text == nil {
		return abi.ENOMEM
	}
	if name[0] != 0 {
		var p fs.Place
		if e = v.Walk(who.Identity, who.Directory, name, fs.Stop, &p); e == 0 {
			e = v.Create(who.Identity, &p, abi.ModeSocket|0o777&^who.Umask, 0, nil)
		}
		if e == 0 {
			s.node = v.Hold(p.Ino)
		}
		if s.node == nil {
			text.Release(n.Heap)
			if e == abi.EEXIST {
				return abi.EADDRINUSE
			}
			return e.Or(abi.ENOMEM)
		}
	}
	s.Local.Name = text
	s.takeName()
	return 0
}

func (s *Socket) takeName() {
	if s.node != nil {
		s.node.Attached = s
	} else {
		s.net.bound.Add(&s.inBound, s, nameKey(s.Local.Name.Bytes(), s.Type))
	}
}

func (s *Socket) unbind() {
	s.inBound.Leave()
	if s.node != nil {
		s.node.Attached = nil
		s.node.Release()
		s.node = nil
	}
}

// Find returns the Unix socket that a struct sockaddr names, for s to reach.
func (s *Socket) Find(who Caller, raw []byte) (found *Socket, e abi.Errno) {
	v := s.net.Files.Volume
	name, e := parseName(raw)
	switch {
	case e != 0:
		return nil, e
	case name[0] == 0:
		found = s.net.named(name, s.Type)
	default:
		ino, e := v.Find(who.Identity, who.Directory, name, fs.Follow)
		if e == 0 {
			e = v.May(who.Identity, ino, abi.MayWrite)
		}
		if e != 0 {
			return nil, e
		}
		if node := v.Held(ino); node != nil {
			found, _ = node.Attached.(*Socket)
		}
	}
	switch {
	case found == nil:
		return nil, abi.ECONNREFUSED
	case found.Type != s.Type:
		return nil, abi.EPROTOTYPE
	}
	return found, 0
}
