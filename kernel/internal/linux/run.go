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
func (r *Run) Work(c *mmu.CPU) {
	r.Lock.Acquire(c)
	w := r.worker(c)
	r.Timebase.Now()
	for r.poll(w); !r.finished(); r.poll(w) {
		switch next := r.Scheduler.Next(w); {
		case r.checkpointDue():
			r.checkpoint(w)
		case r.commandDue():
			r.runCommand(w)
		case next != nil && r.pauses == 0:
			r.run(w, task.Of(next))
		default:
			r.Link.Push()
			r.Scheduler.Idle(w, r.nextDeadline())
		}
	}
	r.Scheduler.InterruptAll()
	c.Enter(nil)
	w.SetAlarm(0)
	r.Lock.Release()
}

// finished reports whether the run is over. Like a shell's pipeline, it outlasts
// the first process while another may still write to the user.
func (r *Run) finished() bool {
	switch main := r.Main(); {
	case r.over:
	case r.Link.Settings.Control:
		r.over = r.control.Stopped || r.interrupted && main.Ended
	case main.Ended && main.Devices.Outputs == 0:
		r.over = true
	case r.Scheduler.Busy > 0 || r.Scheduler.AnyReady() || r.saving:
	case r.Timebase.Pending() || r.Link.Expecting() || main.Network.Expecting() || r.HostFiles.Expecting() || r.HostFiles.WantsCheckpoint:
	case main.Ended:
		r.over = true
	case !r.Link.HasHost():
		r.over, r.failure = true, ErrDeadlock
	case !r.stuck && r.Link.Settings.Verbose: // it waits for ever, as Linux does
		r.stuck = true
		r.Link.Tell("every process is blocked for ever")
	}
	return r.over
}

// run gives w to t until t blocks, ends or has had its turn.
func (r *Run) run(w *sched.Worker, t *task.Task) {
	scheduler, p := &r.Scheduler, t.Process
	call := calls.Dispatch
	if r.Observer != nil {
		call = r.dispatchObserved
	}
	scheduler.Begin(w, &t.Thread)
	w.Exit.Reason = arch.Syscall
	for ready := false; ready || t.Prepare(call); {
		t.WakePending = false
		// Timers and news from the host come with an interrupt, so most calls need not look.
		if !ready && w.Exit.Reason != arch.Syscall || r.Link.Used {
			r.poll(w)
		}
		if r.pauses > 0 || r.over || r.checkpointDue() || r.commandDue() || scheduler.MustYield(w) {
			break
		}
		ready = false
		if t.WakePending {
			continue // a signal has just come
		}
		if r.Link.Used || p.HasCPUTimer() {
			scheduler.ShortenSlice() // held output goes, and such timers ring, when a slice ends
		}
		if !t.Entered() {
			p.Memory.Enter()
		}
		p.Spend(scheduler.Run(w, r.nextDeadline()))
		switch w.Exit.Reason {
		case arch.Syscall:
			ready = t.Serve(call)
		case arch.Exception:
			t.Exception(w.Exit.Fault)
		}
	}
	scheduler.End(w)
	if r.Observer != nil && t.EndsProcess() {
		r.Observer.Exit(t)
	} else {
		t.Descheduled()
	}
}

// poll does whatever has come due.
func (r *Run) poll(w *sched.Worker) {
	newest := r.Scheduler.Newest()
	r.Timebase.Ring()
	for r.Link.Poll(); r.control.Pump(); {
		r.Link.Poll()
	}
	r.HostFiles.Poll()
	for r.Link.Signals != 0 {
		which, main := signal.First(r.Link.Signals), r.Main()
		r.Link.Signals &^= which.Set()
		main.RaiseInGroup(main.Devices.Foreground, which)
		if which == abi.SIGCONT {
			main.RaiseInGroup(task.FirstPID, which)
		}
		r.interrupted = r.interrupted || which == abi.SIGINT || which == abi.SIGQUIT
	}
	if woken := r.Scheduler.Newest(); woken != newest && woken != nil && w.Thread != nil {
		r.Scheduler.WakeFor(woken) // this CPU's task did not wake it, so is not about to block
	}
	if r.due(r.Memories.FreeAt) {
		r.Memories.FreeDeferred()
	}
	// A merge changes shared tables in place, and a checkpoint reads some.
	if r.due(r.MergeAt) && !r.saving {
		start := r.Timebase.Time
		r.MergeAt = 0
		if r.Catalog.Mergeable() {
			r.Memories.Merge()
			r.MergeAt = r.Timebase.After(max(mergePeriod, mergeShare*(r.Timebase.Now()-start)))
		}
	}
}

// pause returns once no task has a CPU. None gets one until the caller lowers pauses.
func (r *Run) pause(w *sched.Worker) {
	c := w.Paging()
	c.Enter(nil)
	r.pauses++
	r.Scheduler.InterruptBusy()
	for turn := 0; r.Scheduler.Busy > 0; turn++ {
		r.Lock.Release()
		w.Relax(turn)
		r.Lock.Acquire(c)
	}
	// A command counts the free memory, and nothing can be freed while a checkpoint freezes the trees.
	r.Memories.FreeDeferred()
}

// commandDue leaves a command waiting until a run that keeps checkpoints has its first.
func (r *Run) commandDue() bool {
	return r.control.Due() && !r.inCommand && (r.store == nil || r.saved)
}

// runCommand carries out a command of the host's, between one instruction of every task and the next.
func (r *Run) runCommand(w *sched.Worker) {
	r.inCommand = true
	r.pause(w)
	if r.control.Execute() {
		r.interrupted = false
	}
	r.retryCalls(w)
	r.inCommand = false
	r.pauses--
	r.Scheduler.WakeForOthers(w)
}

// retryCalls lets the first few ready tasks try their calls, during a pause. In a system
// that has just begun, most only block again, which is not worth waking a CPU for.
func (r *Run) retryCalls(w *sched.Worker) {
	const few = 16
	for range few {
		next := r.Scheduler.Next(w)
		if next == nil || !task.Of(next).Call.Active || r.control.Stopped {
			return
		}
		r.run(w, task.Of(next))
	}
}

// due reports whether a time has come. 0 is never.
func (r *Run) due(at abi.Nanos) bool { return at != 0 && at <= r.Timebase.Time }

// nextDeadline returns when a merge, deferred freeing or a checkpoint is due.
func (r *Run) nextDeadline() abi.Nanos {
	if r.MergeAt|r.Memories.FreeAt|r.checkpointAt == 0 || r.saving {
		return abi.Forever
	}
	return min(orForever(r.MergeAt), orForever(r.Memories.FreeAt), orForever(r.checkpointAt))
}

func orForever(at abi.Nanos) abi.Nanos {
	if at == 0 {
		return abi.Forever
	}
	return at
}
