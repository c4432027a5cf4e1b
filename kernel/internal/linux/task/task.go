package task

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/signal"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// A Task is one thread.
type Task struct {
	sched.Thread
	System  *System
	Process *Process
	ID      *ID
	Context
	Credentials
	IOPriority abi.IOPriority // kept to be read back
	Call       Call
	Pending    signal.Pending
	Fault      arch.Fault // its latest exception

	// StoreID is where it is to store its id before it first runs.
	StoreID mmu.Virt

	alerted    bool // it is to look at the signals of its process
	dead       bool
	vforkChild *Process     // which has its memory
	held       wait.Watcher // while it may not run
	inProcess  list.Node[Task]
}

// A Context is the part of a task, beside its registers, that a rollback brings back.
type Context struct {
	Mask      abi.SignalSet
	SavedMask abi.SignalSet // from before a call that waits under another
	Suspended bool          // it has such a mask
	AltStack  signal.Stack
	ClearID   mmu.Virt // where it stores 0 when it ends
	Robust    mmu.Virt // its list of locks
	Name      Name
}

// A Name is what a thread calls itself, ended by a NUL.
type Name [16]byte

// Set makes text the name, as far as it fits.
func (n *Name) Set(text []byte) {
	*n = Name{}
	copy(n[:len(n)-1], text)
}

// Bytes returns the name less its NUL.
func (n *Name) Bytes() []byte {
	size := 0
	for size < len(n)-1 && n[size] != 0 {
		size++
	}
	return n[:size]
}

// Of returns the task of a thread.
func Of(t *sched.Thread) *Task { return t.Owner.(*Task) }

// NewTask returns a parked thread of p that has nothing but a number, or nil.
func (p *Process) NewTask(number abi.PID) *Task {
	s := p.System
	t := heap.New[Task](&s.Heap)
	if t == nil {
		return nil
	}
	t.ID = s.holdID(number)
	if t.ID == nil {
		heap.Free(&s.Heap, t)
		return nil
	}
	t.Init(&s.Scheduler, t, &p.faults)
	t.Call.Caller.Waker = (*hostWaiter)(t)
	t.System, t.Process, t.ID.Task, t.PID, t.AltStack = s, p, t, p.PID(), signal.NoStack()
	p.Tasks.Add(&t.inProcess, t)
	p.Threads++
	if p.Threads > 1 { // the first counts as the process
		s.Count++
	}
	return t
}

// TID returns t's number.
func (t *Task) TID() abi.PID { return t.ID.Number }

// Entered reports whether t's CPU is in its memory.
func (t *Task) Entered() bool { return t.Process.Memory.Tables() == t.Worker.Paging().Space() }

// inherit makes t, which is new, the same user as from, on the same CPUs and with the same priority.
func (t *Task) inherit(from *Task) {
	t.Credentials, t.ExcludedCPUs = from.Credentials, from.ExcludedCPUs
	t.Priority, t.IOPriority = from.Priority, from.IOPriority
	t.PID = t.Process.PID()
	t.Groups.Hold()
}

// remove frees a task that has no CPU. Its process goes on without it.
func (t *Task) remove() {
	s, p := t.System, t.Process
	t.endCall()
	t.leaveVfork()
	t.Park()
	t.held.Stop()
	t.Pending.Discard(&s.Heap, ^abi.SignalSet(0))
	t.Groups.Release(&s.Heap)
	if t.ID == p.ID {
		p.Name, p.UID, p.GID = t.Name, t.RealUID, t.RealGID
	}
	p.Ended.Add(&t.Usage)
	t.inProcess.Leave()
	p.Threads--
	if p.Threads > 0 {
		s.Count--
	}
	t.ID.Task = nil
	s.releaseID(t.ID)
	heap.Free(&s.Heap, t)
	p.retarget(^abi.SignalSet(0))
}
