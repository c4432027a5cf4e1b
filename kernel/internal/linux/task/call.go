package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/futex"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A Call is the system call that a task is in. Its number and arguments stay in
// the task's registers; this is what it remembers from one try to the next. A try
// can come at any time, and says nothing of why.
type Call struct {
	Active   bool
	Progress int64     // such as the bytes that a write has moved
	Deadline abi.Nanos // when it stops waiting, or 0
	Futex    futex.Waiter

	// File is what it works on, whatever has become of the descriptor.
	File *file.File
	// Awaited are the signals that it takes though they are blocked.
	Awaited abi.SignalSet
	// Wanted is the lock on File that it waits for.
	Wanted fs.Lock

	// Caller is its part in waiting for the host, which a page fault uses too.
	Caller fs.Caller

	timer   wait.Timer
	watcher wait.Watcher
	polled  *polled
	holds   bool // it has had a File or a watch, waited for the host, or had other tasks halted
}

// polled is one of the many files that a call watches.
type polled struct {
	next    *polled
	file    *file.File
	watcher wait.Watcher
}

// A Result is what a call leaves in RAX: a value, or minus an errno.
type Result int64

// Results that no program sees.
const (
	Blocked  Result = -4096 - iota // park the task, and make the call again later
	NoResult                       // the call has set every register itself
	Replaced                       // a rollback has ended the call, and may have put the task in another
)

// Long work is done a LockHoldTime at a time, with a LockBreakTime in which other CPUs get the lock.
const (
	LockHoldTime  = 800 * abi.Microsecond
	LockBreakTime = 200 * abi.Microsecond
)

// Fail returns the result for an error, or 0 for none.
func Fail(e abi.Errno) Result { return -Result(e) }

// Prepare does all that t needs before it can run again: finish its call and take
// its signals. It reports whether t can run, and if not has parked it.
func (t *Task) Prepare(dispatch func(*Task) Result) bool {
	for p := t.Process; t.Running(); {
		halter, _ := p.Memory.HaltedBy.(*Task)
		switch {
		case t.dead:
			t.Park()
		case p.exiting:
			if !t.freeSomeMemory() {
				t.end()
			}
		case halter == t && !t.waitsForHost():
			t.try(dispatch)
		case halter != nil && halter != t:
			t.parkUntilReleased()
		case p.stopped:
			t.Park()
		case t.vforkChild != nil:
			t.awaitVfork()
		case t.StoreID != 0:
			vm.Put(p.Memory, t.StoreID, t.TID())
			t.StoreID = 0
		case t.dueSignal() != 0 && !(t.Call.Active && t.Interrupted()):
			t.deliver()
		case t.waitsForHost(): // as in Linux, no handler cuts that short
			t.Park()
		case t.Call.Active:
			t.try(dispatch)
		case t.Suspended:
			t.RestoreMask()
		default:
			return true
		}
	}
	return false
}

// parkUntilReleased parks t until something is Released.
func (t *Task) parkUntilReleased() {
	t.held.Watch(&t.System.Released, wait.Anything, (*heldTask)(t))
	t.Park()
}

type heldTask Task

func (t *heldTask) Wake() {
	t.held.Stop()
	t.Thread.Wake()
}

// Serve makes the first try of the call that t has just trapped with. It reports whether
// t can go straight back to its program, as after most calls. If not, Prepare goes on.
func (t *Task) Serve(dispatch func(*Task) Result) bool {
	c := &t.Call
	c.Active = true
	if t.WakePending { // something has happened to it while it ran
		return false
	}
	r := dispatch(t)
	if r <= Blocked || c.holds || c.Progress|int64(c.Deadline)|int64(c.Awaited)|int64(c.Wanted.Owner)|int64(t.Pending.Set|t.Process.Pending.Set) != 0 ||
		t.WakePending || t.Suspended || c.Futex.Queued() {
		t.conclude(r, 0, 0)
		return false
	}
	c.Active, t.Registers.RAX = false, uint64(r)
	return true
}

func (t *Task) try(dispatch func(*Task) Result) {
	t.unwatch()
	t.WakePending = false
	deadline, began := t.Call.Deadline, t.System.Clock.Latest()
	t.conclude(dispatch(t), deadline, began)
}

// conclude acts on the result of a try, which began at a time and with a deadline.
func (t *Task) conclude(r Result, deadline, began abi.Nanos) {
	switch r {
	case Blocked:
		if deadline <= began && deadline == t.Call.Deadline {
			t.Call.Deadline = 0 // the call no longer heeds it, and would be woken again and again
		}
		t.block()
	case Replaced:
	case NoResult:
		t.endCall()
	default:
		t.endCall()
		t.Registers.RAX = uint64(r)
		if r != Fail(abi.EINTR) {
			t.RestoreMask()
		}
	}
}

