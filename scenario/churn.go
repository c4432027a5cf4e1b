package scenario

import (
	"sync/atomic"

	"pathcopy/cow"
	"pathcopy/internal/bare/text"
	"pathcopy/mmu"
)

// This file has the commands about other CPUs.

// A churn is one CPU's background writer.
type churn struct {
	platform   Platform
	segment    *cow.Segment // nil if the CPU is not churning
	start, end cow.Offset

	waiter   mmu.CPUID // the CPU to wake when begun or ended is set
	begun    atomic.Bool
	stopping atomic.Bool
	ended    atomic.Bool

	firstRound outcome
	refusal    error // the last, after the first round
	refusals   uint64
}

// idleCPU returns the CPU that a param names, if it is not churning.
func (r *Runner) idleCPU(p param) (mmu.CPUID, error) {
	id, n := r.number(p), len(r.cpu.Machine().CPUs())
	switch {
	case id >= uint64(n):
		return 0, r.fail(errRange, "there is no CPU %d: the machine has %d, counted from 0 (see -cpus)", id, n)
	case r.churns[id].segment != nil:
		return 0, r.fail(errBusy, "CPU %d is churning; stop it first", id)
	}
	return mmu.CPUID(id), nil
}

func (r *Runner) switchCPU() error {
	id, err := r.idleCPU(argN)
	if err == nil {
		r.wantCPU = id
	}
	return err
}

// pageRange returns the pages of SEG that OFF and LEN name.
func (r *Runner) pageRange() (s *cow.Segment, start, end cow.Offset, err error) {
	start, length := r.offset(argOff), r.offset(argLen)
	s, err = r.segment(argSeg)
	switch {
	case err != nil:
	case (start|length)%mmu.PageSize != 0:
		err = cow.ErrNotPages
	case !s.Holds(start, length):
		err = cow.ErrOutside
	case length == 0:
		err = r.fail(errRange, "the length must be at least one page")
	}
	return s, start, start + length, err
}

func (r *Runner) churn() error {
	s, start, end, err := r.pageRange()
	if err != nil {
		return err
	}
	id, err := r.idleCPU(optCPU)
	switch {
	case err != nil:
		return err
	case id == r.cpu.ID:
		return r.fail(errBusy, "CPU %d runs the commands; churn on another", int(id))
	case id == r.home.ID && r.atPrompt:
		return r.fail(errBusy, "CPU %d reads the console; churn on another", int(id))
	}
	ch := &r.churns[id]
	*ch = churn{platform: r.platform, segment: s, start: start, end: end, waiter: r.cpu.ID}
	r.platform.Start(id, ch)
	r.platform.Serve(r.cpu, &ch.begun)
	r.now.cost = ch.firstRound.cost
	if ch.firstRound.err != nil {
		ch.segment = nil // its job has ended
	}
	return ch.firstRound.err
}

func (ch *churn) Run(c *mmu.CPU) {
	ch.segment.Space().Enter(c)
	before := tallyOf(c)
	var err error
	for off := ch.start; off < ch.end && err == nil; off += mmu.PageSize {
		err = ch.platform.Store(c, ch.segment.Address(off), 1)
	}
	ch.firstRound = outcome{cost: tallyOf(c).minus(before), err: err}
	ch.signal(&ch.begun)
	if err != nil {
		return
	}
	for round, off := uint64(2), ch.start; !ch.stopping.Load(); {
		// A refused store is tried again, never skipped, so the pages stay one instant.
		if refusal := ch.platform.Store(c, ch.segment.Address(off), round); refusal != nil {
			ch.refusal = refusal
			ch.refusals++
			continue
		}
		off += mmu.PageSize
		if off == ch.end {
			round, off = round+1, ch.start
		}
	}
	ch.signal(&ch.ended)
}

// signal sets a flag that the script waits for, after which ch may be reused.
func (ch *churn) signal(flag *atomic.Bool) {
	platform, waiter := ch.platform, ch.waiter
	flag.Store(true)
	platform.Wake(waiter)
}

func (r *Runner) stop() error {
	r.stopChurns()
	return nil
}

func (r *Runner) stopChurns() {
	for id := range r.churns {
		if ch := &r.churns[id]; ch.segment != nil {
			ch.waiter = r.cpu.ID
			ch.stopping.Store(true)
		}
	}
	for id := range r.churns {
		ch := &r.churns[id]
		if ch.segment == nil {
			continue
		}
		r.platform.Serve(r.cpu, &ch.ended)
		ch.segment = nil
		if ch.refusals > 0 {
			r.out.Printf("the churn on CPU %d was refused %d time%s (%s)\n", id, ch.refusals, text.Plural(ch.refusals), ch.refusal.Error())
		}
	}
}

func (r *Runner) consistent() error {
	s, start, end, err := r.pageRange()
	if err != nil {
		return err
	}
	s.Space().Enter(r.cpu)
	var round uint64
	behind := false
	for off := start; off < end; off += mmu.PageSize {
		word, err := r.loadWord(s, off)
		switch {
		case err != nil:
			return err
		case off == start:
			round = word
		case word == round-1 && round > 0:
			behind = true
		case word != round || behind:
			want := round
			if behind {
				want--
			}
			return r.fail(errMismatch, "not one instant: the first page holds %d, so at 0x%x wanted %d, got %d", round, uint64(off), want, word)
		}
	}
	return nil
}
