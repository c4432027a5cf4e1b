package linux

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

func (p *process) sigaction(signal abi.Signal, next, old mmu.Virt, setSize argument) result {
	var action abi.Sigaction
	if setSize != abi.SignalSetSize {
		return fail(abi.EINVAL)
	}
	if next != 0 && get(p, next, &action) != 0 {
		return fail(abi.EFAULT)
	}
	if !signal.Valid() || next != 0 && abi.Unblockable.Has(signal) {
		return fail(abi.EINVAL)
	}
	was := *p.action(signal)
	if next != 0 {
		action.Mask &^= abi.Unblockable
		p.customised |= signal.Set()
		if *p.action(signal) = action; p.ignores(signal) {
			p.discardSignals(signal.Set())
		}
	}
	return fail(putIfAsked(p, old, &was))
}

// loadSet reads a set of signals to block or wait for.
func (p *process) loadSet(va mmu.Virt, size argument) (set abi.SignalSet, e abi.Errno) {
	if size != abi.SignalSetSize {
		return 0, abi.EINVAL
	}
	e = get(p, va, &set)
	return set &^ abi.Unblockable, e
}

func (p *process) sigprocmask(how int32, next, old mmu.Virt, setSize argument) result {
	was := p.mask
	if next != 0 || setSize != abi.SignalSetSize {
		switch set, e := p.loadSet(next, setSize); {
		case e != 0:
			return fail(e)
		case how == abi.MaskBlock:
			p.mask |= set
		case how == abi.MaskUnblock:
			p.mask &^= set
		case how == abi.MaskSet:
			p.mask = set
		default:
			return fail(abi.EINVAL)
		}
	}
	return fail(putIfAsked(p, old, &was))
}

func (p *process) sigpending(to mmu.Virt, setSize argument) result {
	if setSize > abi.SignalSetSize {
		return fail(abi.EINVAL)
	}
	set := p.pending & p.mask
	return fail(p.copyOut(to, bytesOf(&set)[:setSize]))
}

func (p *process) sigsuspend(mask mmu.Virt, setSize argument) result {
	if !p.suspended {
		set, e := p.loadSet(mask, setSize)
		if e != 0 {
			return fail(e)
		}
		p.savedMask, p.mask, p.suspended = p.mask, set, true
	}
	return p.block(nil)
}

func (p *process) sigtimedwait(wanted, infoTo, timeout mmu.Virt, setSize argument) result {
	set, e := p.loadSet(wanted, setSize)
	var limit abi.Nanos
	if e == 0 && timeout != 0 {
		limit, e = p.loadTime(timeout)
	}
	if e != 0 {
		return fail(e)
	}
	if signal := first(p.pending & set); signal != 0 {
		if putIfAsked(p, infoTo, &abi.Siginfo{SignalInfo: p.take(signal)}) != 0 {
			return fail(abi.EFAULT)
		}
		return result(signal)
	}
	if timeout != 0 && p.timedOut(limit) {
		return fail(abi.EAGAIN)
	}
	return p.block(nil)
}

func (p *process) sigaltstack(next, old mmu.Virt) result {
	was := p.describeAltStack()
	if next != 0 {
		var stack abi.SignalStack
		if get(p, next, &stack) != 0 {
			return fail(abi.EFAULT)
		}
		if e := p.setAltStack(&stack); e != 0 {
			return fail(e)
		}
	}
	return fail(putIfAsked(p, old, &was))
}

func (p *process) setAltStack(stack *abi.SignalStack) abi.Errno {
	switch {
	case p.onAltStack(p.frame.RSP):
		return abi.EPERM
	case stack.Flags == abi.StackDisabled:
		p.altStack = abi.SignalStack{}
	case stack.Flags&^abi.StackInUse != 0:
		return abi.EINVAL
	case stack.Size < abi.StackMinSize:
		return abi.ENOMEM
	default:
		p.altStack = *stack
	}
	return 0
}

// kill signals one process, or for a pid of 0 or less, several.
func (p *process) kill(pid abi.PID, signal abi.Signal) result {
	info := abi.SignalInfo{Signal: signal, Cause: abi.CauseUser, Origin: p.origin()}
	if pid > 0 {
		return p.signalOne(pid, info)
	}
	if pid == 0 {
		pid = -p.group
	}
	outcome := fail(abi.ESRCH)
	for target := range p.sys.processes.All {
		if pid == -1 && target != p || target.group == -pid {
			outcome = target.receive(info)
		}
	}
	return outcome
}

// tgkill signals a thread, and each process is its own only thread.
func (p *process) tgkill(pid, thread abi.PID, signal abi.Signal) result {
	switch {
	case pid <= 0 || thread <= 0:
		return fail(abi.EINVAL)
	case pid != thread:
		return fail(abi.ESRCH)
	}
	return p.signalOne(pid, abi.SignalInfo{Signal: signal, Cause: abi.CauseTkill, Origin: p.origin()})
}

func (p *process) sigqueueinfo(pid abi.PID, signal abi.Signal, details mmu.Virt) result {
	var info abi.SignalInfo
	if get(p, details, &info) != 0 {
		return fail(abi.EFAULT)
	}
	if (info.Cause >= 0 || info.Cause == abi.CauseTkill) && pid != p.pid {
		return fail(abi.EPERM) // only the kernel may claim those causes
	}
	info.Signal = signal
	return p.signalOne(pid, info)
}

func (p *process) signalOne(pid abi.PID, info abi.SignalInfo) result {
	switch target := p.sys.find(pid); {
	case target != nil:
		return target.receive(info)
	case pid == initPID:
		return fail(abi.EPERM)
	}
	return fail(abi.ESRCH)
}

// receive is send for a signal that a program chose. Signal 0 sends nothing.
func (p *process) receive(info abi.SignalInfo) result {
	switch {
	case info.Signal == 0:
	case !info.Signal.Valid():
		return fail(abi.EINVAL)
	case !p.send(info):
		return fail(abi.EAGAIN)
	}
	return 0
}
