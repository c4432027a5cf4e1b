package socket

import (
	"encoding/binary"

	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// An Address names a socket.
type Address struct {
	IP   IP
	Port uint16
	Name *heap.Text // of a Unix socket: a path, or if it starts with a NUL, abstract
	netlinkAddress
}

// An IP is an address of version 6, or one of version 4 mapped into those.
type IP [16]byte

func ipv4(a, b, c, d byte) IP { return IP{10: 0xff, 11: 0xff, 12: a, 13: b, 14: c, 15: d} }

func (ip IP) isV4() bool { return ip == ipv4(ip[12], ip[13], ip[14], ip[15]) }

func (ip IP) isAny() bool { return ip == IP{} || ip == ipv4(0, 0, 0, 0) }

func (ip IP) isLoopback() bool {
	return ip == IP{15: 1} || ip == secondIPv6() || ip.isV4() && ip[12] == 127
}

// loopback returns the usual loopback address of ip's version.
func (ip IP) loopback() IP {
	if ip.isV4() {
		return ipv4(127, 0, 0, 1)
	}
	return IP{15: 1}
}

func anyAddress(family abi.Family) (a Address) {
	if family == abi.FamilyIPv4 {
		a.IP = ipv4(0, 0, 0, 0)
	}
	return a
}

func (a *Address) set(h *heap.Heap, to Address) {
	to.Name.Hold()
	a.Name.Release(h)
	*a = to
}

// The sizes of struct sockaddr_in and its kin.
const (
	familySize  = 2
	sizeIPv4    = 16
	sizeIPv6    = 28
	sizeNetlink = 12
	sizeUnix    = 110

	// MaxAddress is the size of struct sockaddr_storage.
	MaxAddress = 128
)

// Encode writes a as the struct sockaddr of a family, and returns that part of room.
func (a *Address) Encode(family abi.Family, room *[MaxAddress]byte) []byte {
	*room = [MaxAddress]byte{}
	binary.LittleEndian.PutUint16(room[:], uint16(family))
	binary.BigEndian.PutUint16(room[familySize:], a.Port)
	switch family {
	case abi.FamilyIPv4:
		copy(room[4:], a.IP[12:])
		return room[:sizeIPv4]
	case abi.FamilyIPv6:
		copy(room[8:], a.IP[:])
		return room[:sizeIPv6]
	case abi.FamilyNetlink:
		copy(room[4:], heap.Bytes(&a.netlinkAddress))
		return room[:sizeNetlink]
	}
	size := familySize + copy(room[familySize:sizeUnix], a.Name.Bytes())
	if room[familySize] != 0 {
		size++ // a path's NUL
	}
	return room[:size]
}

func familyOf(raw []byte) abi.Family { return abi.Family(binary.LittleEndian.Uint16(raw)) }

// parseIP reads a struct sockaddr for s, which is of TCP or UDP.
func (s *Socket) parseIP(raw []byte) (Address, abi.Errno) { return parseIP(s.Family, raw) }

func parseIP(family abi.Family, raw []byte) (a Address, e abi.Errno) {
	const shortIPv6 = 24 // without its scope
	switch {
	case len(raw) < sizeIPv4 || family == abi.FamilyIPv6 && len(raw) < shortIPv6:
		return a, abi.EINVAL
	case familyOf(raw) != family:
		return a, abi.EAFNOSUPPORT
	case family == abi.FamilyIPv4:
		a.IP = ipv4(raw[4], raw[5], raw[6], raw[7])
	default:
		copy(a.IP[:], raw[8:])
	}
	a.Port = binary.BigEndian.Uint16(raw[familySize:])
	return a, 0
}

// parseName returns the name in a struct sockaddr_un.
func parseName(raw []byte) ([]byte, abi.Errno) {
	if len(raw) <= familySize || len(raw) > sizeUnix || familyOf(raw) != abi.FamilyUnix {
		return nil, abi.EINVAL
	}
	name := raw[familySize:]
	for i := 1; i < len(name) && name[0] != 0; i++ {
		if name[i] == 0 {
			return name[:i], 0
		}
	}
	return name, 0
}

// nameKey gives the place of an abstract name in Network.bound.
func nameKey(name []byte, kind abi.SocketType) index.Key {
	return index.Key{Major: uint64(kind), Minor: index.Hash(name)}
}
