package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/signal"
)

// A signal for a process goes to one thread that will have it, which is alerted.
// The others leave it alone, so that it interrupts the call of the thread that a
// program expects: the first, if that does not block it.

// Origin names t as the sender of a signal.
func (t *Task) Origin() uint64 { return origin(t.Process.PID(), t.RealUID) }

func origin(pid abi.PID, uid abi.UID) uint64 { return uint64(uid)<<32 | uint64(pid) }

// Send makes a signal pending for p, and reports whether there was room for it.
func (p *Process) Send(info abi.SignalInfo) bool {
	if p.Zombie() || !p.admit(info.Signal, p.Tasks.Front()) {
		return true
	}
	ok := p.Pending.Add(&p.System.Heap, &info, p.hasRoom(&info, 0))
	p.announce(info.Signal, nil)
	return ok
}

// Send is the same for one thread.
func (t *Task) Send(info abi.SignalInfo) bool {
	if !t.Process.admit(info.Signal, t) {
		return true
	}
	ok := t.Pending.Add(&t.System.Heap, &info, t.Process.hasRoom(&info, t.Pending.Queued))
	t.Process.announce(info.Signal, t)
	return ok
}

// announce wakes whoever will take a signal that is now pending for one of p's threads, or with nil for p.
func (p *Process) announce(s abi.Signal, to *Task) {
	if to == nil {
		p.retarget(s.Set())
	} else if to.wants().Has(s) {
		to.Interrupt()
	}
	p.notifySignalFiles(s)
}

// Raise sends p a signal from the kernel.
func (p *Process) Raise(s abi.Signal) { p.Send(abi.SignalInfo{Signal: s, Cause: abi.CauseKernel}) }

// RaiseInGroup does that to each member of a group.
func (s *System) RaiseInGroup(group abi.PID, which abi.Signal) {
	if id := s.FindID(group); id != nil {
		for p := range id.Members.All {
			p.Raise(which)
		}
	}
}

func (p *Process) hasRoom(info *abi.SignalInfo, more int) bool {
	return info.Signal < abi.SIGRTMIN && info.Cause >= 0 || uint64(p.Pending.Queued+more) < p.Limits[abi.LimitSignals].Current
}

// admit does what a signal does on being sent, whatever its action, and reports
// whether it is to become pending.
func (p *Process) admit(s abi.Signal, to *Task) bool {
	switch {
	case p.exiting:
		return false
	case s == abi.SIGKILL:
		to.explainKill(&abi.SignalInfo{Signal: s})
		p.Exit(KilledBy(s))
		return false
	case abi.StopByDefault.Has(s):
		p.Discard(abi.SIGCONT.Set())
	case s == abi.SIGCONT:
		p.Discard(abi.StopByDefault)
		p.resume()
	}
	return !p.Actions.Ignores(s) || to.Mask.Has(s)
}

// Discard forgets some signals, for p and for each of its threads.
func (p *Process) Discard(set abi.SignalSet) {
	p.Pending.Discard(&p.System.Heap, set)
	for t := range p.Tasks.All {
		t.Pending.Discard(&p.System.Heap, set)
	}
	p.rearmPosixTimers(set)
}

func (t *Task) wants() abi.SignalSet { return ^t.Mask | t.Call.Awaited }

// retarget alerts a thread for each of a set of p's pending signals.
func (p *Process) retarget(set abi.SignalSet) {
	set &= p.Pending.Set
	for n := p.Tasks.First; n != nil && set != 0; n = n.Next {
		if t := n.Member; set&t.wants() != 0 && !t.dead {
			set &^= t.wants()
			t.alerted = true
			t.Interrupt()
		}
	}
}

// SetMask changes the signals that t blocks.
func (t *Task) SetMask(mask abi.SignalSet) {
	p, blocked := t.Process, mask&^t.Mask
	t.Mask = mask &^ abi.Unblockable
	if p.Pending.Set == 0 {
		return
	}
	p.retarget(blocked)
	t.alerted = p.Pending.Set&^t.Mask != 0
}

