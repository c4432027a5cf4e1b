package socket_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

// The read has a deadline from its first try, at which it no longer gives up.
func TestACallThatOutlastsItsDeadlineSleeps(t *testing.T) {
	const receiveTimeout, reader, writer = 20, 3, 4
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		m.Run(func(p *linuxtest.Thread) {
			scratch := p.Map(1, abi.MapPrivate)
			p.Call("socketpair", abi.FamilyUnix, abi.Stream, 0, scratch)
			p.Call("setsockopt", reader, abi.LevelSocket, receiveTimeout, []int64{2, 0}, 16)
			id := p.Go(func() { p.Try("read", reader, scratch, 1) })
			p.Call("nanosleep", []int64{1, 0}, 0)
			p.Call("setsockopt", reader, abi.LevelSocket, receiveTimeout, []int64{0, 0}, 16)
			p.Call("nanosleep", []int64{2, 0}, 0)
			p.Call("write", writer, "x", 1)
			p.Join(id)
			const yields = 16 * 8 // in a struct rusage
			p.Call("getrusage", abi.UsageSelf, scratch)
			if n := p.Load(scratch + yields); n > 10 {
				m.Fatalf("the threads have blocked %d times", n)
			}
		})
	})
}
