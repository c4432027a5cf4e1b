package task

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/wait"
)

// A PosixTimer is what timer_create makes. It has at most one signal pending, whose
// overrun counts the expiries that come meanwhile. It is not woken for those, or
// enough timers would leave the program no time to take their signals.
type PosixTimer struct {
	ID       abi.TimerID
	RealTime bool     // its absolute times are on CLOCK_REALTIME
	CPUClock CPUClock // what it runs on, unless that is CLOCK_MONOTONIC

	Signal  abi.Signal // or 0 for none
	Value   uint64
	Thread  abi.PID // that gets the signal, or 0 for the process
	Overrun int32   // of the latest signal that was taken

	at, period abi.Nanos // the first expiry that has not been counted, or 0
	process    *Process
	timer      wait.Timer
	inProcess  index.Node[PosixTimer]
	onCPUTime  list.Node[PosixTimer]
}

// posixTimers are those of one process.
type posixTimers struct {
	timersByID index.Tree[PosixTimer]
	onCPUTime  list.List[PosixTimer] // those that are to be woken whenever the process has run
	timerCount int
	nextTimer  abi.TimerID
}

func timerKey(id abi.TimerID) index.Key { return index.Key{Minor: uint64(id)} }

// PosixTimer returns one of p's, or nil.
func (p *Process) PosixTimer(id abi.TimerID) *PosixTimer { return p.timersByID.Find(timerKey(id)) }

// MayAddPosixTimer reports whether p has fewer timers than it may have signals pending.
func (p *Process) MayAddPosixTimer() bool {
	return uint64(p.timerCount) < p.Limits[abi.LimitSignals].Current
}

// NewPosixTimer returns a timer that has nothing but its number, or nil.
func (p *Process) NewPosixTimer() *PosixTimer {
	for p.PosixTimer(p.nextTimer) != nil {
		p.nextTimer = max(0, p.nextTimer+1)
	}
	t := p.addPosixTimer(p.nextTimer)
	if t != nil {
		p.nextTimer = max(0, p.nextTimer+1)
	}
	return t
}

func (p *Process) addPosixTimer(id abi.TimerID) *PosixTimer {
	t := heap.New[PosixTimer](&p.System.Heap)
	if t != nil {
		t.ID, t.process = id, p
		p.timersByID.Add(&t.inProcess, t, timerKey(id))
		p.timerCount++
	}
	return t
}

// Delete frees t, and takes back its signal.
func (t *PosixTimer) Delete() {
	t.Set(0, 0)
	t.inProcess.Leave()
	t.process.timerCount--
	heap.Free(&t.process.System.Heap, t)
}

func (p *Process) deletePosixTimers() {
	for p.timerCount > 0 {
		p.timersByID.First().Member.Delete()
	}
}

// Now reads t's clock, and reports whether that still exists.
func (t *PosixTimer) Now() (abi.Nanos, bool) {
	if t.CPUClock.Owner != 0 {
		return t.CPUClock.Read(t.process.System)
	}
	return t.process.System.Clock.Now(), true
}

// Set makes t expire at a time on its clock, or never if that is 0, and then every period.
// It takes back a signal from the earlier setting.
func (t *PosixTimer) Set(at, period abi.Nanos) {
	if pending := t.pending(); pending != nil {
		pending.DiscardFromTimer(&t.process.System.Heap, t.ID)
	}
	t.at, t.period, t.Overrun = at, period, 0
	if at == 0 {
		t.period = 0
	}
	t.arm(0)
}

// Get returns the time until the next expiry, or 0 if there is none, and the period.
func (t *PosixTimer) Get() (left, period abi.Nanos) {
	now, exists := t.Now()
	if !exists {
		return 0, 0
	}
	if _, next := wait.Expiries(t.at, t.period, now); next != 0 {
		left = max(1, next-now)
	}
	return left, t.period
}

// arm has t woken for its next expiry, but no sooner than a time of CLOCK_MONOTONIC.
func (t *PosixTimer) arm(earliest abi.Nanos) {
	switch p := t.process; {
	case t.at == 0 || t.Signal == 0:
		t.disarm()
	case t.CPUClock.Owner == 0:
		p.System.Clock.Start(&t.timer, max(t.at, earliest), t)
	case !t.onCPUTime.In():
		p.onCPUTime.Add(&t.onCPUTime, t)
	}
}

