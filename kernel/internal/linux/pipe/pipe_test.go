package pipe_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
)

func TestOpeningAFIFOWaitsForItsOtherEnd(t *testing.T) {
	linuxtest.Explore(t, 2, 4, func(m *linuxtest.Harness) {
		m.Run(func(p *linuxtest.Thread) {
			scratch := p.Map(1, abi.MapPrivate)
			p.Call("mknod", "fifo", abi.ModePipe|0o600, 0)
			p.Refused(abi.ENXIO, "open", "fifo", abi.WriteOnly|abi.NonBlock)
			child := p.Fork(func() { p.Call("write", p.Call("open", "fifo", abi.WriteOnly), "x", 1) })
			p.Want("bytes read", p.Call("read", p.Call("open", "fifo", abi.ReadOnly), scratch, 8), 1)
			p.Want("the writer's status", p.Wait(child, scratch), 0)
		})
	})
}
