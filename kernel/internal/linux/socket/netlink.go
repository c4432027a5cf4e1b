package socket

import (
	"encoding/binary"

	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has as much of rtnetlink(7) as getifaddrs and getaddrinfo use: the lists of
// links and of addresses. Those never change, so a socket that subscribes hears nothing.

// A netlinkAddress is the part of struct sockaddr_nl that varies. The kernel's is all zeros.
type netlinkAddress struct{ portID, groups uint32 }

func netlinkKey(portID uint32) index.Key {
	return index.Key{Major: uint64(netlink) << 8, Minor: uint64(portID)}
}

func parseNetlink(raw []byte) (a netlinkAddress, e abi.Errno) {
	if len(raw) < sizeNetlink || familyOf(raw) != abi.FamilyNetlink {
		return a, abi.EINVAL
	}
	return netlinkAddress{binary.LittleEndian.Uint32(raw[4:]), binary.LittleEndian.Uint32(raw[8:])}, 0
}

func (s *Socket) bindNetlink(who Caller, raw []byte) abi.Errno {
	a, e := parseNetlink(raw)
	switch {
	case e != 0 || s.inBound.In() && a.portID != s.Local.portID:
		return abi.EINVAL
	case s.inBound.In() || a.portID == 0:
		s.takePortID(who)
	case s.net.bound.Find(netlinkKey(a.portID)) != nil:
		return abi.EADDRINUSE
	default:
		s.enterPortID(a.portID)
	}
	s.Local.groups = a.groups
	return 0
}

// takePortID gives s an id if it has none: its process's, or else a negative one.
func (s *Socket) takePortID(who Caller) {
	if s.inBound.In() {
		return
	}
	id := uint32(who.Credentials.PID)
	for id == 0 || s.net.bound.Find(netlinkKey(id)) != nil {
		id = 1<<31 | uint32(s.net.Files.NewID())
	}
	s.enterPortID(id)
}

func (s *Socket) enterPortID(id uint32) {
	s.Local.portID = id
	s.net.bound.Add(&s.inBound, s, netlinkKey(id))
}

// connectNetlink lets s talk only to the kernel, as it does anyway.
func (s *Socket) connectNetlink(who Caller, raw []byte) abi.Errno {
	a, e := parseNetlink(raw)
	switch {
	case e != 0:
		return e
	case a != netlinkAddress{}:
		return abi.EPERM
	}
	s.takePortID(who)
	return 0
}

// A netlinkHeader is struct nlmsghdr.
type netlinkHeader struct {
	size             uint32
	kind, flags      uint16
	sequence, portID uint32
}

// Its kinds, and its flags.
const (
	netlinkDone = 3
	newLink     = 16
	getLink     = 18
	newAddress  = 20
	getAddress  = 22

	flagRequest = 1
	flagMulti   = 2
	flagDump    = 0x300
)

// sendNetlink answers the first request in a datagram. One that it does not know gives EOPNOTSUPP, and m.Request.
func (s *Socket) sendNetlink(t *vm.Transfer, m *Message, who Caller, name []byte) abi.Errno {
	var request struct {
		netlinkHeader
		family uint8
	}
	if name != nil {
		if e := s.connectNetlink(who, name); e != 0 {
			return e
		}
	}
	s.takePortID(who)
	const least = 17
	total := t.Left
	got := t.Get(heap.Lend(heap.Bytes(&request)[:least]))
	t.Done, m.Request = 0, request.kind
	switch {
	case t.Fault != 0 || got < least || request.size < least || int64(request.size) > total:
		return t.Fault.Or(abi.EINVAL)
	case request.flags&flagRequest == 0 || request.flags&flagDump == 0 || request.kind != getLink && request.kind != getAddress:
		return abi.EOPNOTSUPP
	case s.overflows():
		return abi.ENOBUFS
	}
	r := reply{header: netlinkHeader{flags: flagMulti, sequence: request.sequence, portID: s.Local.portID}}
	r.dump(request.kind, abi.Family(request.family))
	whole := vm.KernelBuffer(heap.Lend(r.data[:r.size]))
	e := s.enqueue(heap.LendValue(&whole), m, Address{})
	if e == 0 {
		t.Done = total
	}
	return e
}

// A reply is a datagram of netlink messages that is being put together.
type reply struct {
	header      netlinkHeader
	data        [256]byte
	start, size int // of the last message, and of them all
}

func (r *reply) dump(request uint16, family abi.Family) {
	const hostScope, permanent, lowerUp = 254, 0x80, 0x10000
	const linkAddress, linkBroadcast, linkName, linkMTU = 1, 2, 3, 4 // IFLA_
	const address, local, label = 1, 2, 3                            // IFA_
	var name [len(loopbackName) + 1]byte
	copy(name[:], loopbackName)

	if request == getLink {
		r.begin(newLink)
		add(r, [4]uint32{loopbackHardware << 16, loopbackIndex, loopbackFlags | lowerUp, 0}) // struct ifinfomsg
		attribute(r, linkName, name)
		attribute(r, linkMTU, uint32(loopbackMTU))
		attribute(r, linkAddress, loopbackMAC())
		attribute(r, linkBroadcast, hardwareAddress{})
	}
	for _, v4 := range [...]IP{ipv4(127, 0, 0, 1), secondIPv4()} {
		if request != getAddress || family == abi.FamilyIPv6 {
			break
		}
		r.begin(newAddress)
		add(r, [8]uint8{uint8(abi.FamilyIPv4), loopbackPrefix, permanent, hostScope, loopbackIndex}) // struct ifaddrmsg
		attribute(r, address, [4]byte(v4[12:]))
		attribute(r, local, [4]byte(v4[12:]))
		attribute(r, label, name)
	}
	for _, v6 := range [...]IP{{15: 1}, secondIPv6()} {
		if request != getAddress || family == abi.FamilyIPv4 {
			break
		}
		r.begin(newAddress)
		add(r, [8]uint8{uint8(abi.FamilyIPv6), 128, permanent, hostScope, loopbackIndex})
		attribute(r, address, v6)
	}
	r.begin(netlinkDone)
	add(r, int32(0))
}

func (r *reply) begin(kind uint16) {
	r.start, r.header.kind = r.size, kind
	add(r, r.header)
}

// add puts a value at the end of the last message, padded to 4 bytes.
func add[T any](r *reply, value T) {
	r.size += (copy(r.data[r.size:], heap.Bytes(&value)) + 3) &^ 3
	binary.LittleEndian.PutUint32(r.data[r.start:], uint32(r.size-r.start))
}

func attribute[T any](r *reply, kind uint16, value T) {
	add(r, [2]uint16{uint16(4 + len(heap.Bytes(&value))), kind}) // struct rtattr
	add(r, value)
}
