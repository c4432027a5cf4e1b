package sched

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
)

// A Thread is a set of registers that can be given a CPU. It has no kernel stack.
type Thread struct {
	Owner        any
	Registers    *arch.Registers // the CPU's while it has one
	Worker       *Worker         // or nil
	ExcludedCPUs CPUSet          // the CPUs that it may not use
	Priority
	Usage       Usage
	GroupFaults *int64 // the owner's sum over several threads, which grows with Usage.Faults
	WakePending bool   // it has been woken while it was running; the owner clears this

	scheduler *Scheduler
	phase     phase
	node      list.Node[Thread]
	readyAt   abi.Nanos
	saved     arch.Registers
	fpu       arch.FPU
}

// A Priority decides the length of a thread's turns. Every ready thread still gets one in each round.
type Priority struct {
	Nice        abi.Nice
	Policy      abi.Policy // a fair one
	ResetOnFork bool       // a child does not inherit a negative nice value
}

// Slice returns how long such a thread runs while another is ready.
func (p *Priority) Slice() abi.Nanos {
	const shortest = Slice / 10 // under emulation, a shorter one would be mostly its own interrupt
	if p.Policy == abi.PolicyIdle {
		return shortest
	}
	return max(shortest, Slice-abi.Nanos(p.Nice)*(Slice/20))
}

type phase uint8

const (
	parked phase = iota
	ready
	running
)

// Usage is what a thread has cost.
type Usage struct {
	User, System                abi.Nanos
	Faults, Yields, Preemptions int64
}

// Add adds other to u.
func (u *Usage) Add(other *Usage) {
	u.User += other.User
	u.System += other.System
	u.Faults += other.Faults
	u.Yields += other.Yields
	u.Preemptions += other.Preemptions
}

// Init makes t, which is zeroed, a parked thread of s.
func (t *Thread) Init(s *Scheduler, owner any, groupFaults *int64) {
	t.scheduler, t.Owner, t.GroupFaults, t.Registers = s, owner, groupFaults, &t.saved
}

// FPU returns t's floating-point state. After changing it, call LoadFPU.
func (t *Thread) FPU() *arch.FPU {
	if t.Worker != nil {
		t.Worker.SaveFPU(&t.fpu)
	}
	return &t.fpu
}

// SetFPU replaces t's floating-point state.
func (t *Thread) SetFPU(to *arch.FPU) {
	t.fpu = *to
	t.LoadFPU()
}

// LoadFPU makes a change to what FPU returned take effect.
func (t *Thread) LoadFPU() {
	if t.Worker != nil {
		t.Worker.RestoreFPU(&t.fpu)
	}
}

func (t *Thread) mayUse(w *Worker) bool { return t.ExcludedCPUs>>w.Number&1 == 0 }

// Running reports whether t has a CPU, and has not parked itself.
func (t *Thread) Running() bool { return t.phase == running }

// Park makes t, which is the caller or has no CPU, wait until it is woken.
func (t *Thread) Park() {
	if t.phase == running {
		t.Usage.Yields++
	}
	t.phase = parked
	t.node.Leave()
}

// Wake makes t ready if it is parked. Waking a thread for nothing does no harm.
func (t *Thread) Wake() {
	switch {
	case t.phase != parked:
		t.WakePending = true
	case t.Worker != nil:
		t.phase = running // it has not yet left its CPU
	default:
		t.makeReady()
	}
}

// Interrupt is Wake, and also brings t into the kernel if it is running.
func (t *Thread) Interrupt() {
	t.Wake()
	if t.Worker != nil {
		t.scheduler.interrupt(t.Worker)
	}
}

// Yield ends the slice of t, if it has a CPU.
func (t *Thread) Yield() {
	if t.Worker != nil {
		t.Worker.sliceAt = 0
	}
}

func (t *Thread) makeReady() {
	t.phase, t.readyAt = ready, t.scheduler.Timebase.Time
	t.scheduler.ready.Add(&t.node, t)
	t.scheduler.ShortenSlice()
}
