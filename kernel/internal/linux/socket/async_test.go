package socket_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

var onlySIGIO = []int64{1 << (abi.SIGIO - 1)}

func TestSIGIOHasTheRightsOfWhoeverNamedTheOwner(t *testing.T) {
	const reader, writer, user, stranger = 3, 4, 1000, 1001
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		scratch, owner := p.Map(1, abi.MapPrivate), p.Call("getpid")
		p.Call("rt_sigprocmask", 0, onlySIGIO, 0, 8)
		p.Call("socketpair", abi.FamilyUnix, abi.Stream, 0, scratch)
		p.Call("fcntl", reader, abi.FcntlSetFlags, abi.Async)
		p.Call("setresuid", user, 0, user)
		for _, c := range []struct{ namer, want int64 }{{stranger, -int64(abi.EAGAIN)}, {user, int64(abi.SIGIO)}} {
			p.Wait(p.Fork(func() {
				p.Call("setuid", c.namer)
				p.Call("fcntl", reader, abi.FcntlSetOwner, owner)
			}), scratch)
			p.Call("write", writer, "x", 1)
			p.Want("the signal", p.Try("rt_sigtimedwait", onlySIGIO, 0, []int64{0, 0}, 8), c.want)
		}
	})
}
