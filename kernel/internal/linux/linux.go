// Package linux runs x86-64 Linux programs in ring 3.
//
// Every CPU runs the same loop (run.go): take a task, run it until it traps, and
// do what the trap asks. One lock covers all of that but the running.
// Copy-on-write faults never come here, and take no part in the lock.
//
// This package ties together those below it, which docs/architecture.md draws.
// None of them has a privileged instruction, so all run under go test.
package linux

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/catalog"
	"pathcopy/kernel/internal/linux/control"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

// The ways in which a run fails.
const (
	ErrNoMemory cow.Error = "nomem: too little memory to load the program and its files"
	ErrDeadlock cow.Error = "busy: every process is blocked for ever"
	ErrLeak     cow.Error = "corrupt: a record of the Linux layer outlived its run"
)

// A Run is a first system, and any that commands make from it. It must not move.
type Run struct {
	task.Kernel
	Catalog  catalog.Catalog
	Observer Observer    // nil, unless it is set after Open
	Status   task.Status // of the first process of the first system, after Close

	control control.Server
	saver

	pauses      int  // how many CPUs need that no task runs
	inCommand   bool // a CPU is about to carry out a command
	interrupted bool // by the terminal, since the last command
	over        bool
	failure     error
	stuck       bool // a deadlock has been reported
}

// Open begins a run on c, which then holds the lock. The caller adds any other
// CPUs to the scheduler, and starts or resumes a program. It lets go of the lock
// while each CPU does its Work, and in any case calls Close.
func (r *Run) Open(c arch.CPU, machine arch.Platform, memory *cow.Memory, host *link.Link) error {
	*r = Run{}
	r.Lock.Acquire(c.Paging())
	r.Arch, r.Features, r.Link = machine, machine.Features(), host
	r.Timebase.Source = machine
	r.Timebase.Epoch = abi.Nanos(host.Settings.Now) - r.Timebase.Now()
	r.Timebase.Publish()
	r.Heap.Lock, r.Scheduler.Lock, r.Scheduler.Timebase = &r.Lock, &r.Lock, &r.Timebase
	r.Scheduler.Add(c)
	r.Memories.Open(&r.Heap, &r.Scheduler, memory, machine, &r.Volumes)
	r.Heap.Reclaimer = r
	for _, word := range &host.Settings.Seed {
		r.Random.Mix(word)
	}

	r.Volumes.Heap, r.Volumes.Link = &r.Heap, host
	r.Volumes.Open(memory)
	r.HostFiles.Attach(&r.Volumes)
	r.HostConnections.Heap, r.HostConnections.Link = &r.Heap, host
	r.control.Kernel, r.control.Catalog, r.describer.Catalog = &r.Kernel, &r.Catalog, &r.Catalog
	if !r.Catalog.Open(&r.Kernel, memory) {
		return ErrNoMemory
	}
	r.HostFiles.Main = &r.Main().Volume
	host.Files, host.Connections = &r.HostFiles, &r.control
	return nil
}

// Main returns the first system. A rollback replaces it.
func (r *Run) Main() *task.System { return &r.Catalog.Main.System.System }

// Close gives back every frame of the run, and the lock. It returns why the run
// failed, if it did. After a Resume that has failed, it must not be called.
func (r *Run) Close() error {
	if r.Link.Connections != nil {
		r.Status = r.Main().Status
	}
	r.Link.Connections = nil
	r.control.Close()
	r.Catalog.Close()
	r.Link.Files = nil
	r.HostFiles.Close()
	r.Volumes.Close()
	r.Memories.Close()
	if r.Heap.Close() != 0 && r.failure == nil {
		r.failure = ErrLeak
	}
	r.Lock.Release()
	return r.failure
}

func (r *Run) worker(c *mmu.CPU) *sched.Worker {
	workers := r.Scheduler.Workers()
	i := 0
	for workers[i].Paging() != c {
		i++
	}
	return &workers[i]
}

// Reclaim implements heap.Reclaimer. What costs least to lose goes first.
func (r *Run) Reclaim(frames int) bool {
	const nearlyNone = 64
	some := r.Memories.FreeDeferred()
	if r.Heap.Usage().Free < frames {
		some = r.Volumes.Evict(frames) || some
	}
	// A checkpoint holds old frames while it is written, and needs no lock to let them go.
	if r.Heap.Usage().Free < nearlyNone {
		for turn := 0; r.pinning.Load(); turn++ {
			r.worker(r.Heap.CPU()).Relax(turn)
			some = true
		}
	}
	return some
}
