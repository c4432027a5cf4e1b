package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// This file has what a process has cost, its limits and its interval timers.

// A Cost is a Usage, with the most memory that was found resident.
type Cost struct {
	sched.Usage
	Peak vm.Size
}

// Accounts are a process's.
type Accounts struct {
	Ended      sched.Usage // by the threads that have gone
	Children   Cost        // by those that it has collected
	Peak       vm.Size
	faults     int64 // of all its threads, so that munmap need not visit each
	measuredAt int64 // those, when the peak was last updated
}

// Usage returns what all of p's threads have cost.
func (p *Process) Usage() sched.Usage {
	sum := p.Ended
	for t := range p.Tasks.All {
		sum.Add(&t.Usage)
	}
	return sum
}

// Total returns what p and its collected children have cost.
func (p *Process) Total() Cost {
	total := Cost{p.Usage(), max(p.Peak, p.Children.Peak)}
	total.Add(&p.Children.Usage)
	return total
}

// Rusage converts c.
func (c Cost) Rusage() abi.Rusage {
	return abi.Rusage{
		User: c.User.Timeval(), System: c.System.Timeval(), MaxResidentKiB: int64(c.Peak >> 10),
		MinorFaults: c.Faults, Yields: c.Yields, Preemptions: c.Preemptions,
	}
}

// Mapped returns the size of all p's mappings.
func (p *Process) Mapped() (size vm.Size) {
	p.Memory.Regions(vm.Everything(), func(r vm.Region) bool {
		size += r.Size()
		return true
	})
	return size
}

// Measure updates p's peak. Nothing counts pages when a fork shares them, so that
// takes a walk, which waits until enough faults have come to pay for it.
func (p *Process) Measure(leastFaults int64) {
	const pagesPerFault = 256
	faults := p.faults
	if faults >= leastFaults && faults-p.measuredAt >= leastFaults+int64(p.Peak/mmu.PageSize/pagesPerFault) {
		p.Peak, p.measuredAt = max(p.Peak, p.Memory.Resident()), faults
	}
}

// MeasureBeforeFreeing is Measure for a program that has not asked.
func (p *Process) MeasureBeforeFreeing() { p.Measure(1024) }

// The usual limits. A small machine has fewer tasks, so that a fork bomb meets
// that limit before memory runs out.
const (
	StackSize     = 8 << 20
	maxTasks      = 4096
	framesPerTask = 64
	descriptors   = 1024
	queuedSignals = 1024
)

func (p *Process) setDefaultLimits() {
	set := func(resource int, current, most uint64) { p.Limits[resource] = abi.Rlimit{Current: current, Max: most} }
	for resource := range p.Limits {
		set(resource, abi.Unlimited, abi.Unlimited)
	}
	tasks := uint64(p.System.taskLimit())
	set(abi.LimitStack, StackSize, abi.Unlimited)
	set(abi.LimitCore, 0, abi.Unlimited)
	set(abi.LimitProcesses, tasks, tasks)
	set(abi.LimitFiles, descriptors, file.MaxDescriptors)
	set(abi.LimitSignals, queuedSignals, queuedSignals)
	set(abi.LimitNice, 0, 0)
	set(abi.LimitRealTime, 0, 0)
}

// taskLimit returns how many tasks a system may have, whoever asks.
func (m *Kernel) taskLimit() int {
	if m.mostTasks == 0 {
		m.mostTasks = int(min(maxTasks, m.Heap.Usage().Total/framesPerTask))
	}
	return m.mostTasks
}

// mayClone applies that limit, and RLIMIT_NPROC, which counts the tasks of t's real user and does not bind root.
func (t *Task) mayClone() bool {
	s, limit := t.System, t.Process.Limits[abi.LimitProcesses].Current
	if s.Count >= s.taskLimit() {
		return false
	}
	if uint64(s.Count) < limit || t.UID == 0 || t.RealUID == 0 {
		return true
	}
	var count uint64
	for p := range s.Processes.All {
		if p.Credentials().RealUID == t.RealUID {
			count += uint64(max(1, p.Threads))
		}
	}
	return count < limit
}

// DescriptorLimit returns the least descriptor that p may not open.
func (p *Process) DescriptorLimit() abi.FD {
	return abi.FD(min(p.Limits[abi.LimitFiles].Current, file.MaxDescriptors))
}

// A Timer is an interval timer.
type Timer struct {
	Period abi.Nanos
	left   abi.Nanos // of one that counts the process's own time

	timer   wait.Timer // of the one that counts real time
	process *Process
}

// shortestPeriod is longer than a signal takes to deliver, which leaves time to run.
const shortestPeriod = 100 * abi.Microsecond

// SetTimer makes a timer ring after a time, or with 0 never, and then every period.
func (p *Process) SetTimer(which int, after, period abi.Nanos) {
	t, clock := &p.Timers[which], &p.System.Clock
	t.Period, t.left = period, after
	if which == abi.TimerReal {
		t.timer.Stop()
		t.Period = 0
		if after != 0 {
			p.SetAlarm(clock.After(after), period)
		}
	}
}

// SetAlarm is SetTimer for the timer of real time, at a time of CLOCK_MONOTONIC.
func (p *Process) SetAlarm(at, period abi.Nanos) {
	t := &p.Timers[abi.TimerReal]
	t.Period = period
	p.System.Clock.Start(&t.timer, at, t)
}

// TimerLeft returns the time until a timer rings, which is 0 only if it will not.
func (p *Process) TimerLeft(which int) abi.Nanos {
	switch t := &p.Timers[which]; {
	case which != abi.TimerReal:
		return t.left
	case t.timer.At() != 0:
		return max(t.timer.At()-p.System.Clock.Now(), abi.Microsecond)
	}
	return 0
}

// Wake implements wait.Waker.
func (t *Timer) Wake() {
	p := t.process
	if t.Period > 0 {
		at := max(t.timer.Rang()+t.Period, p.System.Clock.Latest()+shortestPeriod)
		p.SetAlarm(min(at, abi.Forever), t.Period)
	}
	p.Raise(abi.SIGALRM)
}

// Spend counts time that one of p's threads has run, in the kernel and in the program.
func (p *Process) Spend(kernel, program abi.Nanos) {
	if p.HasCPUTimer() {
		p.spend(kernel, program)
	}
}

// HasCPUTimer reports whether one of p's timers counts the time that p runs.
func (p *Process) HasCPUTimer() bool {
	return p.Timers[abi.TimerProfile].left|p.Timers[abi.TimerVirtual].left != 0 || p.onCPUTime.First != nil
}

func (p *Process) spend(kernel, program abi.Nanos) {
	if t := &p.Timers[abi.TimerProfile]; t.left != 0 && t.spend(kernel+program) {
		p.Raise(abi.SIGPROF)
	}
	if t := &p.Timers[abi.TimerVirtual]; t.left != 0 && t.spend(program) {
		p.Raise(abi.SIGVTALRM)
	}
	for t := range p.onCPUTime.All {
		t.Wake()
	}
}

func (t *Timer) spend(d abi.Nanos) (rang bool) {
	t.left -= d
	if t.left > 0 {
		return false
	}
	t.left = max(t.left+t.Period, shortestPeriod)
	if t.Period == 0 {
		t.left = 0
	}
	return true
}
