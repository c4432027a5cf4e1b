package task

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A Status is the word that wait4 reports.
type Status int32

// Continued is the status of a process that was stopped, and runs again.
const Continued Status = 0xffff

// ExitedWith returns the status of a process that has ended itself.
func ExitedWith(code int32) Status { return Status(code&0xff) << 8 }

// KilledBy returns that of one that a signal has ended.
func KilledBy(s abi.Signal) Status { return Status(s) }

// StoppedBy returns that of one that a signal has stopped.
func StoppedBy(s abi.Signal) Status { return Status(s)<<8 | 0x7f }

// split returns the status as a siginfo_t has it.
func (w Status) split() (abi.Cause, uint64) {
	switch {
	case w == Continued:
		return abi.CauseContinued, uint64(abi.SIGCONT)
	case w&0xff == 0x7f:
		return abi.CauseStopped, uint64(w >> 8)
	case w&0xff != 0:
		return abi.CauseKilled, uint64(w)
	}
	return abi.CauseExited, uint64(w >> 8)
}

// ForShell returns the status of an end as a shell gives it.
func (w Status) ForShell() int {
	cause, value := w.split()
	if cause == abi.CauseKilled {
		value += 128
	}
	return int(value)
}

// Exit makes every thread of p end, the next time that it would run.
func (p *Process) Exit(status Status) {
	if p.exiting {
		return
	}
	p.exiting, p.Status = true, status
	p.setStopped(false)
	p.inReports.Leave()
	for t := range p.Tasks.All {
		t.Interrupt()
	}
}

// Exiting reports whether Exit has been called.
func (p *Process) Exiting() bool { return p.exiting }

// Exit ends t alone, which is running. The last thread's status is the process's.
func (t *Task) Exit(status Status) {
	if t.Process.Threads == 1 {
		t.Process.Exit(status)
	} else {
		t.end()
	}
}

// freeSomeMemory frees a part of a dying process's memory, and reports whether it has
// parked t to go on later. Freeing a GiB takes milliseconds, for which the calls of
// other CPUs would wait. A process that has hardly run seldom has much of its own.
func (t *Task) freeSomeMemory() bool {
	const longLife = 100 * abi.Millisecond
	s, p := t.System, t.Process
	if t.Usage.User < longLife || p.Threads > 1 || p.Memory.Shared() || p.oomKilled || s.Scheduler.All() == 1 {
		return false
	}
	t.letGoOfMemory(false)
	p.MeasureBeforeFreeing()
	for until := s.Clock.After(LockHoldTime); p.Memory.FreeSome(); {
		if s.Clock.Now() >= until {
			s.Clock.Start(&t.Call.timer, s.Clock.Latest()+LockBreakTime, &t.Thread)
			t.Park()
			return true
		}
	}
	return false
}

func (t *Task) end() {
	t.letGoOfMemory(t.Process.Threads > 1)
	t.dead, t.WakePending = true, true
}

// EndsProcess reports whether t has ended, and is the last thread of its process.
func (t *Task) EndsProcess() bool { return t.dead && t.Process.Threads == 1 }

// letGoOfMemory tells those who share some of t's memory that t has left it.
func (t *Task) letGoOfMemory(hasSiblings bool) {
	s, mem := t.System, t.Process.Memory
	t.Call.Futex.Cancel()
	s.Futexes.Abandon(mem, t.Robust, t.TID())
	if t.ClearID != 0 && (hasSiblings || mem.Shared()) && vm.Put(mem, t.ClearID, abi.PID(0)) == 0 {
		s.Futexes.WakeOne(mem, t.ClearID)
	}
	t.Robust, t.ClearID = 0, 0
}

