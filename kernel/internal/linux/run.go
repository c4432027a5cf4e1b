package linux

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/calls"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

// Equal pages are merged again and again, for at most one part in mergeShare of the time.
const (
	mergePeriod = 200 * abi.Millisecond
	mergeShare  = 20
)

// Work is the life of one CPU. It returns when the run is over.
func (s *System) Work(c *mmu.CPU) {
	s.Heap.Acquire(c)
	w := s.worker(c)
	s.Clock.Now()
	for s.attend(w); !s.finished(); s.attend(w) {
		switch next := s.Scheduler.Next(w); {
		case s.checkpointDue():
			s.checkpoint(w)
		case next != nil && !s.paused:
			s.run(w, task.Of(next))
		default:
			s.Link.Push()
			s.Scheduler.Idle(w, s.nextTimer())
		}
	}
	s.Scheduler.InterruptAll()
	c.Enter(nil)
	w.SetAlarm(0)
	s.Heap.Release()
}

// finished reports whether the run is over. Like a shell's pipeline, it outlasts
// the first process while another may still write to the user.
func (s *System) finished() bool {
	switch {
	case s.over:
	case s.Ended && s.Devices.Outputs == 0:
		s.over = true
	case s.Scheduler.Busy > 0 || s.Scheduler.AnyReady() || s.saving:
	case s.Clock.Pending() || s.Link.Expecting() || s.Network.Expecting() || s.Volume.Syncing():
	case s.Ended:
		s.over = true
	case !s.Link.HasHost():
		s.over, s.failure = true, ErrDeadlock
	case !s.stuck && s.Link.Settings.Verbose: // it waits for ever, as Linux does
		s.stuck = true
		s.Link.Tell("every process is blocked for ever")
	}
	return s.over
}

// run gives w to t until t blocks, ends or has had its turn.
func (s *System) run(w *sched.Worker, t *task.Task) {
	scheduler, p := &s.Scheduler, t.Process
	call := dispatch
	if s.Observer != nil {
		call = s.dispatchObserved
	}
	scheduler.Begin(w, &t.Thread)
	for why := arch.Syscall; t.Prepare(call); {
		t.Stirred = false
		p.Spend(scheduler.Charge(w, &t.Usage.System), false)
		// Timers and news from the host come with an interrupt, so most calls need not look.
		if why != arch.Syscall || s.Link.Used {
			s.attend(w)
		}
		if s.paused || s.over || s.checkpointDue() || scheduler.MustYield(w) {
			break
		}
		if t.Stirred {
			continue // a signal has just come
		}
		p.Memory.Enter()
		exit := scheduler.Run(w, s.nextTimer())
		p.Spend(scheduler.Charge(w, &t.Usage.User), true)
		switch why = exit.Reason; why {
		case arch.Syscall:
			t.Call.Active = true
		case arch.Exception:
			t.Exception(exit.Fault)
		}
	}
	if scheduler.End(w); s.Observer != nil && t.EndsProcess() {
		s.Observer.Exit(t)
	} else {
		t.Descheduled()
	}
}

// dispatch makes a call once more if memory was short, and the cache of the host's files had some.
func dispatch(t *task.Task) task.Result {
	const short = 64 // frames
	r := calls.Dispatch(t)
	if s := t.System; r == task.Fail(abi.ENOMEM) && s.Heap.Usage().Free < short && s.Volume.Evict() {
		return calls.Dispatch(t)
	}
	return r
}

// attend does whatever has come due.
func (s *System) attend(w *sched.Worker) {
	newest := s.Scheduler.Newest()
	s.Clock.Ring()
	for s.Link.Poll(); s.Link.Signals != 0; {
		which := signal.First(s.Link.Signals)
		s.Link.Signals &^= which.Set()
		if s.RaiseInGroup(s.Devices.Foreground, which); which == abi.SIGCONT {
			s.RaiseInGroup(task.FirstPID, which)
		}
	}
	if woken := s.Scheduler.Newest(); woken != newest && woken != nil && w.Thread != nil {
		s.Scheduler.WakeFor(woken) // this CPU's task did not wake it, so is not about to block
	}
	// A merge changes shared tables in place, and a checkpoint reads some.
	if s.due(s.MergeAt) && !s.saving {
		start := s.Clock.Time
		if s.MergeAt = 0; s.VM.Merge() {
			s.MergeAt = s.Clock.After(max(mergePeriod, mergeShare*(s.Clock.Now()-start)))
		}
	}
}

// due reports whether a time has come. 0 is never.
func (s *System) due(at abi.Nanos) bool { return at != 0 && at <= s.Clock.Time }

func (s *System) nextTimer() abi.Nanos {
	next := s.Clock.Next()
	for _, at := range [...]abi.Nanos{s.MergeAt, s.checkpointAt} {
		if at != 0 && !s.saving {
			next = min(next, at)
		}
	}
	return next
}
