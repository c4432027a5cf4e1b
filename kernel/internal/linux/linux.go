// Package linux runs static x86-64 Linux programs in ring 3.
//
// Every CPU runs the same loop (schedule.go): take a process, run it until it
// traps, and do what the trap asks. One lock covers all of that but the running.
// Copy-on-write faults never come here, and take no part in the lock.
//
// A process has no kernel stack. A call that cannot finish parks its process,
// and is made again from the start when that wakes (call.go). So between traps
// all state is in plain structs, and a checkpoint just writes them out.
//
// Each sys_*.go file is one family of system calls. The package imports its
// own sub-packages, cow, store, and the kernel's cpu, clock and trap.
package linux

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/list"
	"pathcopy/internal/bare/text"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/random"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// An Error is a constant of the form "kind: cause", as cow's are.
type Error string

func (e Error) Error() string { return string(e) }

// The ways in which a run fails.
const (
	ErrNoMemory  Error = "nomem: too little memory to load the program and its files"
	ErrFileSize  Error = "range: a program's file is at most 1 GiB"
	ErrPathSize  Error = "range: a path is at most 4,000 bytes"
	ErrArguments Error = "range: the arguments and the environment are at most 2 MiB"
	ErrDeadlock  Error = "busy: every process is blocked for ever"
)

// A Host is the far end of the standard streams. It is called under the lock.
type Host interface {
	// Room returns how many bytes Write would take now, in any number of calls
	// for one stream.
	Room() int
	Write(to relay.Stream, p []byte)
	// Broken reports whether nobody reads a stream any more.
	Broken(relay.Stream) bool

	// Input returns the bytes of standard input that have come, or else whether
	// its end has. If neither, it asks for more.
	Input() (p []byte, end bool)
	// Consume uses up n of those bytes, or with 0 the end.
	Consume(n int)

	// Notice shows the user a line that is not the program's.
	Notice(line []byte)

	// Poll moves bytes each way. It reports whether anything came, and how soon
	// it must be called again, or 0 if nothing is awaited.
	Poll() (news bool, again clock.Time)
	// Flush returns once the user has been given all that was written.
	Flush()
}

// A System is one run: a program and its descendants. It must not move.
type System struct {
	lock mmu.Lock
	cpu  *cpu.CPU // the one that holds the lock

	memory   *cow.Memory
	host     Host
	settings relay.Settings
	vm       vm.Machine
	random   random.Generator
	scheduler
	world
	saver

	processes list.List[process]
	files     list.List[file]
	bootFiles list.List[bootFile]
	outputs   int // open files that lead to the host's stdout or stderr

	processPool  mmu.Pool[process]
	signalPool   mmu.Pool[queuedSignal]
	snapshotPool mmu.Pool[snapshot]
	filePool     mmu.Pool[file]
	chunkPool    mmu.Pool[descriptorChunk]
	pipePool     mmu.Pool[pipe]
	bootFilePool mmu.Pool[bootFile]

	pollers, futexWaiters, hostWaiters queue

	named  []abi.Call // the unsupported calls that have been reported
	names  [512]abi.Call
	notice text.Writer
}

// world is what a checkpoint keeps of a System, besides its lists.
type world struct {
	lastPID    abi.PID
	pidsReused bool
	ended      bool // the first process has
	status     waitStatus
	time       abi.Nanos // the latest reading of CLOCK_MONOTONIC
	epoch      abi.Nanos // CLOCK_REALTIME less CLOCK_MONOTONIC
	interval   abi.Nanos // between checkpoints, or 0
	inputRead  uint64    // bytes of standard input
	lastInode  uint64
	directory  path
}

// Open begins a run on c. The caller then loads or resumes a program, calls
// Run, and in any case Close.
func (s *System) Open(c *cpu.CPU, memory *cow.Memory, host Host, settings *relay.Settings) error {
	*s = System{}
	s.memory, s.host, s.settings, s.named = memory, host, *settings, s.names[:0]
	s.cpu, s.vm.CPU = c, &c.CPU
	s.lastPID, s.interval = initPID, abi.Nanos(settings.Interval)
	s.epoch = abi.Nanos(settings.Now) - s.now()
	for _, word := range &settings.Seed {
		s.random.Mix(word)
	}
	s.random.Mix(x86.TSC())
	if s.vm.Open(memory) != nil {
		return ErrNoMemory
	}
	return nil
}

// Run runs the processes on c and on helpers, which are serving, to their end.
// It returns the first one's status as a shell would give it. If nothing can
// ever run again it fails, or with patient waits for ever, as Linux does.
func (s *System) Run(c *cpu.CPU, helpers []*cpu.CPU, patient bool) (status int, err error) {
	s.patient = patient
	s.helping.Store(int32(len(helpers)))
	for _, helper := range helpers {
		c.Start(helper, (*helperJob)(s))
	}
	s.work(c)
	for turn := 0; s.helping.Load() > 0; turn++ {
		c.Relax(turn)
	}
	s.cpu, s.vm.CPU = c, &c.CPU
	return s.status.shellStatus(), s.failure
}

// InputRead returns how many bytes of standard input the processes have read.
func (s *System) InputRead() uint64 { return s.inputRead }

// Close gives back every frame of the run.
func (s *System) Close() {
	c := s.vm.CPU
	s.removeAll()
	for f := s.bootFiles.Front(); f != nil; f = s.bootFiles.Front() {
		f.node.Leave()
		s.vm.Release(f.contents)
		s.bootFilePool.Free(f)
	}
	s.vm.Close()
	trim(c, &s.processPool)
	trim(c, &s.signalPool)
	trim(c, &s.snapshotPool)
	trim(c, &s.filePool)
	trim(c, &s.chunkPool)
	trim(c, &s.pipePool)
	trim(c, &s.bootFilePool)
}

func trim[T any](c *mmu.CPU, pool *mmu.Pool[T]) {
	if pool.Len() != 0 {
		panic("linux: a record outlives its run")
	}
	pool.Trim(c)
}

func (s *System) acquire(c *cpu.CPU) {
	s.lock.Acquire(&c.CPU)
	s.cpu, s.vm.CPU = c, &c.CPU
}

func (s *System) release() { s.lock.Release() }