// finishExit frees what a process that has lost its last thread holds, and tells its parent.
func (p *Process) finishExit() {
	s := p.System
	p.MeasureBeforeFreeing()
	p.endVfork()
	// The CPU must leave p's memory, which flushes its TLB. A parent that waits is likely to run next.
	if parent := p.Parent; parent != nil && parent.ChildNews.Watched() {
		parent.Memory.Enter()
	}
	p.strip()
	for child := range p.children.All {
		anchored := child.anchors()
		child.inParent.Leave()
		child.inReports.Leave()
		child.Parent = nil
		if child.Zombie() {
			child.remove()
			continue
		}
		if child.DeathSignal != 0 {
			child.Send(abi.SignalInfo{Signal: child.DeathSignal, Origin: origin(p.PID(), p.UID)})
		}
		if anchored {
			s.hangUp(child.Group)
		}
	}
	if p.anchors() {
		s.hangUp(p.Group)
	}
	if p.ExitWatcher != nil {
		p.ExitWatcher.Ended(p.Status)
	}
	if p.PID() == FirstPID {
		s.Ended, s.Status = true, p.Status
	}
	p.report(p.Status)
	if p.Parent == nil || p.ExitSignal == abi.SIGCHLD && p.Parent.ignoresChildren() {
		p.remove()
	}
}

func (p *Process) ignoresChildren() bool {
	action := p.Actions.Get(abi.SIGCHLD)
	return action.Handler == abi.HandlerIgnore || action.Flags&abi.ActionNoChildWait != 0
}

// report tells p's parent that p has ended, stopped or continued.
func (p *Process) report(status Status) {
	p.Status = status
	parent := p.Parent
	if parent == nil {
		return
	}
	p.MakeReportable()
	info, action := p.Info(), parent.Actions.Get(abi.SIGCHLD)
	if p.Zombie() {
		info.Signal = p.ExitSignal
	}
	if info.Signal == abi.SIGCHLD && (action.Handler == abi.HandlerIgnore || !p.Zombie() && action.Flags&abi.ActionNoChildStop != 0) {
		info.Signal = 0
	}
	if info.Signal != 0 {
		parent.Send(info)
	}
	parent.ChildNews.Notify(wait.Anything)
}

// MakeReportable lets p's parent collect its Status.
func (p *Process) MakeReportable() {
	if !p.inReports.In() && p.Parent != nil {
		p.Parent.reports.Add(&p.inReports, p, index.Key{Minor: p.birth})
	}
}

// Info describes p's status to its parent.
func (p *Process) Info() abi.SignalInfo {
	uid, usage := p.UID, p.Usage()
	if t := p.Tasks.Front(); t != nil {
		uid = t.RealUID
	}
	info := abi.SignalInfo{Signal: abi.SIGCHLD, Origin: origin(p.PID(), uid)}
	info.Cause, info.Value = p.Status.split()
	info.More = [2]uint64{uint64(usage.User / abi.Tick), uint64(usage.System / abi.Tick)}
	return info
}

// A Selection is the children that a wait is for.
type Selection struct {
	PID, Group abi.PID // or 0 for any
	Options    uint32
}

func (w Selection) has(child *Process) bool {
	isClone := child.ExitSignal != abi.SIGCHLD
	return (w.Group == 0 || child.Group.Number == w.Group) && (w.Options&abi.WaitAll != 0 || isClone == (w.Options&abi.WaitClone != 0))
}

func (w Selection) wants(child *Process) bool {
	switch {
	case !child.inReports.In():
		return false
	case child.Zombie():
		return w.Options&abi.WaitExited != 0
	case child.Status == Continued:
		return w.Options&abi.WaitContinued != 0
	}
	return w.Options&abi.WaitStopped != 0
}

// FindReport returns the oldest of p's selected children that has something to
// report, or else whether any could ever have.
func (p *Process) FindReport(w Selection) (found *Process, possible bool) {
	could := func(child *Process) bool { return w.has(child) && (!child.Zombie() || w.Options&abi.WaitExited != 0) }
	if w.PID != 0 {
		child := p.System.Process(w.PID)
		possible = child != nil && child.Parent == p && could(child)
		if possible && w.wants(child) {
			found = child
		}
		return found, possible
	}
	for child := range p.reports.All {
		if w.has(child) && w.wants(child) {
			return child, true
		}
	}
	for child := range p.children.All {
		if could(child) {
			return nil, true
		}
	}
	return nil, false
}

// Collect uses up a child's report. A zombie then goes.
func (p *Process) Collect(child *Process) {
	child.inReports.Leave()
	if child.Zombie() {
		total := child.Total()
		p.Children.Add(&total.Usage)
		p.Children.Peak = max(p.Children.Peak, total.Peak)
		child.remove()
	}
}
