package socket

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// The machine's one interface. /proc/net/if_inet6 says the same.
const (
	loopbackName     = "lo"
	loopbackIndex    = 1
	loopbackMTU      = 65536
	loopbackHardware = 772              // ARPHRD_LOOPBACK
	loopbackFlags    = 0x1 | 0x8 | 0x40 // IFF_UP, IFF_LOOPBACK and IFF_RUNNING
	loopbackPrefix   = 8                // of its IPv4 address
)

type hardwareAddress [6]byte

// loopbackMAC is not Linux's row of zeros, because MariaDB warns if no interface has an address.
func loopbackMAC() hardwareAddress { return hardwareAddress{0: 2, 5: 1} }

// glibc takes a machine that has only 127.0.0.1 and ::1 to have no network of either version, and
// with AI_ADDRCONFIG then finds not even localhost. So the interface has a second address of each.
func secondIPv4() IP { return ipv4(127, 0, 1, 1) }
func secondIPv6() IP { return IP{0: 0xfd, 15: 1} }

// Interface returns what SIOCGIFCONF lists.
func Interface() (r abi.Ifreq) {
	copy(r.Name[:], loopbackName)
	putIPv4(&r, ipv4(127, 0, 0, 1))
	return r
}

func putIPv4(r *abi.Ifreq, ip IP) {
	var room [MaxAddress]byte
	address := Address{IP: ip}
	copy(r.Value[:], address.Encode(abi.FamilyIPv4, &room))
}

func putValue[T any](r *abi.Ifreq, value T) { copy(r.Value[:], heap.Bytes(&value)) }

// QueryInterface answers one of the ioctls that fill in a struct ifreq.
func (s *Socket) QueryInterface(request uint32, r *abi.Ifreq) abi.Errno {
	const name = loopbackName + "\x00"
	var index int32
	copy(heap.Bytes(&index), r.Value[:])
	switch {
	case (request == abi.IoctlInterfaceAddress || request == abi.IoctlInterfaceMask) && s.Family != abi.FamilyIPv4:
		return abi.ENOTTY
	case request == abi.IoctlInterfaceName && index == loopbackIndex:
		copy(r.Name[:], name)
	case request == abi.IoctlInterfaceName || string(r.Name[:len(name)]) != name:
		return abi.ENODEV
	case request == abi.IoctlInterfaceFlags:
		putValue(r, uint16(loopbackFlags))
	case request == abi.IoctlInterfaceAddress:
		putIPv4(r, ipv4(127, 0, 0, 1))
	case request == abi.IoctlInterfaceMask:
		putIPv4(r, ipv4(255, 0, 0, 0))
	case request == abi.IoctlInterfaceMTU:
		putValue(r, int32(loopbackMTU))
	case request == abi.IoctlInterfaceHardware:
		putValue(r, struct {
			family  uint16
			address hardwareAddress
		}{loopbackHardware, loopbackMAC()})
	case request == abi.IoctlInterfaceIndex:
		putValue(r, int32(loopbackIndex))
	}
	return 0
}
