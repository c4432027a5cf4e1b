package scenario

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// An Observer watches the files that a Runner runs, or a session at its prompt as one file.
// Each call is made on the CPU
// that it names, at a time when no command is running.
type Observer interface {
	BeginFile(c *mmu.CPU, name []byte)
	BeginStep(c *mmu.CPU, step *Step)
	EndStep(c *mmu.CPU, step *Step)

	// EndScript comes after the last step, and before anything is released.
	EndScript(c *mmu.CPU)
	EndFile(c *mmu.CPU, passed, skipped bool, why []byte)
}

// CostNames names the elements of a Step's Cost in order, as expect does, with
// "|" between them. It goes on to keys that are not counters.
const CostNames = "faults|copied|tables|allocated|freed|invlpg|flushes|ipis|visited|pages|frames|status|error"

// A Step is one run of one line. It lasts until EndStep returns.
type Step struct {
	Line   int
	Text   []byte  // the line, less its comment
	Rounds []Round // of the loops that the line is in, outermost first
	Meta   bool    // it only steers or checks the script: expect, repeat, end

	// The rest is set for EndStep.
	Cost    []uint64 // the sums over the loop for an end, and empty for other Meta steps
	Err     error    // why the command was refused, and
	Why     []byte   // the particulars, if any
	Failed  bool     // the file ends here, and does not pass
	Printed []byte   // the start of what the command printed, and
	Omitted int      // the number of bytes after that
	Segment *cow.Segment
	Offset  cow.Offset // with Segment, the one address that the command names, if any
}

// A Round is the Nth, counted from 1, of a loop that has Of.
type Round struct{ N, Of uint64 }

type observation struct {
	observer Observer
	step     Step
	rounds   [maxLoopDepth]Round

	linesBefore int // at the prompt, the lines typed before the script that is running
	length      int // of all that has been printed since the step began
	printed     [4 << 10]byte
}

// keep notes text that is being printed, less the prefix that makes it a comment.
func (o *observation) keep(text []byte, prefix string) {
	if len(text) >= len(prefix) && is(text[:len(prefix)], prefix) {
		text = text[len(prefix):]
	}
	copy(o.printed[min(o.length, len(o.printed)):], text)
	o.length += len(text)
}

// Observe makes RunAll and Prompt report to o.
func (r *Runner) Observe(o Observer) { r.observed.observer = o }

// NameOf returns the name in the Label of a space or segment, or nil if it has none.
func NameOf(label any) []byte {
	if o := objectOf(label); o != nil {
		return o.name()
	}
	return nil
}

// executeObserved is execute, between BeginStep and EndStep. An end is a step
// only when it leaves its loop.
func (r *Runner) executeObserved() error {
	o, depth, closes := &r.observed, r.depth, r.command.nests < 0
	if closes {
		depth--
		if r.loops[depth].left > 1 {
			return r.execute()
		}
	}
	for i := range depth {
		l := &r.loops[i]
		o.rounds[i] = Round{l.rounds - l.left + 1, l.rounds}
	}
	step := &o.step
	*step = Step{Line: o.linesBefore + r.source.line, Text: r.line.written(), Rounds: o.rounds[:depth], Meta: r.command.meta}
	if r.has(argSeg) && r.has(argOff) && !r.has(argLen) {
		if named := *r.names.link(r.word(argSeg)); named != nil {
			step.Segment, step.Offset = named.segment, r.offset(argOff)
		}
	}
	o.observer.BeginStep(r.cpu, step)

	o.length = 0
	err := r.execute()
	r.out.Flush()
	step.Printed = o.printed[:min(o.length, len(o.printed))]
	step.Omitted = o.length - len(step.Printed)
	if !step.Meta || closes {
		step.Cost = r.last.cost[:keyFrames]
	}
	step.Failed = err != nil && err != errSkipped && err != errQuit
	if step.Failed {
		step.Err = err
	} else if !step.Meta {
		step.Err = r.last.err
	}
	step.Why = r.why.Text()
	o.observer.EndStep(r.cpu, step)
	return err
}