// Suspend gives t a mask until its call ends, or if a handler ends that, until the handler returns.
func (t *Task) Suspend(mask abi.SignalSet) {
	if !t.Suspended {
		t.SavedMask, t.Suspended = t.Mask, true
		t.SetMask(mask)
	}
}

// RestoreMask ends Suspend.
func (t *Task) RestoreMask() {
	if t.Suspended {
		t.Suspended = false
		t.SetMask(t.SavedMask)
	}
}

// dueSignal returns the next signal to deliver, or 0.
func (t *Task) dueSignal() abi.Signal {
	set := t.Pending.Set &^ t.Mask
	if set == 0 && t.alerted {
		set = t.Process.Pending.Set &^ t.Mask
		t.alerted = set != 0
	}
	return signal.First(set)
}

// Interrupted reports whether a handler is about to run, which ends any wait.
func (t *Task) Interrupted() bool {
	s := t.dueSignal()
	return s != 0 && t.Process.Actions.Catches(s)
}

// Take removes the first pending signal of a set, and returns its details. Their
// Signal is 0 if there is none.
func (t *Task) Take(set abi.SignalSet) abi.SignalInfo {
	for _, pending := range [...]*signal.Pending{&t.Pending, &t.Process.Pending} {
		if s := signal.First(pending.Set & set); s != 0 {
			info := pending.Take(&t.System.Heap, s)
			if info.Cause == abi.CauseTimer {
				t.Process.tookTimerSignal(&info)
			}
			return info
		}
	}
	return abi.SignalInfo{}
}

// Force sends a signal that t's own instruction raised. If it is blocked or
// ignored, t could only raise it again, so it kills.
func (t *Task) Force(s abi.Signal, cause abi.Cause, address uint64) {
	if t.Mask.Has(s) || !t.Process.Actions.Catches(s) {
		t.Process.Actions.Reset(s)
		t.Mask &^= s.Set()
	}
	t.Send(abi.SignalInfo{Signal: s, Cause: cause, Origin: address})
}

// deliver takes the action for the signal that is due. t is running.
func (t *Task) deliver() {
	p, s := t.Process, t.dueSignal()
	switch info := t.Take(s.Set()); {
	case p.Actions.Ignores(s):
	case p.Actions.Catches(s):
		t.enterHandler(&info)
	case p.Actions.Kills(s):
		t.explainKill(&info)
		p.Exit(KilledBy(s))
	case s == abi.SIGSTOP || !p.Group.Orphaned(): // nobody would continue an orphan
		p.stop(s)
	}
}

func (t *Task) enterHandler(info *abi.SignalInfo) {
	s, actions := info.Signal, t.Process.Actions
	d := signal.Delivery{Info: *info, Action: actions.Get(s), Mask: t.Mask, Fault: t.Fault}
	if t.Suspended {
		d.Mask = t.SavedMask
	}
	if d.Action.Flags&abi.ActionResetHand != 0 {
		actions.Reset(s)
	}
	if !signal.Enter(&t.Thread, t.Process.Memory, &t.AltStack, &d) {
		if s == abi.SIGSEGV {
			actions.Reset(s)
		}
		t.Force(abi.SIGSEGV, abi.CauseKernel, 0)
		return
	}
	during := t.Mask | d.Action.Mask
	if d.Action.Flags&abi.ActionNoDefer == 0 {
		during |= s.Set()
	}
	t.Suspended = false
	t.SetMask(during)
}

// ReturnFromHandler is sigreturn.
func (t *Task) ReturnFromHandler() Result {
	mask, ok := signal.Return(&t.Thread, t.Process.Memory, &t.AltStack)
	if !ok {
		t.Force(abi.SIGSEGV, abi.CauseKernel, 0)
		return 0
	}
	t.SetMask(mask)
	return NoResult
}
