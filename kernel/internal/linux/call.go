package linux

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// A call is the system call that a process is in. Its number and arguments stay
// in the process's registers; this is what it remembers from one try to the next.
type call struct {
	active   bool
	retried  bool      // it has blocked before
	progress int64     // the bytes that a write has moved
	deadline abi.Nanos // when it stops waiting, or 0
}

// A result is what a call leaves in RAX: a value, or minus an errno.
type result int64

// Results that no program sees.
const (
	blocked  result = -4096 - iota // park the process, and make the call again later
	noResult                       // the call has set every register itself
)

// fail returns the result for an error, or 0 for none.
func fail(e abi.Errno) result { return -result(e) }

// prepare does all that p needs before it can run again: finish its call and
// take its signals. It reports whether p can run, and if not has parked it.
func (p *process) prepare() bool {
	if p.tidAddress != 0 {
		put(p, p.tidAddress, &p.pid)
		p.tidAddress = 0
	}
	for p.phase == running && !p.dead {
		switch signal := p.dueSignal(); {
		case p.lends:
			p.park(nil)
		case p.outOfMemory:
			p.starve()
		case signal != 0 && !(p.call.active && p.catches(signal)):
			p.deliver(signal)
		case p.call.active:
			p.tryCall()
		default:
			p.restoreMask()
			return true
		}
	}
	return false
}

func (p *process) tryCall() {
	switch r := p.dispatch(); r {
	case blocked:
		p.call.retried = true
		p.sys.watch(p.call.deadline)
		if p.dueSignal() == 0 {
			p.park(p.awaited)
		}
	case noResult:
		p.call = call{}
	default:
		p.call, p.frame.RAX = call{}, uint64(r)
	}
}

// interrupted reports whether a handler is about to run, which ends any wait.
func (p *process) interrupted() bool {
	signal := p.dueSignal()
	return signal != 0 && p.catches(signal)
}

// block is the result of a call that must wait: in q, which may be nil, and no
// longer than its deadline. A signal handler ends it with EINTR.
func (p *process) block(q *queue) result {
	if p.interrupted() {
		return fail(abi.EINTR)
	}
	p.awaited = q
	return blocked
}

// blockRestartable is block for a call that SA_RESTART applies to.
func (p *process) blockRestartable(q *queue) result {
	if p.interrupted() && p.action(p.dueSignal()).Flags&abi.ActionRestart != 0 {
		const syscallLength = 2
		p.frame.RIP -= syscallLength
		return noResult
	}
	return p.block(q)
}

// timedOut sets the call's deadline on its first try, and reports whether that has come.
func (p *process) timedOut(after abi.Nanos) bool {
	now := p.sys.now()
	if p.call.deadline == 0 {
		p.call.deadline = max(1, min(now+after, abi.Forever))
	}
	return now >= p.call.deadline
}

// An argument is a register that a call reads.
type argument uint64

func (a argument) address() mmu.Virt  { return mmu.Virt(a) }
func (a argument) fd() abi.FD         { return abi.FD(a) }
func (a argument) pid() abi.PID       { return abi.PID(a) }
func (a argument) signal() abi.Signal { return abi.Signal(a) }
