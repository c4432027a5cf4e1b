package socket_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

// These use addresses that the tests which also run on the host must not: all of a
// machine's at once, fixed ports, and those of other machines.

const sizeV4, sizeV6 = 16, 28

// v4 and v6 give a struct sockaddr, for a port below 256.
func v4(a, b, c, d, port int64) []int64 {
	return []int64{d<<56 | c<<48 | b<<40 | a<<32 | port<<24 | int64(abi.FamilyIPv4), 0}
}

func v6(high, low, port int64) []int64 {
	return []int64{port<<24 | int64(abi.FamilyIPv6), high, low, 0}
}

func TestNoOtherMachineCanBeNamed(t *testing.T) {
	const freeBind, documentation = 15, 0xb80d0120 // 2001:db8::
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		for family, address := range [...][]int64{abi.FamilyIPv4: v4(192, 0, 2, 1, 53), abi.FamilyIPv6: v6(documentation, 1<<56, 53)} {
			if address == nil {
				continue
			}
			tcp, udp := p.Call("socket", family, abi.Stream, 0), p.Call("socket", family, abi.Datagram, 0)
			for _, fd := range []int64{tcp, udp} {
				p.Refused(abi.EADDRNOTAVAIL, "bind", fd, address, sizeV6)
				p.Refused(abi.ENETUNREACH, "connect", fd, address, sizeV6)
			}
			p.Refused(abi.ENETUNREACH, "sendto", udp, "x", 1, 0, address, sizeV6)
			p.Call("setsockopt", tcp, abi.LevelIP, freeBind, []int64{1}, 4)
			p.Call("bind", tcp, address, sizeV6)
		}
	})
}

func TestADatagramGoesToTheSocketThatNamesItBest(t *testing.T) {
	const reuseAddress, port = 2, 53
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		scratch, client := p.Map(1, abi.MapPrivate), p.Call("socket", abi.FamilyIPv4, abi.Datagram, 0)
		serve := func(family abi.Family, address []int64) int64 {
			fd := p.Call("socket", family, int(abi.Datagram)|int(abi.NonBlock), 0)
			p.Call("setsockopt", fd, abi.LevelSocket, reuseAddress, []int64{1}, 4)
			p.Call("bind", fd, address, sizeV6)
			return fd
		}
		exact := serve(abi.FamilyIPv4, v4(127, 0, 0, 1, port))
		earlier, later := serve(abi.FamilyIPv4, v4(0, 0, 0, 0, port)), serve(abi.FamilyIPv4, v4(0, 0, 0, 0, port))
		both := serve(abi.FamilyIPv6, v6(0, 0, port))
		p.Call("bind", p.Call("socket", abi.FamilyIPv4, abi.Stream, 0), v4(0, 0, 0, 0, port), sizeV4) // TCP has ports of its own
		for _, fd := range []int64{exact, later, earlier, both} {
			p.Call("sendto", client, "x", 1, 0, v4(127, 0, 0, 1, port), sizeV4)
			p.Call("recvfrom", fd, scratch, 8, 0, 0, 0)
			p.Call("close", fd)
		}

		p.Call("sendto", client, "x", 1, 0, v4(127, 0, 0, 1, port), sizeV4)
		p.Refused(abi.EAGAIN, "recvfrom", client, scratch, 8, abi.MessageDontWait, 0, 0)
		p.Call("connect", client, v4(0, 0, 0, 0, port), sizeV4)
		p.Call("write", client, "x", 1)
		p.Refused(abi.ECONNREFUSED, "read", client, scratch, 8)
	})
}

func TestRequestsThatWouldBeAnsweredWronglyAreRefused(t *testing.T) {
	const getRoutes, dump, segmentSize = 26, 0x301, 103
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		netlink := p.Call("socket", abi.FamilyNetlink, abi.Raw, 0)
		p.Refused(abi.EOPNOTSUPP, "sendto", netlink, []int64{dump<<48 | getRoutes<<32 | 24, 0, 0}, 24, 0, 0, 0)
		p.Refused(abi.EINVAL, "sendto", netlink, []int64{dump<<48 | getRoutes<<32 | 99, 0, 0}, 24, 0, 0, 0)
		p.Refused(abi.EINVAL, "write", netlink, "x", 1)

		scratch, udp := p.Map(1, abi.MapPrivate), p.Call("socket", abi.FamilyIPv4, abi.Datagram, 0)
		p.Call("connect", udp, v4(127, 0, 0, 1, 53), sizeV4)
		p.Refused(abi.EOPNOTSUPP, "sendto", udp, "x", 1, abi.MessageMore, 0, 0)
		p.Store(scratch, 18)
		p.Store(scratch+8, segmentSize<<32|abi.LevelUDP)
		p.Refused(abi.EINVAL, "sendmsg", udp, []int64{0, 0, 0, 0, scratch, 24, 0}, 0)
	})
}
