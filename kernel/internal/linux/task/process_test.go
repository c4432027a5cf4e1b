package task_test

import (
	"testing"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/task"
)

// These take the rarer paths of fork, execve and exit, on which something is held or
// released. A count that is wrong there shows as a leak, at the latest.

func TestAChildFindsZerosWhereItsParentAskedForThat(t *testing.T) {
	const wipeOnFork = 18
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		secret := p.Map(1, abi.MapPrivate)
		p.Store(secret, 7)
		p.Call("madvise", secret, 4096, wipeOnFork)
		child := p.Fork(func() { p.Want("the child's word", p.Load(secret), 0) })
		p.Want("its status", p.Wait(child, p.Map(1, abi.MapPrivate)), 0)
		p.Want("the parent's word", p.Load(secret), 7)
	})
}

func TestAProgramIsNotBothWrittenAndExecuted(t *testing.T) {
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
		p.Refused(abi.ETXTBSY, "open", linuxtest.ProgramPath, abi.WriteOnly)
		fd := p.Call("open", "junk", abi.WriteOnly|abi.Create, 0o700)
		p.Call("write", fd, "junk", 4)
		p.Call("open", "junk", abi.ReadOnly) // this keeps the count alive when the writer has gone
		p.Refused(abi.ETXTBSY, "execve", "junk", 0, 0)
		p.Call("close", fd)
		p.Refused(abi.ENOEXEC, "execve", "junk", 0, 0)
	})
}

func TestADynamicProgramCanBeWrittenOnceItHasEnded(t *testing.T) {
	linuxtest.Explore(t, 1, 1, func(m *linuxtest.Harness) {
		m.Must(m.System.AddFile([]byte("/copy"), linuxtest.Executable(linuxtest.ProgramPath), true))
		m.Run(func(p *linuxtest.Thread) {
			if p.Call("getppid") == int64(task.InitPID) {
				p.Want("the status", p.Wait(p.Fork(func() { p.Call("execve", "/copy", 0, 0) }), p.Map(1, abi.MapPrivate)), 0)
				p.Call("open", "/copy", abi.WriteOnly)
			}
		})
	})
}

func TestWhatWasSharedOutlivesTheSharer(t *testing.T) {
	const sharing, handler = abi.CloneVM | abi.CloneFS | abi.CloneSighand | abi.CloneFlags(abi.SIGCHLD), 0x1234
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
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
	linuxtest.RunAlone(t, func(p *linuxtest.Thread) {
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
