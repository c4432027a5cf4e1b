// Package task has threads and processes: how they begin, take signals, stop and end.
//
// A [Task] is one thread. A [Process] is a group of them, and points at what they
// have in common: a memory, a table of descriptors, signal actions and a working
// directory. Each of those is an object of its own, which clone may share or copy.
//
// A task has no kernel stack. A call that cannot finish parks its task, and is made
// again from the start when that wakes (call.go). So between traps a [System] is
// plain data, which describe.go turns into a stream.
//
// The package knows no system call by number. It imports every package of the
// Linux layer but loader, procfs, calls and checkpoint.
package task

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/biglock"
	"pathcopy/kernel/internal/linux/device"
	"pathcopy/kernel/internal/linux/event"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/fs/host"
	"pathcopy/kernel/internal/linux/futex"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/linux/random"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A Kernel is what the systems of a run have in common. No snapshot holds it.
type Kernel struct {
	Lock            biglock.Lock
	Heap            heap.Heap
	Arch            arch.Platform
	Features        arch.Features
	Link            *link.Link
	Timebase        wait.Timebase
	Scheduler       sched.Scheduler
	Memories        vm.Manager
	Volumes         fs.Manager
	HostFiles       host.Client
	HostConnections socket.HostConnections
	Random          random.Generator

	// Transfer is that of the call which is being made.
	Transfer vm.Transfer
	Bounce   [32 << 10]byte    // for one between two files
	Path     [abi.PathMax]byte // for one that is about to be walked; the stack would have to be cleared
	// MergeAt is the time of the Timebase when equal pages are next merged, or 0.
	MergeAt abi.Nanos
	// Released is told when tasks that were held back may go on.
	Released wait.Queue

	mostTasks int // see taskLimit
	named     []refusal
	names     [512]refusal
	errorText errorText
}

// A System is a program and its descendants, with all that they can see. It must not move.
type System struct {
	*Kernel
	Clock   wait.Clock
	VM      vm.Set
	Volume  fs.Volume
	Files   file.Set
	Devices device.Set
	Network socket.Network
	Futexes futex.Table
	Watches event.Watches
	Proc    Proc

	Processes list.List[Process] // oldest first, so parents before their children
	Count     int                // tasks and zombies
	Ended     bool               // the first process has ended
	Status    Status             // of the first process, once it has ended

	// LastPID is the latest id that was given out.
	LastPID abi.PID

	ids         index.Tree[ID]
	signalFiles list.List[SignalFile]
	births      uint64
	snapshots   int
	stopped     int // processes
	oomVictims  int // processes that have been killed for memory, and still have theirs
}

// Proc is /proc, beyond what the volume asks of it.
type Proc interface {
	// File returns the open file, with no path, that an Ino stands for, or nil.
	File(fs.Ino) *file.File
	// InoOf is the inverse, for a process's descriptor.
	InoOf(abi.PID, abi.FD) fs.Ino
	// Prepare does slow work for t's call of Contents, until a time of the Timebase, and reports whether
	// that call is to be made now. It may be made in any case.
	Prepare(t *Task, ino fs.Ino, until abi.Nanos) (ready bool)
	// Contents returns a file that holds what a regular one says now, with one user.
	Contents(*fs.Identity, fs.Ino) (*fs.Node, abi.Errno)
}

// Process 1 does not run. It is the first process's parent, and adopts orphans.
const (
	InitPID  abi.PID = 1
	FirstPID abi.PID = 2
	maxPID   abi.PID = 1 << 22
)

// An ID is a number that is in use: by a task, a process, a group, a session, or
// a thread that a rollback would bring back.
type ID struct {
	Number  abi.PID
	Task    *Task
	Process *Process
	Members list.List[Process] // of the group

	users int
	node  index.Node[ID]
}

func idKey(number abi.PID) index.Key { return index.Key{Minor: uint64(number)} }

// FindID returns the ID with a number, or nil.
func (s *System) FindID(number abi.PID) *ID { return s.ids.Find(idKey(number)) }

// Process returns the process with a number, or nil.
func (s *System) Process(number abi.PID) *Process {
	if id := s.FindID(number); id != nil {
		return id.Process
	}
	return nil
}

// Task returns the task with a number, or nil.
func (s *System) Task(number abi.PID) *Task {
	if id := s.FindID(number); id != nil {
		return id.Task
	}
	return nil
}

// ProcessOf returns the process that has a number, or whose thread has, or nil.
func (s *System) ProcessOf(number abi.PID) *Process {
	if t := s.Task(number); t != nil {
		return t.Process
	}
	return s.Process(number)
}

// NextID returns the first ID from a number on, or nil.
func (s *System) NextID(from abi.PID) *ID {
	if n := s.ids.Ceiling(idKey(from)); n != nil {
		return n.Member
	}
	return nil
}

// holdID returns the ID with a number, with one more user, or nil.
func (s *System) holdID(number abi.PID) *ID {
	id := s.FindID(number)
	if id == nil {
		if id = heap.New[ID](&s.Heap); id == nil {
			return nil
		}
		id.Number = number
		s.ids.Add(&id.node, id, idKey(number))
	}
	return id.hold()
}

func (id *ID) hold() *ID {
	id.users++
	return id
}

func (s *System) releaseID(id *ID) {
	if id == nil {
		return
	}
	id.users--
	if id.users == 0 {
		id.node.Leave()
		heap.Free(&s.Heap, id)
	}
}

// freshPID returns a number that nothing has.
func (s *System) freshPID() abi.PID {
	for {
		s.LastPID++
		if s.LastPID >= maxPID {
			s.LastPID = FirstPID + 1
		}
		if s.FindID(s.LastPID) == nil {
			return s.LastPID
		}
	}
}

// Open makes s a system of m that has nothing. It has yet to get its /proc, and to open its volume.
func (s *System) Open(m *Kernel, objects file.Describer) {
	v := &s.Volume
	s.Kernel, s.VM.Manager, s.VM.OOMKiller, v.Mappers = m, &m.Memories, s, &s.VM
	s.Clock.Open(&m.Timebase)
	v.Clock = &s.Clock
	s.Files = file.Set{Heap: &m.Heap, Volume: v, Objects: objects, Signaller: s}
	s.Watches.Volume = v
	s.Devices = device.Set{Link: m.Link, Random: &m.Random, Volume: v}
	s.Network = socket.Network{HostConnections: &m.HostConnections, Files: &s.Files}
}

// PublishClock lets the programs of a system that has been read see its clock, before it
// begins. It reports whether there was memory for that.
func (s *System) PublishClock() bool {
	if !s.Clock.Apart() {
		return true
	}
	vdso, ok := s.VM.OwnVDSO()
	if ok {
		s.Clock.Publish(vdso)
	}
	return ok
}

// Close frees all that s has, and tells nobody. None of its tasks has a CPU.
func (s *System) Close() {
	for p := range s.Processes.All {
		p.exiting = true
		for t := range p.Tasks.All {
			t.endCall()
			t.leaveVfork()
		}
	}
	for s.Processes.Last != nil {
		s.Processes.Last.Member.Abort() // its children have gone
	}
	s.Network.Close()
	s.Files.Close()
	s.Volume.Close()
	s.VM.Close()
	s.Clock.Close()
}
