package recorder

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/linux"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/mmu"
)

// This file decides what the steps of a Linux program are. act.go sends them.

// A program is the recording of a run of the Linux layer. The run has one CPU, so
// a fault may read the layer's records without the lock.
type program struct {
	r      *Recorder
	cpu    *mmu.CPU // nil unless a run is being recorded
	system *linux.Run
	focus  focus
	site   site

	// The processes whose stores are steps. No step adds more than two.
	watched [2 * tracelog.MaxActs]watch

	acts   int  // begun in this file
	act    act  // the step that is under way, if any
	inCall bool // the running task is in a system call
	stale  bool // the tables may have changed since the last graph
	sum    sum  // what has happened since the last step
	reads  reads
	events totals // the events of all its steps, for a scenario's line
}

type watch struct {
	pid    abi.PID
	stores int // that may still be steps
}

// BeginProgram records a run that has just been opened on c, unless it is a
// command of a scenario that is being dropped.
func (r *Recorder) BeginProgram(c *mmu.CPU, s *linux.Run) {
	if r.running != nil && !r.sent {
		return
	}
	p := &r.program
	p.r, p.cpu, p.system = r, c, s
	p.events, p.reads, p.stale, p.site.code = totals{}, reads{}, true, 0
	clear(p.watched[:])
	p.restartSum()
	s.Observer, s.Link.Tap = p, p
}

// EndProgram sends the last steps of a run that is about to be closed.
func (r *Recorder) EndProgram() {
	p := &r.program
	if p.cpu == nil {
		return
	}
	p.settle()
	p.focus.choose(p.system.Main(), p.system.Main().Processes.Front(), 0)
	p.sendSum()
	p.sendReads()
	p.log().drainInto(&p.events)
	p.log().totals = p.events
	p.cpu, p.system.Observer, p.system.Link.Tap, p.focus.n = nil, nil, nil, 0
}

// ReturnToScript gives a scenario's exec line its own tables to be compared with.
func (r *Recorder) ReturnToScript(c *mmu.CPU) {
	if r.folder.Only == nil {
		return
	}
	r.folder.Only = nil
	if r.running != nil {
		r.pause(c)
		r.folder.Fold(false, nil)
		r.sendGraph(c, tracelog.Baseline, nil, 0)
		r.out.flush()
		r.resume()
	}
}

func (p *program) log() *log { return &p.r.logs[p.cpu.ID] }

// running returns the task that has the CPU, or nil.
func (p *program) running() *task.Task {
	if thread := p.system.Scheduler.Workers()[0].Thread; thread != nil {
		return task.Of(thread)
	}
	return nil
}

// watchOf returns nil for a process that is not watched.
func (p *program) watchOf(pid abi.PID) *watch {
	for i := range p.watched {
		if p.watched[i].pid == pid {
			return &p.watched[i]
		}
	}
	return nil
}

func (p *program) watch(pid abi.PID) {
	w := p.watchOf(pid)
	if w == nil {
		w = p.watchOf(0)
	}
	*w = watch{pid, tracelog.MaxStores}
}

func (p *program) unwatch(pid abi.PID) {
	if w := p.watchOf(pid); w != nil {
		*w = watch{}
	}
}

func (p *program) full() bool { return p.acts >= tracelog.MaxActs }

// whySummed returns 0 if a fault of t's is to be a step.
func (p *program) whySummed(t *task.Task, want cow.Access) tracelog.Reasons {
	if p.full() {
		return tracelog.TooManyActs
	} else if t == nil {
		return tracelog.NotForked
	}
	switch w := p.watchOf(t.Process.PID()); {
	case w == nil:
		return tracelog.NotForked
	case want != cow.Write:
		return tracelog.NotAStore
	case w.stores == 0:
		return tracelog.TooManyStores
	default:
		w.stores--
		return 0
	}
}

