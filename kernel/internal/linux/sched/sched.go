// Package sched shares out the CPUs among threads. It knows nothing of what they
// run. It imports mmu, abi, arch, biglock, list and wait.
package sched

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/biglock"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

const (
	// Slice is how long a thread of the usual Priority runs while another is ready.
	Slice = 4 * abi.Millisecond

	// longSlice is for a thread that has used up a slice and has the machine to itself.
	longSlice = 25 * Slice

	// wakeDelay is how long a ready thread waits before a halted CPU is woken for
	// it. Under emulation a wake-up costs the waker about as much as a fork, and
	// most wakers are about to block, which frees their own CPU for nothing.
	wakeDelay = 250 * abi.Microsecond
)

// A Scheduler is the CPUs of a run, and the threads that wait for one.
type Scheduler struct {
	Lock     *biglock.Lock
	Timebase *wait.Timebase
	Busy     int // the workers that have a thread

	workers [mmu.MaxCPUs]Worker
	count   int
	ready   list.List[Thread]
	alone   *Worker // the one whose thread has a long slice
	watcher *Worker // the one whose alarm is set for the next timer
}

// A Worker is one CPU's part in a run. Programs know it by its Number.
type Worker struct {
	arch.CPU
	Number int
	Thread *Thread   // the one that it is running, or nil
	Exit   arch.Exit // why that thread last stopped running

	paging  *mmu.CPU
	halted  bool
	alarmAt abi.Nanos // or 0
	sliceAt abi.Nanos // when the thread's slice ends
	since   abi.Nanos // up to when its time has been charged
	faults  uint64    // the CPU's count of faults at the last charge
}

// Paging returns what w.CPU.Paging does, without a call through the interface.
func (w *Worker) Paging() *mmu.CPU { return w.paging }

// A CPUSet has bit n set for worker n.
type CPUSet uint64

// Add makes c one of the run's CPUs.
func (s *Scheduler) Add(c arch.CPU) {
	s.workers[s.count] = Worker{CPU: c, Number: s.count, paging: c.Paging()}
	s.count++
}

// Workers returns the run's CPUs.
func (s *Scheduler) Workers() []Worker { return s.workers[:s.count] }

// Current returns the thread of the CPU that has the lock, or nil.
func (s *Scheduler) Current() *Thread {
	for i := range s.count {
		if w := &s.workers[i]; w.paging == s.Lock.Holder() {
			return w.Thread
		}
	}
	return nil
}

// All returns the set of the run's CPUs.
func (s *Scheduler) All() CPUSet { return 1<<s.count - 1 }

// Allocated returns how many frames the run's CPUs have ever taken for pages.
func (s *Scheduler) Allocated() (frames uint64) {
	for i := range s.count {
		c := &s.workers[i].paging.Counters
		frames += c.Allocated - c.Tables
	}
	return frames
}

// AnyReady reports whether a thread waits for a CPU.
func (s *Scheduler) AnyReady() bool { return s.ready.First != nil }

// Newest returns the thread that became ready last, or nil.
func (s *Scheduler) Newest() *Thread {
	if s.ready.Last == nil {
		return nil
	}
	return s.ready.Last.Member
}

// Next returns the thread that w should run, or nil.
func (s *Scheduler) Next(w *Worker) *Thread {
	for n := s.ready.First; n != nil; n = n.Next {
		if n.Member.mayUse(w) {
			return n.Member
		}
		s.WakeFor(n.Member)
	}
	return nil
}

// Begin gives w to t.
func (s *Scheduler) Begin(w *Worker, t *Thread) {
	t.node.Leave()
	t.phase, t.Worker, w.Thread = running, w, t
	s.Busy++
	w.since, w.faults = s.Timebase.Now(), w.allFaults()
	w.sliceAt = w.since + t.Slice()
	t.Registers = w.CPU.Registers()
	*t.Registers = t.saved
	w.RestoreFPU(&t.fpu)
}

// ExtendSlice lets w's thread keep its CPU until a time, unless it blocks.
func (s *Scheduler) ExtendSlice(w *Worker, until abi.Nanos) {
	s.ShortenSlice()
	w.sliceAt = max(w.sliceAt, until)
}

// ShortenSlice makes a long slice an ordinary one. It also brings that thread's accounts
// up to date, since the thread that has become ready may read them.
func (s *Scheduler) ShortenSlice() {
	w := s.alone
	if w == nil {
		return
	}
	// It ends when the next ordinary slice would have.
	now := s.Timebase.Time
	s.alone, w.sliceAt = nil, min(w.sliceAt, now+1+(w.sliceAt-now-1)%Slice)
	if w.paging == s.Lock.Holder() {
		return
	}
	if began := min(w.Began()+s.Timebase.Offset, now); began > w.since { // otherwise the thread has yet to leave the kernel
		w.charge(&w.Thread.Usage.System, began)
		w.charge(&w.Thread.Usage.User, now)
	}
	w.countFaults()
	w.Wake()
}

// End takes w's thread off it. One that has not parked itself is still ready.
func (s *Scheduler) End(w *Worker) {
	t := w.Thread
	w.charge(&t.Usage.System, s.Timebase.Now())
	w.countFaults()
	t.saved, t.Registers = *t.Registers, &t.saved
	w.SaveFPU(&t.fpu)
	t.Worker, w.Thread = nil, nil
	s.Busy--
	if s.alone == w {
		s.alone = nil
	}
	if t.phase == running {
		t.Usage.Preemptions++
		t.makeReady()
	}
}

