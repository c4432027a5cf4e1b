package linux

import (
	"math/bits"

	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
)

// This file sends signals and picks the next to deliver; sigframe.go runs handlers.

// maxQueuedSignals bounds the real-time signals that wait for one process.
const maxQueuedSignals = 1024

// signalState is the part of a process's signals that a rollback brings back.
type signalState struct {
	mask      abi.SignalSet
	savedMask abi.SignalSet // the mask from before a sigsuspend
	suspended bool
	altStack  abi.SignalStack // disabled if its size is 0
}

// A queuedSignal holds the details of a pending signal.
type queuedSignal struct {
	node list.Node[queuedSignal]
	info abi.SignalInfo
}

func (p *process) action(signal abi.Signal) *abi.Sigaction { return &p.actions[signal-1] }

func (p *process) catches(signal abi.Signal) bool {
	return p.action(signal).Handler > abi.HandlerIgnore
}

func (p *process) ignores(signal abi.Signal) bool {
	handler := p.action(signal).Handler
	return handler == abi.HandlerIgnore || handler == abi.HandlerDefault && abi.IgnoredByDefault.Has(signal)
}

// origin names p as the sender of a signal.
func (p *process) origin() uint64 { return uint64(p.sys.settings.UID)<<32 | uint64(p.pid) }

// send makes a signal pending for p, and reports whether there was room for it.
func (p *process) send(info abi.SignalInfo) bool {
	signal := info.Signal
	if p.dead {
		return true
	}
	p.controlJob(signal)
	switch {
	case p.ignores(signal) && !p.mask.Has(signal):
		return true
	case signal < abi.SIGRTMIN && p.pending.Has(signal):
		return true
	}
	// An ordinary signal can do without its details.
	if !p.enqueue(info) && signal >= abi.SIGRTMIN {
		return false
	}
	p.pending |= signal.Set()
	if p.phase == running && p.worker.cpu != p.sys.cpu {
		p.worker.cpu.Wake()
	}
	p.wake()
	return true
}

// controlJob does what a signal does on being sent, whatever its action.
func (p *process) controlJob(signal abi.Signal) {
	switch {
	case abi.StopByDefault.Has(signal):
		p.discardSignals(abi.SIGCONT.Set())
	case signal == abi.SIGKILL && p.stopped:
		p.stopped, p.reportable = false, false
	case signal == abi.SIGCONT:
		p.discardSignals(abi.StopByDefault)
		if p.stopped {
			p.stopped = false
			p.report(continuedStatus)
			p.wake()
		}
	}
}

func (p *process) enqueue(info abi.SignalInfo) bool {
	if p.queued >= maxQueuedSignals {
		return false
	}
	q := p.sys.signalPool.New(p.sys.vm.CPU)
	if q == nil {
		return false
	}
	q.info = info
	p.signals.Add(&q.node, q)
	p.queued++
	return true
}

func (p *process) dequeue(q *queuedSignal) {
	q.node.Leave()
	p.queued--
	p.sys.signalPool.Free(q)
}

// force sends a signal that p's own instruction raised. If it is blocked or
// ignored, p could only raise it again, so it kills.
func (p *process) force(info abi.SignalInfo) {
	if signal := info.Signal; p.mask.Has(signal) || !p.catches(signal) {
		p.action(signal).Handler = abi.HandlerDefault
		p.mask &^= signal.Set()
	}
	p.send(info)
}

func (p *process) discardSignals(set abi.SignalSet) {
	p.pending &^= set
	for q := range p.signals.All {
		if set.Has(q.info.Signal) {
			p.dequeue(q)
		}
	}
}

// first returns the signal of a set that is delivered first, or 0.
func first(set abi.SignalSet) abi.Signal {
	switch {
	case set == 0:
		return 0
	case set.Has(abi.SIGKILL):
		return abi.SIGKILL
	case set&abi.Synchronous != 0:
		set &= abi.Synchronous
	}
	return abi.Signal(bits.TrailingZeros64(uint64(set)) + 1)
}

// dueSignal returns the next signal to deliver, or 0.
func (p *process) dueSignal() abi.Signal { return first(p.pending &^ p.mask) }

// take removes one instance of a pending signal, and returns its details.
func (p *process) take(signal abi.Signal) abi.SignalInfo {
	info, found := abi.SignalInfo{Signal: signal}, false
	p.pending &^= signal.Set()
	for q := range p.signals.All {
		if q.info.Signal != signal {
			continue
		}
		if found {
			p.pending |= signal.Set()
			break
		}
		info, found = q.info, true
		p.dequeue(q)
	}
	return info
}

// deliver takes the action for a pending signal. p is running.
func (p *process) deliver(signal abi.Signal) {
	switch info := p.take(signal); {
	case p.ignores(signal):
	case p.catches(signal):
		p.enterHandler(&info)
	case abi.StopByDefault.Has(signal):
		p.stopped = true
		p.park(nil)
		p.report(stoppedStatus(signal))
	default:
		p.explainKill(&info)
		p.die(killStatus(signal))
	}
}

// restoreMask ends a sigsuspend.
func (p *process) restoreMask() {
	if p.suspended {
		p.mask, p.suspended = p.savedMask, false
	}
}
