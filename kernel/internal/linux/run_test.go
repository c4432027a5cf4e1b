package linux_test

import (
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/mmu"
)

const (
	page      = mmu.PageSize
	readWrite = abi.ProtRead | abi.ProtWrite
)

type thread = linuxtest.Thread

func TestStoresToAMappedFileReachTheHost(t *testing.T) {
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		onHost := &linuxtest.HostFile{Data: make([]byte, 2*page)}
		m.Host.Files["/out"], m.Host.Files["/out/f"] = &linuxtest.HostFile{Directory: true}, onHost
		m.OK(m.System.HostFiles.Show(&m.System.Main().Volume, []byte("/out"), fs.Out))
		m.Run(func(p *thread) {
			fd := p.Call("open", "/out/f", abi.ReadWrite)
			view := p.Call("mmap", 0, 2*page, readWrite, abi.MapShared, fd, 0)
			p.Call("close", fd)
			p.Store(view+page, 42)
		})
		linuxtest.Equal(m, "the host's byte", onHost.Data[page], 42)
	})
}

func TestARequeuedWaiterIsWokenAfterARollback(t *testing.T) {
	m := linuxtest.New(t, sim.Config{})
	m.Must(m.Launch(func(t *thread) {
		const wait, wake, requeue = 0, 1, 3
		from := t.Map(1, abi.MapPrivate)
		waiter := t.Go(func() { t.Call("futex", from, wait, 0, 0) })
		for t.Call("futex", from, requeue, 0, 1, from+8) == 0 {
			t.Call("sched_yield")
		}
		t.Call("nanosleep", []int64{100, 0}, 0)
		t.Call("futex", from+8, wake, 1)
		t.Join(waiter)
	}))
	m.RunUntilIdle()
	m.Command(relay.Snapshot, "nasleep")
	m.Command(relay.Branch, "fasleep", "none")
	allSucceed(m)
	m.Finish()
}
