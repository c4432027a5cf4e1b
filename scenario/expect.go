package scenario

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// A key is something that expect can look at. Those before keyFrames are the
// counters of a Step's Cost.
type key uint8

const (
	keyFaults key = iota
	keyCopied
	keyTables
	keyAllocated
	keyFreed
	keyInvlpg
	keyFlushes
	keyIPIs
	keyVisited
	keyPages
	keyFrames
	keyStatus
	keyError
	keySpurious // a counter too, but no cost: the same command may take any number
)

const (
	keyNames   = CostNames + "|spurious"
	errorNames = "none|mismatch|denied|nomem|range|exists|missing|busy|nospace|corrupt|io"
)

// The refusals of the language itself. Runner.fail adds the particulars.
const (
	errMismatch cow.Error = "mismatch: a comparison failed"
	errDenied   cow.Error = "denied: not allowed"
	errRange    cow.Error = "range: out of range"
	errExists   cow.Error = "exists: the name is in use"
	errMissing  cow.Error = "missing: no such thing"
	errBusy     cow.Error = "busy: in use"
)

// kindOf returns the word for an error, with which its text begins.
func kindOf(err error) string {
	if err == nil {
		return "none"
	}
	kind, _, _ := cut(err.Error(), ':')
	return kind
}

// A tally is a value for each counter, and 0 for the other keys.
type tally [keySpurious + 1]uint64

func tallyOf(c *mmu.CPU) tally {
	n := &c.Counters
	return tally{
		keyFaults: n.Faults - n.Spurious, keySpurious: n.Spurious,
		keyCopied: n.Copied, keyTables: n.Tables,
		keyAllocated: n.Allocated, keyFreed: n.Freed,
		keyInvlpg: n.Invlpg, keyFlushes: n.Flushes, keyIPIs: n.IPIs, keyVisited: n.Visited,
	}
}

func (t tally) plus(other tally) tally {
	for i := range t {
		t[i] += other[i]
	}
	return t
}

func (t tally) minus(other tally) tally {
	for i := range t {
		t[i] -= other[i]
	}
	return t
}

// An outcome is what a command did. Its cost is the work of the CPU that ran it,
// and not that of a churn in the background, so it is the same in every run.
type outcome struct {
	cost   tally
	status uint64
	err    error
}

// An expectation is one KEY=N, KEY<=N or KEY>=N.
type expectation struct {
	name     []byte
	key      key
	relation byte // '=', '<' or '>'
	want     uint64
	wantWord []byte
}

func (p *parser) parseExpectation(word []byte) (e expectation, err error) {
	name, want, found := cut(word, '=')
	if !found || len(name) == 0 || len(want) == 0 {
		return e, p.errorf(`"%s" is not KEY=N, KEY<=N or KEY>=N, with no spaces`, word)
	}
	e.relation = '='
	if last := name[len(name)-1]; last == '<' || last == '>' {
		e.relation, name = last, name[:len(name)-1]
	}
	index, err := p.parseChoice(name, keyNames)
	e.name, e.key, e.wantWord = name, key(index), want
	switch {
	case err != nil:
	case e.key != keyError:
		e.want, err = p.parseNumber(want)
	case e.relation != '=':
		err = p.errorf("an error can only be compared with =")
	default:
		_, err = p.parseChoice(want, errorNames)
	}
	return e, err
}

func (p *parser) checkExpect() error {
	for _, word := range p.rest {
		if _, err := p.parseExpectation(word); err != nil {
			return err
		}
	}
	return nil
}

func (r *Runner) expect() (err error) {
	for _, word := range r.rest {
		e, _ := r.parseExpectation(word)
		got := r.measure(e.key)
		holds := got == e.want || e.relation == '<' && got < e.want || e.relation == '>' && got > e.want
		if e.key == keyError {
			holds = is(e.wantWord, kindOf(r.last.err))
		}
		if holds {
			continue
		}
		if err != nil {
			r.why.Printf("; ")
		}
		err = errMismatch
		if e.key == keyError {
			r.why.Printf("wanted %s, got %s=%s", word, e.name, kindOf(r.last.err))
		} else {
			r.why.Printf("wanted %s, got %s=%d", word, e.name, got)
		}
	}
	return err
}

func (r *Runner) measure(k key) uint64 {
	switch k {
	case keyFrames:
		return uint64(r.frames().Usage(r.cpu).Counted)
	case keyStatus:
		return r.last.status
	case keyError:
		return 0
	}
	return r.last.cost[k]
}
