package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls that send, block, handle and wait for signals.

func sysRtSigaction(t *task.Task, a *args) result {
	var action abi.Sigaction
	p, s, change := t.Process, a[0].signal(), a[1] != 0
	switch {
	case a[3] != abi.SignalSetSize:
		return fail(abi.EINVAL)
	case change && vm.Get(p.Memory, a[1].address(), &action) != 0:
		return fail(abi.EFAULT)
	case !s.Valid() || change && abi.Unblockable.Has(s):
		return fail(abi.EINVAL)
	}
	was := p.Actions.Get(s)
	if change {
		action.Mask &^= abi.Unblockable
		action.Flags &= abi.ActionKnown
		if !p.Actions.Set(&t.System.Heap, s, action) {
			return fail(abi.ENOMEM)
		}
		if p.Actions.Ignores(s) {
			p.Discard(s.Set())
		}
	}
	return fail(vm.PutIfAsked(p.Memory, a[2].address(), was))
}

// loadSet reads a set of signals to block or wait for.
func loadSet(t *task.Task, va, size argument) (set abi.SignalSet, e abi.Errno) {
	if size != abi.SignalSetSize {
		return 0, abi.EINVAL
	}
	e = vm.Get(t.Process.Memory, va.address(), &set)
	return set &^ abi.Unblockable, e
}

func sysRtSigprocmask(t *task.Task, a *args) result {
	was, how := t.Mask, int32(a[0])
	if a[1] != 0 || a[3] != abi.SignalSetSize {
		switch set, e := loadSet(t, a[1], a[3]); {
		case e != 0:
			return fail(e)
		case how == abi.MaskBlock:
			t.SetMask(was | set)
		case how == abi.MaskUnblock:
			t.SetMask(was &^ set)
		case how == abi.MaskSet:
			t.SetMask(set)
		default:
			return fail(abi.EINVAL)
		}
	}
	return fail(vm.PutIfAsked(t.Process.Memory, a[2].address(), was))
}

func sysRtSigreturn(t *task.Task, _ *args) result { return t.ReturnFromHandler() }

func sysRtSigpending(t *task.Task, a *args) result {
	if a[1] > abi.SignalSetSize {
		return fail(abi.EINVAL)
	}
	set := (t.Pending.Set | t.Process.Pending.Set) & t.Mask
	return fail(t.Process.Memory.CopyOut(a[0].address(), heap.Bytes(&set)[:a[1]]))
}

func sysPause(t *task.Task, _ *args) result { return t.Block() }

func sysRtSigsuspend(t *task.Task, a *args) result {
	if !t.Suspended {
		mask, e := loadSet(t, a[0], a[1])
		if e != 0 {
			return fail(e)
		}
		t.Suspend(mask)
	}
	return t.Block()
}

func sysRtSigtimedwait(t *task.Task, a *args) result {
	set, e := loadSet(t, a[0], a[3])
	if e != 0 {
		return fail(e)
	}
	p, e := loadTimeLimit(t, a[2])
	if e != 0 {
		return fail(e)
	}
	if info := t.Take(set); info.Signal != 0 {
		return orResult(vm.PutIfAsked(t.Process.Memory, a[1].address(), abi.Siginfo{SignalInfo: info}), info.Signal)
	}
	if p.over(t) {
		return fail(abi.EAGAIN)
	}
	t.Call.Awaited = set
	return t.Block()
}

func sysSignalfd(t *task.Task, a *args) result { return sysSignalfd4(t, &args{a[0], a[1], a[2]}) }

func sysSignalfd4(t *task.Task, a *args) result {
	fd, flags := a[0].fd(), abi.OpenFlags(a[3])
	mask, e := loadSet(t, a[1], a[2])
	if e != 0 || flags&^(abi.CloseOnExec|abi.NonBlock) != 0 {
		return fail(e.Or(abi.EINVAL))
	}
	if fd == -1 {
		f := newFile(t, abi.ReadWrite, flags)
		if f != nil {
			t.System.NewSignalFile(f, mask)
		}
		return install(t, f, flags)
	}
	f := fileOf(t, fd)
	if f == nil {
		return fail(abi.EBADF)
	}
	signals, ok := f.Object.(*task.SignalFile)
	if !ok {
		return fail(abi.EINVAL)
	}
	signals.SetMask(mask)
	return result(fd)
}

