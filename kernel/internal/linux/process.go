package linux

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
)

// These bound the processes that exist at once, zombies included. A small machine
// has a lower limit, so that a fork bomb meets it before memory runs out.
const (
	maxProcesses     = 4096
	framesPerProcess = 64
)

// Process 1 does not run. It is the first process's parent, and adopts orphans.
const (
	initPID  abi.PID = 1
	firstPID abi.PID = 2
	maxPID   abi.PID = 1 << 22
)

// A process is one Linux process, with its one thread.
type process struct {
	sys    *System
	phase  phase
	worker *worker     // while it is running
	frame  *trap.Frame // its registers: the CPU's while it is running, else saved
	memory *vm.Memory  // its parent's while it borrows

	parent    *process // nil for process 1
	children  list.List[process]
	inSystem  list.Node[process]
	inParent  list.Node[process]
	inQueue   list.Node[process] // of those that are ready, or that wait for one thing
	awaited   *queue             // the queue for the call that has just blocked, or nil
	readyAt   abi.Nanos
	futex     futexKey
	signals   list.List[queuedSignal]
	snapshots list.List[snapshot]
	files     descriptors

	record
}

// A record is the part of a process that holds no pointer. A checkpoint keeps
// it as it is.
type record struct {
	pid                  abi.PID
	borrows, lends       bool // its memory, from or to the other side of a vfork
	stopped, dead        bool
	outOfMemory          bool       // a call found no frame for a store
	status               waitStatus // of its end, or of a stop or continuation not yet reported
	reportable           bool
	call                 call
	tidAddress           mmu.Virt // where it is to store its pid before it first runs
	fault                fault    // its latest exception
	pending              abi.SignalSet
	queued               int // the length of signals
	lastSnapshot         snapshotID
	idsReused            bool // lastSnapshot has wrapped
	alarmAt, alarmPeriod abi.Nanos
	usage, childUsage    usage
	saved                trap.Frame
	fpu                  trap.FPU
	actions              [abi.SignalMax]abi.Sigaction

	heritage
}

// heritage is what a child copies from its parent.
type heritage struct {
	group, session abi.PID
	mergeable      bool
	stackBottom    mmu.Virt
	limits         [abi.LimitCount]abi.Rlimit
	signalState
	customised abi.SignalSet // the signals whose actions were ever set
}

// A phase says where a process is.
type phase uint8

const (
	parked  phase = iota // in a call, stopped, or a zombie
	ready                // in the run queue
	running              // on a CPU
)

// A waitStatus is the word that wait4 reports.
type waitStatus int32

const continuedStatus waitStatus = 0xffff

func exitStatus(code int32) waitStatus       { return waitStatus(code&0xff) << 8 }
func killStatus(by abi.Signal) waitStatus    { return waitStatus(by) }
func stoppedStatus(by abi.Signal) waitStatus { return waitStatus(by)<<8 | 0x7f }

// split returns the status as a siginfo_t has it.
func (w waitStatus) split() (abi.Cause, uint64) {
	switch {
	case w == continuedStatus:
		return abi.CauseContinued, uint64(abi.SIGCONT)
	case w&0xff == 0x7f:
		return abi.CauseStopped, uint64(w >> 8)
	case w&0xff != 0:
		return abi.CauseKilled, uint64(w)
	}
	return abi.CauseExited, uint64(w >> 8)
}

func (w waitStatus) shellStatus() int {
	cause, value := w.split()
	if cause == abi.CauseKilled {
		value += 128
	}
	return int(value)
}

// newProcess returns a parked process that has nothing yet, or nil.
func (s *System) newProcess() *process {
	p := s.processPool.New(s.vm.CPU)
	if p != nil {
		p.sys, p.frame = s, &p.saved
		s.processes.Add(&p.inSystem, p)
	}
	return p
}

// nextPID returns an id that no process, group or session has.
func (s *System) nextPID() abi.PID {
	for {
		if s.lastPID++; s.lastPID >= maxPID {
			s.lastPID, s.pidsReused = firstPID+1, true
		}
		if !s.pidsReused || !s.pidInUse(s.lastPID) {
			return s.lastPID
		}
	}
}

func (s *System) pidInUse(pid abi.PID) bool {
	for p := range s.processes.All {
		if p.pid == pid || p.group == pid || p.session == pid {
			return true
		}
	}
	return false
}

// find returns the process with the given id, or nil.
func (s *System) find(pid abi.PID) *process {
	for n := s.processes.Last; n != nil; n = n.Prev {
		if n.Member.pid == pid {
			return n.Member
		}
	}
	return nil
}

func (p *process) adopt(child *process) {
	child.parent = p
	p.children.Add(&child.inParent, child)
}

// die marks p, which is running, as ended. Its worker then buries it.
func (p *process) die(status waitStatus) { p.dead, p.status = true, status }

// bury frees what a process that has died holds, and tells its parent.
func (p *process) bury() {
	s := p.sys
	if p.borrows {
		p.parent.lends = false
		p.parent.wake()
	}
	p.measureBeforeFreeing()
	p.strip()
	for child := range p.children.All {
		child.inParent.Leave()
		if child.parent = nil; child.dead {
			child.remove()
		}
	}
	if p.pid == firstPID {
		s.ended, s.status = true, p.status
	}
	p.report(p.status)
	if p.parent == nil || p.parent.ignoresChildren() {
		p.remove()
	}
}

// report tells p's parent that p has ended, stopped or continued.
func (p *process) report(status waitStatus) {
	p.status, p.reportable = status, true
	parent := p.parent
	if parent == nil {
		return
	}
	if p.dead || parent.action(abi.SIGCHLD).Flags&abi.ActionNoChildStop == 0 {
		parent.send(p.childInfo())
	}
	parent.wake()
}

// childInfo describes p's status to its parent.
func (p *process) childInfo() abi.SignalInfo {
	info := abi.SignalInfo{Signal: abi.SIGCHLD, Origin: p.origin()}
	info.Cause, info.Value = p.status.split()
	return info
}

func (p *process) ignoresChildren() bool {
	action := p.action(abi.SIGCHLD)
	return action.Handler == abi.HandlerIgnore || action.Flags&abi.ActionNoChildWait != 0
}

// strip frees all that a zombie does not need.
func (p *process) strip() {
	p.closeAll()
	p.discardSignals(^abi.SignalSet(0))
	for snap := range p.snapshots.All {
		p.sys.freeSnapshot(snap)
	}
	if p.memory != nil && !p.borrows {
		p.memory.Release()
	}
	p.memory, p.borrows, p.mergeable = nil, false, false
	p.alarmAt, p.call = 0, call{}
}

// remove forgets a process that has been stripped.
func (p *process) remove() {
	p.inQueue.Leave()
	p.inParent.Leave()
	p.inSystem.Leave()
	p.sys.processPool.Free(p)
}

// removeAll ends whatever is left of a run. Nothing is running.
func (s *System) removeAll() {
	for p := range s.processes.All {
		p.inQueue.Leave() // the queue may be in a pipe that is about to go
		p.inParent.Leave()
	}
	for p := range s.processes.All {
		p.strip()
		p.remove()
	}
}
