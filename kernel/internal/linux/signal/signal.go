// Package signal has what a process does about each signal, the signals that are
// pending, and the frame on which a handler runs. Who gets a signal, and when, is
// package task's affair. It imports mmu, abi, arch, heap, list, sched, state and vm.
package signal

import (
	"math/bits"

	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
)

// Actions say what each signal does. They are shared by count.
type Actions struct {
	state.Mark
	users int
	table *[abi.SignalMax]abi.Sigaction // nil while all are the default
}

// NewActions returns a copy of from, or if that is nil the defaults, with one
// user. It returns nil if there is no memory.
func NewActions(h *heap.Heap, from *Actions) *Actions {
	a := heap.New[Actions](h)
	if a == nil {
		return nil
	}
	a.users = 1
	if from != nil && from.table != nil {
		if !a.makeTable(h) {
			a.Release(h)
			return nil
		}
		*a.table = *from.table
	}
	return a
}

func (a *Actions) makeTable(h *heap.Heap) bool {
	if a.table == nil {
		a.table = heap.New[[abi.SignalMax]abi.Sigaction](h)
	}
	return a.table != nil
}

// Hold records one more user of a, and returns it.
func (a *Actions) Hold() *Actions {
	a.users++
	return a
}

// Shared reports whether a has several users.
func (a *Actions) Shared() bool { return a.users > 1 }

// Release records one user fewer of a, which may be nil.
func (a *Actions) Release(h *heap.Heap) {
	if a == nil {
		return
	}
	a.users--
	if a.users == 0 {
		if a.table != nil {
			heap.Free(h, a.table)
		}
		heap.Free(h, a)
	}
}

// Get returns a signal's action.
func (a *Actions) Get(s abi.Signal) abi.Sigaction {
	if a.table == nil {
		return abi.Sigaction{}
	}
	return a.table[s-1]
}

// Set replaces it, and reports whether there was memory for that.
func (a *Actions) Set(h *heap.Heap, s abi.Signal, action abi.Sigaction) bool {
	if action != a.Get(s) {
		if !a.makeTable(h) {
			return false
		}
		a.table[s-1] = action
	}
	return true
}

// Reset gives a signal its default handler.
func (a *Actions) Reset(s abi.Signal) {
	if a.table != nil {
		a.table[s-1].Handler = abi.HandlerDefault
	}
}

// ForgetHandlers keeps only which signals are ignored, as execve does.
func (a *Actions) ForgetHandlers() {
	for s := abi.Signal(1); s <= abi.SignalMax && a.table != nil; s++ {
		ignored := a.Get(s).Handler == abi.HandlerIgnore
		a.table[s-1] = (abi.Sigaction{})
		if ignored {
			a.table[s-1].Handler = abi.HandlerIgnore
		}
	}
}

// Catches reports whether a signal has a handler.
func (a *Actions) Catches(s abi.Signal) bool { return a.Get(s).Handler > abi.HandlerIgnore }

// Ignores reports whether a signal does nothing.
func (a *Actions) Ignores(s abi.Signal) bool {
	handler := a.Get(s).Handler
	return handler == abi.HandlerIgnore || handler == abi.HandlerDefault && abi.IgnoredByDefault.Has(s)
}

// Kills reports whether a signal ends the process.
func (a *Actions) Kills(s abi.Signal) bool {
	return a.Get(s).Handler == abi.HandlerDefault && !(abi.IgnoredByDefault | abi.StopByDefault).Has(s)
}

// DescribeActions describes a pointer to some. Those that are read are held.
func DescribeActions(c *state.Codec, p **Actions) {
	if state.Shared(c, p) {
		a := *p
		var set abi.SignalSet
		for s := abi.Signal(1); s <= abi.SignalMax; s++ {
			if a.Get(s) != (abi.Sigaction{}) {
				set |= s.Set()
			}
		}
		state.Ints(c, &set)
		for ; set != 0 && c.Check(set&abi.Unblockable == 0); set &= set - 1 {
			s := lowest(set)
			action := a.Get(s)
			state.Ints(c, &action.Handler, &action.Flags, &action.Restorer)
			state.Ints(c, &action.Mask)
			c.Got(a.Set(c.Heap, s, action))
		}
	}
	c.Check(*p != nil)
	if c.Reading && *p != nil {
		(*p).Hold()
	}
}

