package linux_test

import (
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/task"
)

// These take the rarer paths on which something is held or released. A count that is
// wrong there shows as a leak, at the latest.

func runAlone(t *testing.T, program func(*thread)) {
	m := linuxtest.New(t, sim.Config{RAM: 4 << 20})
	m.Run(program)
	m.Finish()
}

func refused(p *thread, e abi.Errno, name string, args ...any) {
	p.Want(name, p.Try(name, args...), -int64(e))
}

func TestOpeningAFIFOWaitsForItsOtherEnd(t *testing.T) {
	linuxtest.Explore(t, 2, 4, func(m *linuxtest.Harness) {
		m.Run(func(p *thread) {
			scratch := p.Map(1, abi.MapPrivate)
			p.Call("mknod", "fifo", abi.ModePipe|0o600, 0)
			refused(p, abi.ENXIO, "open", "fifo", abi.WriteOnly|abi.NonBlock)
			child := p.Fork(func() { p.Call("write", p.Call("open", "fifo", abi.WriteOnly), "x", 1) })
			p.Want("bytes read", p.Call("read", p.Call("open", "fifo", abi.ReadOnly), scratch, 8), 1)
			p.Want("the writer's status", p.Wait(child, scratch), 0)
		})
	})
}

func TestSocketCallsThatFailOrDropWhatTheyTake(t *testing.T) {
	const badAddress = 8
	named := func(first, second int64) []int64 { return []int64{second<<24 | first<<16 | int64(abi.FamilyUnix)} }
	runAlone(t, func(p *thread) {
		scratch := p.Map(1, abi.MapPrivate)
		server, client := p.Call("socket", abi.FamilyUnix, abi.Stream, 0), p.Call("socket", abi.FamilyUnix, abi.Stream, 0)
		p.Call("bind", server, named('s', 0), 4)
		refused(p, abi.EADDRINUSE, "bind", client, named('s', 0), 4)
		p.Call("bind", client, named(0, 'c'), 4)
		p.Call("listen", server, 1)
		p.Call("connect", client, named('s', 0), 4)
		refused(p, abi.EFAULT, "accept", server, badAddress, badAddress)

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

func TestAChildFindsZerosWhereItsParentAskedForThat(t *testing.T) {
	const wipeOnFork = 18
	runAlone(t, func(p *thread) {
		secret := p.Map(1, abi.MapPrivate)
		p.Store(secret, 7)
		p.Call("madvise", secret, 4096, wipeOnFork)
		child := p.Fork(func() { p.Want("the child's word", p.Load(secret), 0) })
		p.Want("its status", p.Wait(child, p.Map(1, abi.MapPrivate)), 0)
		p.Want("the parent's word", p.Load(secret), 7)
	})
}

func TestAProgramIsNotBothWrittenAndExecuted(t *testing.T) {
	runAlone(t, func(p *thread) {
		refused(p, abi.ETXTBSY, "open", linuxtest.ProgramPath, abi.WriteOnly)
		fd := p.Call("open", "junk", abi.WriteOnly|abi.Create, 0o700)
		p.Call("write", fd, "junk", 4)
		p.Call("open", "junk", abi.ReadOnly) // this keeps the count alive when the writer has gone
		refused(p, abi.ETXTBSY, "execve", "junk", 0, 0)
		p.Call("close", fd)
		refused(p, abi.ENOEXEC, "execve", "junk", 0, 0)
	})
}

func TestADynamicProgramCanBeWrittenOnceItHasEnded(t *testing.T) {
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		m.Must(m.System.AddFile([]byte("/copy"), linuxtest.Executable(linuxtest.ProgramPath), true))
		m.Run(func(p *thread) {
			if p.Call("getppid") == int64(task.InitPID) {
				p.Want("the status", p.Wait(p.Fork(func() { p.Call("execve", "/copy", 0, 0) }), p.Map(1, abi.MapPrivate)), 0)
				p.Call("open", "/copy", abi.WriteOnly)
			}
		})
	})
}

func TestAPeerThatHasClosedIsNotTakenForANewSocket(t *testing.T) {
	runAlone(t, func(p *thread) {
		p.Call("socketpair", abi.FamilyUnix, abi.Datagram, 0, p.Map(1, abi.MapPrivate))
		const first, second = 3, 4
		p.Call("close", second)
		p.Call("socket", abi.FamilyUnix, abi.Datagram, 0)
		refused(p, abi.ECONNREFUSED, "write", first, "x", 1)
	})
}

func TestWhatWasSharedOutlivesTheSharer(t *testing.T) {
	const sharing, handler = abi.CloneVM | abi.CloneFS | abi.CloneSighand | abi.CloneFlags(abi.SIGCHLD), 0x1234
	runAlone(t, func(p *thread) {
		scratch := p.Map(2, abi.MapPrivate)
		p.Call("rt_sigaction", abi.SIGHUP, []int64{handler, 0, 0, 0}, 0, 8)
		if p.Call("clone", sharing, scratch+2*page, 0, 0, 0) == 0 {
			p.Exit(0)
		}
		p.Wait(-1, scratch)
		p.Wait(p.Fork(func() { // it would get the records, had they been freed
			p.Call("umask", 0o77)
			p.Call("rt_sigaction", abi.SIGHUP, []int64{0, 0, 0, 0}, 0, 8)
		}), scratch)
		p.Call("rt_sigaction", abi.SIGHUP, 0, scratch, 8)
		p.Want("the handler", p.Load(scratch), handler)
		p.Want("the umask", p.Call("umask", 0), 0o22)
	})
}

func TestASessionOutlivesItsLeader(t *testing.T) {
	runAlone(t, func(p *thread) {
		scratch := p.Map(1, abi.MapPrivate)
		leader := p.Fork(func() {
			p.Call("setsid")
			member := p.Fork(func() { p.Call("pause") })
			p.Call("setpgid", member, member)
			p.Exit(member)
		})
		member := p.Wait(leader, scratch) >> 8
		p.Want("the session", p.Call("getsid", member), leader)
		p.Call("kill", member, abi.SIGKILL)
	})
}
