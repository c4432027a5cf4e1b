package linux

import (
	"sync/atomic"

	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
)

const (
	// timeSlice is how long a process runs while another is ready.
	timeSlice = 4 * abi.Millisecond

	// patience is how long a ready process waits before a halted CPU is woken
	// for it. Under emulation a wake-up costs the waker about as much as a fork,
	// and most wakers are about to block, which frees their own CPU for nothing.
	patience = 250 * abi.Microsecond
)

// A queue is processes in the order in which they came.
type queue = list.List[process]

// scheduler is the part of a System that shares out the CPUs.
type scheduler struct {
	workers [mmu.MaxCPUs]worker
	helping atomic.Int32 // the helpers that have not finished
	ready   queue
	busy    int  // the workers that have a process
	paused  bool // no process may run, for a checkpoint is being taken
	over    bool
	failure error
	patient bool
	stuck   bool // a deadlock has been reported

	clockOffset abi.Nanos // CLOCK_MONOTONIC less clock.Now
	timers
}

// A worker is one CPU's part in a run.
type worker struct {
	cpu     *cpu.CPU
	process *process // the one that it is running, or nil
	halted  bool
	alarmAt abi.Nanos // or 0
	sliceAt abi.Nanos // when the process's slice ends
	since   abi.Nanos // up to when its time has been charged
	faults  uint64    // likewise
}

type helperJob System

func (j *helperJob) Run(c *cpu.CPU) {
	s := (*System)(j)
	s.work(c)
	s.helping.Add(-1)
}

// work is the life of one CPU.
func (s *System) work(c *cpu.CPU) {
	w := &s.workers[c.ID]
	s.acquire(c)
	w.cpu = c
	for s.attend(); !s.finished(); s.attend() {
		switch p := s.ready.Front(); {
		case s.checkpointDue():
			s.checkpoint(w)
		case p != nil && !s.paused:
			s.run(w, p)
		default:
			s.idle(w)
		}
	}
	s.interruptAll()
	c.Enter(nil)
	c.SetAlarm(0)
	s.release()
}

// finished reports whether the run is over. Like a shell's pipeline, it outlasts
// the first process while another may still write to the user.
func (s *System) finished() bool {
	switch {
	case s.over:
	case s.ended && s.outputs == 0:
		s.over = true
	case s.busy > 0 || s.ready.First != nil || s.saving || s.anythingAwaited():
	case s.ended:
		s.over = true
	case !s.patient:
		s.over, s.failure = true, ErrDeadlock
	case !s.stuck:
		s.stuck = true
		s.explainDeadlock()
	}
	return s.over
}

// run gives w to p until p blocks, dies or has had its turn.
func (s *System) run(w *worker, p *process) {
	s.switchTo(w, p)
	for p.prepare() {
		if s.attend(); s.mustYield(w) {
			break
		}
		if p.dueSignal() != 0 {
			continue // its alarm has just rung
		}
		s.shareWork()
		s.setAlarm(w, w.sliceAt)
		w.charge(&p.usage.system)
		s.release()
		exit := trap.RunUser(w.cpu)
		s.acquire(w.cpu)
		w.charge(&p.usage.user)
		switch exit.Reason {
		case trap.Syscall:
			p.call = call{active: true}
		case trap.Exception:
			p.exception(&exit)
		case trap.Alarm:
			s.alarmRang(w)
		}
	}
	s.switchFrom(w, p)
}

func (s *System) switchTo(w *worker, p *process) {
	p.inQueue.Leave()
	p.phase, p.worker, w.process = running, w, p
	s.busy++
	w.since, w.faults = s.now(), w.cpu.Counters.Faults
	w.sliceAt = w.since + timeSlice
	p.frame = trap.User(w.cpu)
	*p.frame = p.saved
	p.fpu.Restore()
	p.memory.Enter()
}

// switchFrom takes p off w. A process that has not parked itself is still ready.
func (s *System) switchFrom(w *worker, p *process) {
	w.charge(&p.usage.system)
	p.worker, w.process = nil, nil
	s.busy--
	if p.dead {
		p.bury()
		return
	}
	p.saved, p.frame = *p.frame, &p.saved
	p.fpu.Save()
	if p.phase == running {
		p.usage.preemptions++
		p.makeReady()
	}
}

// charge adds the time since the last charge to one of the process's accounts.
func (w *worker) charge(account *abi.Nanos) {
	p := w.process
	now, faults := p.sys.now(), w.cpu.Counters.Faults
	*account += now - w.since
	p.usage.faults += int64(faults - w.faults)
	w.since, w.faults = now, faults
}

// mustYield reports whether w's process has to give way, and else renews its slice.
func (s *System) mustYield(w *worker) bool {
	if s.paused || s.over || s.checkpointDue() {
		return true
	}
	if s.time < w.sliceAt {
		return false
	}
	w.sliceAt = s.time + timeSlice
	return s.ready.First != nil && !s.wakeWorker()
}

// shareWork wakes a halted CPU if a process has been ready for long.
func (s *System) shareWork() {
	if p := s.ready.Front(); p != nil && s.time-p.readyAt >= patience {
		s.wakeWorker()
	}
}

// wakeWorker wakes one halted CPU, and reports whether there was one.
func (s *System) wakeWorker() bool {
	for i := range cpu.All() {
		if w := &s.workers[i]; w.halted {
			w.halted = false
			w.cpu.Wake()
			return true
		}
	}
	return false
}

// interruptAll makes every other CPU look at the System again.
func (s *System) interruptAll() {
	for i := range cpu.All() {
		if w := &s.workers[i]; w.cpu != nil && w.cpu != s.cpu {
			w.cpu.Wake()
		}
	}
}

// idle halts w. It leaves its space, so that nobody's faults need interrupt it.
func (s *System) idle(w *worker) {
	w.cpu.Enter(nil)
	s.setAlarm(w, abi.Forever)
	w.halted = true
	s.release()
	event := w.cpu.Idle()
	s.acquire(w.cpu)
	w.halted = false
	if event == cpu.Alarm {
		s.alarmRang(w)
	}
}

// setAlarm makes sure that w is interrupted by the given time, and that some
// CPU is by the next timer. Setting an alarm is slow, so an early one is kept.
func (s *System) setAlarm(w *worker, at abi.Nanos) {
	if next := s.nextTimer(); next < at && (s.watcher == nil || s.watcher.alarmAt > next) {
		at, s.watcher = next, w
	}
	if at < abi.Forever && (w.alarmAt == 0 || at < w.alarmAt) {
		w.alarmAt = max(at, 1)
		w.cpu.SetAlarm(clock.Time(max(at-s.clockOffset, 1)))
	}
}

func (s *System) alarmRang(w *worker) {
	w.alarmAt = 0
	if s.watcher == w {
		s.watcher = nil
	}
}

func (p *process) makeReady() {
	p.inQueue.Leave()
	p.phase, p.readyAt = ready, p.sys.time
	p.sys.ready.Add(&p.inQueue, p)
}

// park takes p, which is running, off its CPU until it is woken. q may be nil.
func (p *process) park(q *queue) {
	p.phase = parked
	p.usage.yields++
	if q != nil {
		q.Add(&p.inQueue, p)
	}
}

// wake makes a parked process try again. Waking one for nothing does no harm.
func (p *process) wake() {
	if p.phase == parked && !p.dead && !p.stopped {
		p.makeReady()
	}
}

func wakeAll(q *queue) {
	for p := range q.All {
		p.wake()
	}
}
