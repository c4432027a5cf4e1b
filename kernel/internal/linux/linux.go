// Package linux runs x86-64 Linux programs in ring 3.
//
// Every CPU runs the same loop (run.go): take a task, run it until it traps, and
// do what the trap asks. One lock, the heap's, covers all of that but the running.
// Copy-on-write faults never come here, and take no part in the lock.
//
// This package ties together those below it, which docs/architecture.md draws.
// None of them has a privileged instruction, so all run under go test.
package linux

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/device"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/linux/procfs"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

// The ways in which a run fails.
const (
	ErrNoMemory cow.Error = "nomem: too little memory to load the program and its files"
	ErrDeadlock cow.Error = "busy: every process is blocked for ever"
	ErrLeak     cow.Error = "corrupt: a record of the Linux layer outlived its run"
)

// A System is one run. It must not move.
type System struct {
	task.System
	Observer Observer // nil, unless it is set after Open

	proc   procfs.FS
	memory *cow.Memory
	saver

	over    bool
	failure error
	stuck   bool // a deadlock has been reported
}

// Open begins a run on c, which then holds the lock. The caller adds any other
// CPUs to the scheduler, and starts or resumes a program. It lets go of the lock
// while each CPU does its Work, and in any case calls Close.
func (s *System) Open(c arch.CPU, machine arch.Machine, memory *cow.Memory, host *link.Link) error {
	*s = System{}
	s.Heap.Acquire(c.Paging())
	s.Arch, s.Features, s.Link, s.memory = machine, machine.Features(), host, memory
	s.Clock.Source = machine
	s.Clock.Epoch = abi.Nanos(host.Settings.Now) - s.Clock.Now()
	s.Scheduler.Heap, s.Scheduler.Clock = &s.Heap, &s.Clock
	s.Scheduler.Add(c)
	s.VM.Open(&s.Heap, memory, machine, s)
	for _, word := range &host.Settings.Seed {
		s.Random.Mix(word)
	}
	s.proc.System, s.Proc, s.describer.System = &s.System, &s.proc, &s.System

	v := &s.Volume
	v.Heap, v.Link, v.Clock, v.Mappers, v.Synthetic = &s.Heap, host, &s.Clock, &s.VM, &s.proc
	s.Files = file.Set{Heap: &s.Heap, Volume: v, Objects: &s.describer}
	s.Devices = device.Set{Link: host, Random: &s.Random, Volume: v}
	s.Network = socket.Network{Heap: &s.Heap, Link: host, Files: &s.Files}
	if host.Connections = &s.Network; !v.Open(memory) {
		return ErrNoMemory
	}
	return nil
}

// Close gives back every frame of the run, and the lock. It returns why the run
// failed, if it did. After a Resume that has failed, it must not be called.
func (s *System) Close() error {
	s.Link.Connections = nil
	s.Clear()
	s.Volume.Close()
	s.VM.Close()
	if s.Heap.Close() != 0 && s.failure == nil {
		s.failure = ErrLeak
	}
	s.Heap.Release()
	return s.failure
}

func (s *System) worker(c *mmu.CPU) *sched.Worker {
	workers := s.Scheduler.Workers()
	i := 0
	for workers[i].Paging() != c {
		i++
	}
	return &workers[i]
}

// Relieve implements vm.Reliever. A checkpoint holds old frames while it is written,
// and needs no lock to let them go.
func (s *System) Relieve() bool {
	waited := false
	for turn := 0; s.pinning.Load(); turn, waited = turn+1, true {
		s.worker(s.Heap.CPU()).Relax(turn)
	}
	return waited || s.Volume.Evict()
}