// charge adds the time since the last charge to one of the accounts of w's thread, and returns it.
func (w *Worker) charge(account *abi.Nanos, now abi.Nanos) abi.Nanos {
	spent := max(0, now-w.since)
	*account += spent
	w.since += spent
	return spent
}

// allFaults includes those that were spared, so that a program can go on counting its pages by them.
func (w *Worker) allFaults() uint64 { return w.paging.Counters.Faults + w.paging.Counters.Spared }

func (w *Worker) countFaults() {
	if more := w.allFaults() - w.faults; more != 0 {
		w.Thread.Usage.Faults += int64(more)
		*w.Thread.GroupFaults += int64(more)
		w.faults += more
	}
}

// MustYield reports whether w's thread has to give way, and else renews its slice.
// It wakes a halted CPU if another thread has been ready for long.
func (s *Scheduler) MustYield(w *Worker) bool {
	return (s.ready.First != nil || s.Timebase.Time >= w.sliceAt) && s.mustYield(w)
}

func (s *Scheduler) mustYield(w *Worker) bool {
	now := s.Timebase.Time
	if now < w.sliceAt {
		if first := s.ready.First; first != nil && now-first.Member.readyAt >= wakeDelay {
			s.WakeFor(first.Member)
		}
		return false
	}
	w.sliceAt = now + w.Thread.Slice()
	if s.Busy == 1 && !s.AnyReady() {
		w.sliceAt, s.alone = now+longSlice, w
	}
	next := s.Next(w)
	return !w.Thread.mayUse(w) || next != nil && !s.WakeFor(next)
}

// WakeFor wakes a halted CPU that may run t, and reports whether there was one.
func (s *Scheduler) WakeFor(t *Thread) bool {
	for i := range s.count {
		if w := &s.workers[i]; w.halted && t.mayUse(w) {
			w.halted = false
			w.Wake()
			return true
		}
	}
	return false
}

// WakeForOthers wakes halted CPUs for the ready threads, but for one that w is about to take.
func (s *Scheduler) WakeForOthers(w *Worker) {
	mine := s.Next(w)
	for n := s.ready.First; n != nil && (n.Member == mine || s.WakeFor(n.Member)); n = n.Next {
	}
}

// InterruptBusy brings every other CPU that has a thread into the kernel.
func (s *Scheduler) InterruptBusy() {
	for i := range s.count {
		if w := &s.workers[i]; w.Thread != nil {
			s.interrupt(w)
		}
	}
}

// InterruptAll makes every other CPU look at the run again.
func (s *Scheduler) InterruptAll() {
	for i := range s.count {
		s.interrupt(&s.workers[i])
	}
}

func (s *Scheduler) interrupt(w *Worker) {
	if w.Paging() != s.Lock.Holder() {
		w.Wake()
	}
}

// Run runs w's thread, without the lock, until it traps or at the latest until its
// slice ends. Some CPU is interrupted by the next timer, and by deadline. It returns the time
// that it has charged to the thread: in the kernel before, and then in the program.
func (s *Scheduler) Run(w *Worker, deadline abi.Nanos) (kernel, program abi.Nanos) {
	if next := min(deadline, s.Timebase.Next()); w.alarmAt == 0 || w.alarmAt > min(w.sliceAt, next) {
		s.setAlarm(w, w.sliceAt, next)
	}
	s.Lock.Release()
	w.CPU.Run(&w.Exit)
	s.Lock.Acquire(w.paging)
	s.resume(w, w.Exit.Reason)
	usage := &w.Thread.Usage
	w.countFaults()
	return w.charge(&usage.System, w.Exit.Began+s.Timebase.Offset), w.charge(&usage.User, s.Timebase.Saw(w.Exit.Ended))
}

// Idle halts w, without the lock, until it is woken. As in Run, some CPU is interrupted
// by the next timer, and by deadline. w stays in its space, so that a server which waits
// for its next request keeps its TLB.
func (s *Scheduler) Idle(w *Worker, deadline abi.Nanos) {
	s.setAlarm(w, abi.Forever, min(deadline, s.Timebase.Next()))
	w.halted = true
	s.Lock.Release()
	why := w.CPU.Idle()
	s.Lock.Acquire(w.paging)
	s.resume(w, why)
	s.Timebase.Now()
}

func (s *Scheduler) resume(w *Worker, why arch.Reason) {
	w.halted = false
	if why == arch.Alarm {
		w.alarmAt = 0
		s.StopWatching(w)
	}
}

// StopWatching leaves the timers to a CPU other than w.
func (s *Scheduler) StopWatching(w *Worker) {
	if s.watcher == w {
		s.watcher = nil
	}
}

// setAlarm makes w's alarm ring by at, and also by next unless another CPU's will.
// It leaves an earlier alarm as it is, since setting one is slow.
func (s *Scheduler) setAlarm(w *Worker, at, next abi.Nanos) {
	if next < at && (s.watcher == nil || s.watcher.alarmAt > next) {
		at, s.watcher = next, w
	}
	if at < abi.Forever && (w.alarmAt == 0 || at < w.alarmAt) {
		w.alarmAt = max(at, 1)
		w.SetAlarm(max(at-s.Timebase.Offset, 1))
	}
}