func (t *Task) block() {
	if deadline := t.Call.Deadline; deadline != t.Call.timer.At() {
		t.System.Clock.Start(&t.Call.timer, deadline, &t.Thread)
	}
	// News from the host can come in the middle of a try, after the call has looked.
	if !t.WakePending && !t.Process.exiting && (t.dueSignal() == 0 || t.Process.Memory.HaltedBy != nil) {
		t.Park()
	}
}

func (t *Task) endCall() {
	c := &t.Call
	t.unwatch()
	c.timer.Stop()
	c.Futex.Cancel()
	if c.holds || t.waitsForHost() {
		c.Caller.Reset()
	}
	f, awaited := c.File, c.Awaited
	c.Active, c.Progress, c.Deadline, c.File, c.Awaited = false, 0, 0, nil, 0
	c.Wanted.Owner, c.holds = 0, false
	f.Release()
	if awaited != 0 {
		t.Process.retarget(awaited) // more of them may have been meant for t
	}
	if mem := t.Process.Memory; mem != nil && mem.HaltedBy != nil && mem.HaltedBy.(*Task) == t {
		t.resumeOthers()
	}
}

// Watch makes the next news of q try the call again. q outlasts the call.
func (t *Task) Watch(q *wait.Queue, events abi.Events) {
	t.Call.holds = true
	t.Call.watcher.Watch(q, events, &t.Thread)
}

// Keep makes f the call's File.
func (t *Task) Keep(f *file.File) {
	if t.Call.File == nil {
		t.Call.File, t.Call.holds = f.Hold(), true
	}
}

// Poll is Watch for one of any number of files. It reports whether there was memory.
func (t *Task) Poll(f *file.File, events abi.Events) bool {
	q := f.Object.Watchers()
	if q == nil {
		return true
	}
	p := heap.New[polled](&t.System.Heap)
	if p != nil {
		p.next, p.file, t.Call.polled = t.Call.polled, f.Hold(), p
		p.watcher.Watch(q, events, &t.Thread)
		t.Call.holds = true
	}
	return p != nil
}

func (t *Task) unwatch() {
	t.Call.watcher.Stop()
	for p := t.Call.polled; p != nil; p = t.Call.polled {
		t.Call.polled = p.next
		p.watcher.Stop()
		p.file.Release()
		heap.Free(&t.System.Heap, p)
	}
}

// Block is the result of a call that must wait, no longer than its deadline. A
// signal handler ends it with EINTR.
func (t *Task) Block() Result {
	if t.Interrupted() {
		return Fail(abi.EINTR)
	}
	return Blocked
}

// BlockRestartable is Block for a call that SA_RESTART applies to.
func (t *Task) BlockRestartable() Result {
	if t.Interrupted() && t.Process.Actions.Get(t.dueSignal()).Flags&abi.ActionRestart != 0 {
		return t.Restart()
	}
	return t.Block()
}

// BlockQuietly is Block for a call that never fails with EINTR.
func (t *Task) BlockQuietly() Result {
	if t.Interrupted() {
		return t.Restart()
	}
	return Blocked
}

// Restart has the program make its call anew, after any signals.
func (t *Task) Restart() Result {
	const syscallLength = 2
	t.Registers.RIP -= syscallLength
	return NoResult
}

// TimedOut sets the call's deadline on its first try, and reports whether that has come.
func (t *Task) TimedOut(after abi.Nanos) bool {
	clock := &t.System.Clock
	if t.Call.Deadline == 0 {
		t.Call.Deadline = clock.After(after)
	}
	return clock.Now() >= t.Call.Deadline
}

// HaltOthers reports whether no other task is running in t's memory. If one is,
// the call blocks, and is tried again when it has stopped. None runs there from
// now until the call ends.
func (t *Task) HaltOthers() (halted bool) {
	mem := t.Process.Memory
	if t.Process.Threads == 1 && !mem.Shared() {
		return true
	}
	mem.HaltedBy, t.Call.holds, halted = t, true, true
	workers := t.System.Scheduler.Workers()
	for i := range workers {
		if other := workers[i].Thread; other != nil && other != &t.Thread && Of(other).Process.Memory == mem {
			other.Interrupt()
			halted = false
		}
	}
	return halted
}

func (t *Task) resumeOthers() {
	t.Process.Memory.HaltedBy = nil
	t.System.Released.Notify(wait.Anything)
}

// Descheduled is called when t has left its CPU.
func (t *Task) Descheduled() {
	p := t.Process
	if halter, ok := p.Memory.HaltedBy.(*Task); ok && halter != t {
		halter.Wake()
	}
	if t.dead {
		t.remove()
	}
	switch {
	case p.Zombie():
		p.finishExit()
	case p.stopping:
		p.reportStop()
	}
}