func sysSigaltstack(t *task.Task, a *args) result {
	mem, sp := t.Process.Memory, t.Registers.RSP
	was := t.AltStack.Report(sp)
	if a[0] != 0 {
		var stack abi.SignalStack
		if vm.Get(mem, a[0].address(), &stack) != 0 {
			return fail(abi.EFAULT)
		}
		if e := t.AltStack.Replace(&stack, sp); e != 0 {
			return fail(e)
		}
	}
	return fail(vm.PutIfAsked(mem, a[1].address(), was))
}

// sysKill signals one process, or for a pid of 0 or less, several.
func sysKill(t *task.Task, a *args) result {
	s, pid := t.System, a[0].pid()
	info := abi.SignalInfo{Signal: a[1].signal(), Cause: abi.CauseUser, Origin: t.Origin()}
	if pid > 0 {
		return signalProcess(t, pid, &info)
	}
	members := &t.Process.Group.Members
	if id := s.FindID(-pid); pid == -1 {
		members = &s.Processes
	} else if pid < 0 && id != nil {
		members = &id.Members
	} else if pid < 0 {
		return fail(abi.ESRCH)
	}
	outcome := fail(abi.ESRCH)
	for p := range members.All {
		if pid != -1 || p != t.Process {
			if r := deliver(t, p, nil, &info); outcome != 0 {
				outcome = r
			}
		}
	}
	if pid == -1 && outcome == fail(abi.EPERM) { // Linux passes over the processes of others in silence
		return 0
	}
	return outcome
}

func signalProcess(t *task.Task, pid abi.PID, info *abi.SignalInfo) result {
	switch p := t.System.ProcessOf(pid); {
	case p != nil:
		return deliver(t, p, nil, info)
	case pid == task.InitPID:
		return fail(abi.EPERM)
	}
	return fail(abi.ESRCH)
}

// signalThread signals a thread of the process pid, or with 0 of any.
func signalThread(t *task.Task, pid, tid abi.PID, info *abi.SignalInfo) result {
	switch p := t.System.ProcessOf(tid); {
	case tid <= 0:
		return fail(abi.EINVAL)
	case p == nil || pid != 0 && p.PID() != pid:
		return fail(abi.ESRCH)
	case t.System.Task(tid) == nil: // a first thread that has ended takes signals, to no effect
		return 0
	default:
		return deliver(t, p, t.System.Task(tid), info)
	}
}

// deliver sends a signal that a program has chosen to p, or to one of its threads. Signal 0 sends nothing.
func deliver(t *task.Task, p *task.Process, thread *task.Task, info *abi.SignalInfo) result {
	target := p.Credentials()
	if thread != nil {
		target = thread.Credentials
	}
	switch {
	case info.Signal != 0 && !info.Signal.Valid():
		return fail(abi.EINVAL)
	case !t.MaySignal(p, &target, info.Signal):
		return fail(abi.EPERM)
	case info.Signal == 0:
	case thread != nil && !thread.Send(*info) || thread == nil && !p.Send(*info):
		return fail(abi.EAGAIN)
	}
	return 0
}

func sysTkill(t *task.Task, a *args) result {
	return signalThread(t, 0, a[0].pid(), &abi.SignalInfo{Signal: a[1].signal(), Cause: abi.CauseTkill, Origin: t.Origin()})
}

func sysTgkill(t *task.Task, a *args) result {
	if a[0].pid() <= 0 {
		return fail(abi.EINVAL)
	}
	return signalThread(t, a[0].pid(), a[1].pid(), &abi.SignalInfo{Signal: a[2].signal(), Cause: abi.CauseTkill, Origin: t.Origin()})
}

// loadInfo reads the details of a signal for a target. Only the kernel may claim some causes, except to oneself.
func loadInfo(t *task.Task, target abi.PID, s abi.Signal, va argument) (info abi.SignalInfo, e abi.Errno) {
	e = vm.Get(t.Process.Memory, va.address(), &info)
	info.Signal = s
	if (info.Cause >= 0 || info.Cause == abi.CauseTkill) && target != t.TID() {
		e = e.Or(abi.EPERM)
	}
	return info, e
}

func sysRtSigqueueinfo(t *task.Task, a *args) result {
	info, e := loadInfo(t, a[0].pid(), a[1].signal(), a[2])
	if e != 0 {
		return fail(e)
	}
	return signalProcess(t, a[0].pid(), &info)
}

func sysRtTgsigqueueinfo(t *task.Task, a *args) result {
	info, e := loadInfo(t, a[1].pid(), a[2].signal(), a[3])
	if e != abi.EFAULT && (a[0].pid() <= 0 || a[1].pid() <= 0) {
		e = abi.EINVAL
	}
	if e != 0 {
		return fail(e)
	}
	return signalThread(t, a[0].pid(), a[1].pid(), &info)
}
