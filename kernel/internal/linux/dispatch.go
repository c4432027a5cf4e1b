package linux

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
)

// dispatch is the table of system calls. It makes the one that p's registers
// ask for (psABI, A.2.1). docs/linux.md lists the same calls.
func (p *process) dispatch() result {
	r := p.frame
	a, b, c, d, e, f := argument(r.RDI), argument(r.RSI), argument(r.RDX), argument(r.R10), argument(r.R8), argument(r.R9)
	switch abi.Call(r.RAX) {
	// Processes.
	case abi.CallFork:
		return p.clone(forkFlags, 0, 0, 0)
	case abi.CallVfork:
		return p.clone(vforkFlags, 0, 0, 0)
	case abi.CallClone:
		return p.clone(a, b.address(), c.address(), d.address())
	case abi.CallExit, abi.CallExitGroup:
		return p.exit(int32(a))
	case abi.CallWait4:
		return p.wait4(a.pid(), b.address(), uint32(c), d.address())
	case abi.CallWaitid:
		return p.waitid(int32(a), b.pid(), c.address(), uint32(d), e.address())
	case abi.CallGetpid, abi.CallGettid, abi.CallSetTidAddress:
		return result(p.pid)
	case abi.CallGetppid:
		return p.getppid()
	case abi.CallGetpgrp:
		return p.getpgid(0)
	case abi.CallGetpgid:
		return p.getpgid(a.pid())
	case abi.CallSetpgid:
		return p.setpgid(a.pid(), b.pid())
	case abi.CallGetsid:
		return p.getsid(a.pid())
	case abi.CallSetsid:
		return p.setsid()
	case abi.CallGetuid, abi.CallGeteuid:
		return result(p.sys.settings.UID)
	case abi.CallGetgid, abi.CallGetegid:
		return result(p.sys.settings.GID)
	case abi.CallSchedYield:
		return p.schedYield()
	case abi.CallFutex:
		return p.futexCall(a.address(), uint32(b), uint32(c), d.address())
	case abi.CallSetRobustList:
		return 0 // the list matters only to other threads
	case abi.CallRseq:
		return fail(abi.ENOSYS) // glibc always asks, and does without

	// Snapshots.
	case abi.CallSnapshot:
		return p.takeSnapshot(a.address())
	case abi.CallRollback:
		return p.rollback(snapshotID(a), int32(b), uint32(c))
	case abi.CallRelease:
		return p.releaseSnapshot(snapshotID(a))

	// Memory.
	case abi.CallBrk:
		return p.brk(a.address())
	case abi.CallMmap:
		return p.mmap(a.address(), vm.Size(b), abi.Prot(c), d, e.fd(), vm.Size(f))
	case abi.CallMunmap:
		return p.munmap(a.address(), vm.Size(b))
	case abi.CallMremap:
		return p.mremap(a.address(), vm.Size(b), vm.Size(c), d, e.address())
	case abi.CallMprotect:
		return p.mprotect(a.address(), vm.Size(b), c)
	case abi.CallMadvise:
		return p.madvise(a.address(), vm.Size(b), abi.Advice(c))

	// Reading and writing.
	case abi.CallRead:
		return p.read(a.fd(), p.oneBuffer(b.address(), uint64(c)))
	case abi.CallReadv:
		return p.read(a.fd(), p.buffers(b.address(), uint64(c)))
	case abi.CallPread64:
		return p.pread(a.fd(), p.oneBuffer(b.address(), uint64(c)), int64(d))
	case abi.CallWrite:
		return p.write(a.fd(), p.oneBuffer(b.address(), uint64(c)))
	case abi.CallWritev:
		return p.write(a.fd(), p.buffers(b.address(), uint64(c)))
	case abi.CallLseek:
		return p.lseek(a.fd(), int64(b), uint32(c))
	case abi.CallPoll:
		return p.poll(a.address(), uint32(b), int32(c))

	// Descriptors.
	case abi.CallPipe:
		return p.pipe2(a.address(), 0)
	case abi.CallPipe2:
		return p.pipe2(a.address(), abi.OpenFlags(b))
	case abi.CallClose:
		return p.close(a.fd())
	case abi.CallDup:
		return p.fcntl(a.fd(), abi.FcntlDup, 0)
	case abi.CallDup2:
		return p.dup2(a.fd(), b.fd())
	case abi.CallDup3:
		return p.dup3(a.fd(), b.fd(), abi.OpenFlags(c))
	case abi.CallFcntl:
		return p.fcntl(a.fd(), uint32(b), c)
	case abi.CallIoctl:
		return p.ioctl(a.fd(), uint32(b), c.address())
	case abi.CallFstat:
		return p.fstat(a.fd(), b.address())

	// Paths.
	case abi.CallOpen:
		return p.openat(abi.AtWorkingDir, a.address(), abi.OpenFlags(b))
	case abi.CallOpenat:
		return p.openat(a.fd(), b.address(), abi.OpenFlags(c))
	case abi.CallStat, abi.CallLstat:
		return p.fstatat(abi.AtWorkingDir, a.address(), b.address(), 0)
	case abi.CallNewfstatat:
		return p.fstatat(a.fd(), b.address(), c.address(), uint32(d))
	case abi.CallAccess:
		return p.faccessat(abi.AtWorkingDir, a.address(), uint32(b))
	case abi.CallFaccessat:
		return p.faccessat(a.fd(), b.address(), uint32(c))
	case abi.CallReadlink:
		return p.readlinkat(abi.AtWorkingDir, a.address(), b.address(), int32(c))
	case abi.CallReadlinkat:
		return p.readlinkat(a.fd(), b.address(), c.address(), int32(d))
	case abi.CallGetcwd:
		return p.getcwd(a.address(), uint64(b))

	// Time.
	case abi.CallClockGettime:
		return p.clockGettime(abi.Clock(a), b.address())
	case abi.CallClockGetres:
		return p.clockGetres(abi.Clock(a), b.address())
	case abi.CallGettimeofday:
		return p.gettimeofday(a.address(), b.address())
	case abi.CallTime:
		return p.time(a.address())
	case abi.CallNanosleep:
		return p.clockNanosleep(abi.ClockMonotonic, 0, a.address(), b.address())
	case abi.CallClockNanosleep:
		return p.clockNanosleep(abi.Clock(a), b, c.address(), d.address())
	case abi.CallAlarm:
		return p.alarm(uint32(a))
	case abi.CallSetitimer:
		return p.itimer(int32(a), b.address(), c.address())
	case abi.CallGetitimer:
		return p.itimer(int32(a), 0, b.address())

	// Signals.
	case abi.CallRtSigaction:
		return p.sigaction(a.signal(), b.address(), c.address(), d)
	case abi.CallRtSigprocmask:
		return p.sigprocmask(int32(a), b.address(), c.address(), d)
	case abi.CallRtSigreturn:
		return p.sigreturn()
	case abi.CallRtSigpending:
		return p.sigpending(a.address(), b)
	case abi.CallRtSigsuspend:
		return p.sigsuspend(a.address(), b)
	case abi.CallRtSigtimedwait:
		return p.sigtimedwait(a.address(), b.address(), c.address(), d)
	case abi.CallRtSigqueueinfo:
		return p.sigqueueinfo(a.pid(), b.signal(), c.address())
	case abi.CallSigaltstack:
		return p.sigaltstack(a.address(), b.address())
	case abi.CallPause:
		return p.block(nil)
	case abi.CallKill:
		return p.kill(a.pid(), b.signal())
	case abi.CallTkill:
		return p.tgkill(a.pid(), a.pid(), b.signal())
	case abi.CallTgkill:
		return p.tgkill(a.pid(), b.pid(), c.signal())

	// The machine, and the process itself.
	case abi.CallGetrandom:
		return p.getrandom(p.oneBuffer(a.address(), uint64(b)), uint32(c))
	case abi.CallGetrusage:
		return p.getrusage(int32(a), b.address())
	case abi.CallTimes:
		return p.times(a.address())
	case abi.CallGetrlimit:
		return p.prlimit(0, uint32(a), 0, b.address())
	case abi.CallSetrlimit:
		return p.prlimit(0, uint32(a), b.address(), 0)
	case abi.CallPrlimit64:
		return p.prlimit(a.pid(), uint32(b), c.address(), d.address())
	case abi.CallArchPrctl:
		return p.archPrctl(int32(a), b.address())
	case abi.CallUname:
		return p.uname(a.address())
	case abi.CallSysinfo:
		return p.sysinfo(a.address())
	case abi.CallSchedGetaffinity:
		return p.schedGetaffinity(a.pid(), uint32(b), c.address())
	case abi.CallGetcpu:
		return p.getcpu(a.address(), b.address())
	}
	return p.unsupported()
}
