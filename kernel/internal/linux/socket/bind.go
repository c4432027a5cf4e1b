package socket

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
)

// This file has bind, and the names of Unix sockets.

// A Caller is who makes a call, with what it takes to look up a path.
type Caller struct {
	*fs.Identity
	Directory   fs.Ino
	Umask       abi.Mode
	Credentials abi.Ucred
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
	switch s.protocol() {
	case unix:
		return s.bindName(who, raw)
	case netlink:
		return s.bindNetlink(who, raw)
	}
	return s.bindIP(raw)
}

func (n *Network) named(name []byte, kind abi.SocketType) *Socket {
	return n.find(nameKey(name, kind), func(s *Socket) bool { return s.Local.Name.Is(name) })
}

func (s *Socket) bindName(who Caller, raw []byte) abi.Errno {
	var invented [6]byte
	n, v := s.net, s.net.Files.Volume
	name, e := parseName(raw)
	if len(raw) == familySize && familyOf(raw) == abi.FamilyUnix {
		if s.Local.Name != nil {
			return 0
		}
		for name, e = invented[:], 0; name[1] == 0 || n.named(name, s.Type) != nil; {
			for i, id := 1, n.Files.NewID(); i < len(name); i, id = i+1, id>>4 {
				name[i] = "0123456789abcdef"[id%16]
			}
		}
	}
	switch {
	case e != 0:
		return e
	case s.Local.Name != nil && name[0] != 0:
		return s.refuseSecondPath(who, name)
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

// refuseSecondPath gives the error for a socket that has a name. Linux looks at the path first.
func (s *Socket) refuseSecondPath(who Caller, path []byte) abi.Errno {
	var p fs.Place
	e := s.net.Files.Volume.Walk(who.Identity, who.Directory, path, fs.Stop, &p)
	if e == 0 && p.Ino != 0 {
		return abi.EADDRINUSE
	}
	return e.Or(abi.EINVAL)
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

// lookUp returns the Unix socket that a struct sockaddr names, for s to reach.
func (s *Socket) lookUp(who Caller, raw []byte) (found *Socket, e abi.Errno) {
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