func (t *PosixTimer) disarm() {
	t.timer.Stop()
	t.onCPUTime.Leave()
}

// rearmPosixTimers follows the discarding of some signals, which their timers were waiting to see taken.
func (p *Process) rearmPosixTimers(discarded abi.SignalSet) {
	for t := range p.timersByID.All {
		if t.Signal != 0 && discarded.Has(t.Signal) {
			t.arm(0)
		}
	}
}

// target returns the thread that gets t's signal, if that is for one thread which still exists.
func (t *PosixTimer) target() *Task {
	if thread := t.process.System.Task(t.Thread); thread != nil && thread.Process == t.process {
		return thread
	}
	return nil
}

// pending returns where t's signal waits, or nil if it has nowhere to go.
func (t *PosixTimer) pending() *signal.Pending {
	if t.Thread == 0 {
		return &t.process.Pending
	}
	if thread := t.target(); thread != nil {
		return &thread.Pending
	}
	return nil
}

// Wake implements wait.Waker.
func (t *PosixTimer) Wake() {
	now, exists := t.Now()
	count, next := wait.Expiries(t.at, t.period, now)
	switch {
	case !exists:
		t.at = 0
	case count > 0 && t.raise(count):
		t.at = next
		if pending := t.pending(); pending != nil && pending.FromTimer(t.ID) != nil {
			t.disarm()
			return
		}
	}
	t.arm(t.process.System.Clock.Latest() + shortestPeriod)
}

// raise tells of some expiries, and reports whether there was memory for that.
func (t *PosixTimer) raise(expiries int64) bool {
	p, pending := t.process, t.pending()
	if pending == nil {
		return true
	}
	if info := pending.FromTimer(t.ID); info != nil {
		info.AddOverrun(expiries)
		return true
	}
	thread := t.target()
	to := thread
	if to == nil {
		to = p.Tasks.Front()
	}
	if !p.admit(t.Signal, to) {
		return true
	}
	info := abi.SignalInfo{Signal: t.Signal, Cause: abi.CauseTimer, Origin: uint64(t.ID), Value: t.Value}
	info.AddOverrun(expiries - 1)
	if !pending.AddFromTimer(&p.System.Heap, &info) {
		return false
	}
	p.announce(t.Signal, thread)
	return true
}

// tookTimerSignal brings the overrun of a signal up to date as it is taken.
func (p *Process) tookTimerSignal(info *abi.SignalInfo) {
	t := p.PosixTimer(info.Timer())
	if t == nil || t.Signal != info.Signal {
		return
	}
	if now, exists := t.Now(); exists && t.period != 0 {
		count, next := wait.Expiries(t.at, t.period, now)
		info.AddOverrun(count)
		t.at = next
		t.arm(p.System.Clock.Latest() + shortestPeriod)
	}
	t.Overrun = info.Overrun()
}

func (p *Process) describePosixTimers(c *state.Codec) {
	state.Ints(c, &p.nextTimer)
	c.Check(p.nextTimer >= 0)
	for n := p.timersByID.First(); c.Flag(n != nil); {
		var t *PosixTimer
		var id abi.TimerID
		if n != nil {
			t, id, n = n.Member, n.Member.ID, n.Next()
		}
		state.Ints(c, &id)
		if c.Reading && c.Check(id >= 0 && p.PosixTimer(id) == nil) {
			t = p.addPosixTimer(id)
			c.Got(t != nil)
		}
		if c.OK() {
			t.describe(c)
		}
	}
}

func (t *PosixTimer) describe(c *state.Codec) {
	c.Flags(&t.RealTime, &t.CPUClock.OfThread, &t.CPUClock.UserOnly)
	state.Ints(c, &t.CPUClock.Owner, &t.Thread)
	state.Ints(c, &t.Signal)
	state.Ints(c, &t.Value)
	state.Ints(c, &t.Overrun)
	state.Ints(c, &t.at, &t.period)
	if c.Reading && c.Check((t.Signal == 0 || t.Signal.Valid()) && t.at.Sound() && t.period.Sound()) {
		t.arm(0)
	}
}