func lowest(set abi.SignalSet) abi.Signal { return abi.Signal(bits.TrailingZeros64(uint64(set)) + 1) }

// First returns the signal of a set that is delivered first, or 0.
func First(set abi.SignalSet) abi.Signal {
	switch {
	case set == 0:
		return 0
	case set&abi.Synchronous != 0:
		set &= abi.Synchronous
	}
	return lowest(set)
}

// Pending is the signals that wait for a thread, or for a process.
type Pending struct {
	Set    abi.SignalSet
	Queued int // how many have details
	queue  list.List[details]
}

type details struct {
	node list.Node[details]
	info abi.SignalInfo
}

// Add makes a signal pending, with its details if there is room. It reports
// whether there was; a signal that is not added must have its details.
func (p *Pending) Add(h *heap.Heap, info *abi.SignalInfo, room bool) bool {
	if info.Signal < abi.SIGRTMIN && p.Set.Has(info.Signal) {
		return true
	}
	var d *details
	if room {
		d = heap.New[details](h)
	}
	if d != nil {
		d.info = *info
		p.add(d)
	} else if info.Signal >= abi.SIGRTMIN && info.Cause != abi.CauseUser {
		return false
	}
	p.Set |= info.Signal.Set()
	return true
}

// AddFromTimer makes a POSIX timer's signal pending, and reports whether there was memory for that.
// It is queued even if the signal is pending already, so that no timer hides another.
func (p *Pending) AddFromTimer(h *heap.Heap, info *abi.SignalInfo) bool {
	d := heap.New[details](h)
	if d != nil {
		d.info = *info
		p.add(d)
		p.Set |= info.Signal.Set()
	}
	return d != nil
}

func (p *Pending) fromTimer(id abi.TimerID) *details {
	for d := range p.queue.All {
		if d.info.Cause == abi.CauseTimer && d.info.Timer() == id {
			return d
		}
	}
	return nil
}

// FromTimer returns the details of a timer's signal, or nil if none is pending.
func (p *Pending) FromTimer(id abi.TimerID) *abi.SignalInfo {
	if d := p.fromTimer(id); d != nil {
		return &d.info
	}
	return nil
}

// DiscardFromTimer removes that signal.
func (p *Pending) DiscardFromTimer(h *heap.Heap, id abi.TimerID) {
	d := p.fromTimer(id)
	if d == nil {
		return
	}
	s := d.info.Signal
	p.remove(h, d)
	p.Set &^= s.Set()
	for other := range p.queue.All {
		p.Set |= other.info.Signal.Set()
	}
}

func (p *Pending) add(d *details) {
	p.queue.Add(&d.node, d)
	p.Queued++
}

func (p *Pending) remove(h *heap.Heap, d *details) {
	d.node.Leave()
	p.Queued--
	heap.Free(h, d)
}

// Take removes one instance of a pending signal, and returns its details.
func (p *Pending) Take(h *heap.Heap, s abi.Signal) abi.SignalInfo {
	info, found := abi.SignalInfo{Signal: s}, false
	p.Set &^= s.Set()
	for d := range p.queue.All {
		if d.info.Signal != s {
			continue
		}
		if found {
			p.Set |= s.Set()
			break
		}
		info, found = d.info, true
		p.remove(h, d)
	}
	return info
}

// Discard removes every instance of some signals.
func (p *Pending) Discard(h *heap.Heap, set abi.SignalSet) {
	if p.Set&set == 0 {
		return
	}
	p.Set &^= set
	for d := range p.queue.All {
		if set.Has(d.info.Signal) {
			p.remove(h, d)
		}
	}
}

// Describe writes or reads p.
func (p *Pending) Describe(c *state.Codec) {
	state.Ints(c, &p.Set)
	state.List(c, &p.queue, func(d *details) {
		i := &d.info
		state.Ints(c, &i.Signal)
		state.Ints(c, &i.Errno)
		state.Ints(c, &i.Cause)
		state.Ints(c, &i.Origin, &i.Value, &i.More[0], &i.More[1])
		if c.Reading && c.Check(i.Signal.Valid() && p.Set.Has(i.Signal)) {
			p.add(d)
		}
	})
}