func (p *program) fault(va mmu.Virt, want cow.Access, rip mmu.Virt, errorCode uint64) error {
	p.settle()
	if p.act.open {
		return p.log().fault(va, want, rip, errorCode) // a part of the call that is a step
	}
	t := p.running()
	why := p.whySummed(t, want)
	if why != 0 {
		p.sum.why, p.stale = p.sum.why|why, true
		return p.log().fault(va, want, rip, errorCode)
	}
	p.begin(t, tracelog.Store)
	p.act.address = va
	p.site.locate(t.Process.Memory, va)
	err := p.log().fault(va, want, rip, errorCode)
	// What cow refuses, the Linux layer may yet allow, as for a page of a file that has not
	// been entered. Its copy belongs to this step, which so lasts until the next event.
	p.act.ended = clock.Now()
	if err == nil {
		p.settle()
	}
	return err
}

// settle ends a Store, if one is under way.
func (p *program) settle() {
	if p.act.open && p.act.kind == tracelog.Store {
		p.end()
	}
}

// Call implements linux.Observer.
func (p *program) Call(t *task.Task, dispatch func(*task.Task) task.Result) task.Result {
	p.settle()
	kind, handle, pid := p.actionOf(t), task.SnapshotID(t.Registers.RDI), t.Process.PID()
	p.inCall = true
	if kind == tracelog.Summed || p.full() {
		p.stale = true
		if kind != tracelog.Summed {
			p.sum.why |= tracelog.TooManyActs
		}
		result := dispatch(t)
		p.settle()
		p.inCall, p.stale = false, true
		return result
	}
	p.begin(t, kind)
	result := dispatch(t)
	p.inCall = false
	if result < 0 && result >= task.Blocked {
		p.act.open, p.stale = false, true // it has failed, or is to be tried again
		return result
	}
	switch a := &p.act; kind {
	case tracelog.Fork, tracelog.Vfork:
		a.number = uint64(result)
		if kind == tracelog.Fork {
			p.focus.add(abi.PID(result), 0)
			p.watch(pid)
			p.watch(abi.PID(result))
		}
	case tracelog.Snapshot:
		a.number = uint64(t.Process.LastSnapshot)
		p.focus.add(pid, t.Process.LastSnapshot)
		p.watch(pid)
	case tracelog.Rollback:
		a.number = uint64(handle)
		p.watch(pid)
	case tracelog.Release:
		a.number = uint64(handle)
	case tracelog.Execve:
		p.unwatch(pid)
	}
	p.act.ended = clock.Now()
	p.end()
	return result
}

// actionOf returns the kind of step that t's system call is, or Summed if it is none.
func (p *program) actionOf(t *task.Task) tracelog.Action {
	const clone, fork, vfork, execve, execveat, clone3 = 56, 57, 58, 59, 322, 435
	var flags abi.CloneFlags
	switch abi.Call(t.Registers.RAX) {
	case abi.CallSnapshot:
		return tracelog.Snapshot
	case abi.CallRollback:
		return tracelog.Rollback
	case abi.CallRelease:
		return tracelog.Release
	case execve, execveat:
		return tracelog.Execve
	case fork:
	case vfork:
		flags = abi.CloneVM
	case clone:
		flags = abi.CloneFlags(t.Registers.RDI)
	case clone3:
		word, _ := peek(p.cpu, t.Process.Memory, mmu.Virt(t.Registers.RDI))
		flags = abi.CloneFlags(word)
	default:
		return tracelog.Summed
	}
	switch {
	case flags&abi.CloneThread != 0:
		return tracelog.Summed
	case flags&abi.CloneVM != 0:
		return tracelog.Vfork
	}
	return tracelog.Fork
}

// Exit implements linux.Observer.
func (p *program) Exit(t *task.Task) {
	p.settle()
	p.unwatch(t.Process.PID())
	if p.full() {
		p.sum.why |= tracelog.TooManyActs
		t.Descheduled()
		return
	}
	p.begin(t, tracelog.Exit)
	p.act.number = uint64(t.Process.Status)
	t.Descheduled()
	p.act.ended = clock.Now()
	p.end()
}

// Printed is told what the program writes to its outputs. Among a process's stores, that is a step.
func (p *program) Printed(text []byte) {
	p.settle()
	if t := p.running(); t != nil && !p.act.open && !p.full() && p.watchOf(t.Process.PID()) != nil {
		p.begin(t, tracelog.Print)
		p.sum.keep(text)
		p.act.ended = clock.Now()
		p.end()
	} else {
		p.sum.keep(text)
	}
}
