package socket_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

// These take the rarer paths on which a socket is held or released. A count that is
// wrong there shows as a leak, at the latest.

func TestSocketCallsThatFailOrDropWhatTheyTake(t *testing.T) {
	const badAddress = 8
	named := func(first, second int64) []int64 { return []int64{second<<24 | first<<16 | int64(abi.FamilyUnix)} }
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		scratch := p.Map(1, abi.MapPrivate)
		server, client := p.Call("socket", abi.FamilyUnix, abi.Stream, 0), p.Call("socket", abi.FamilyUnix, abi.Stream, 0)
		p.Call("bind", server, named('s', 0), 4)
		p.Refused(abi.EADDRINUSE, "bind", client, named('s', 0), 4)
		p.Call("bind", client, named(0, 'c'), 4)
		p.Call("listen", server, 1)
		p.Call("connect", client, named('s', 0), 4)
		p.Refused(abi.EFAULT, "accept", server, badAddress, badAddress)

		other, self := p.Call("socket", abi.FamilyUnix, abi.Datagram, 0), p.Call("socket", abi.FamilyUnix, abi.Datagram, 0)
		p.Call("bind", self, named(0, 'a'), 4)
		p.Call("bind", other, named(0, 'b'), 4)
		p.Call("connect", self, named(0, 'a'), 4)
		p.Call("write", self, "x", 1)
		p.Want("bytes received", p.Call("recvfrom", self, scratch, 8, 0, 0, 0), 1)

		// Both are left in flight to one of them, where only that keeps them open.
		for i, word := range []int64{scratch, 1, 24, abi.ControlRights<<32 | abi.LevelSocket, other<<32 | self} {
			p.Store(scratch+int64(8*i), word)
		}
		p.Call("sendmsg", self, []int64{0, 0, scratch, 1, scratch + 16, 24, 0}, 0)
	})
}

func TestAPeerThatHasClosedIsNotTakenForANewSocket(t *testing.T) {
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		p.Call("socketpair", abi.FamilyUnix, abi.Datagram, 0, p.Map(1, abi.MapPrivate))
		const first, second = 3, 4
		p.Call("close", second)
		p.Call("socket", abi.FamilyUnix, abi.Datagram, 0)
		p.Refused(abi.ECONNREFUSED, "write", first, "x", 1)
	})
}
