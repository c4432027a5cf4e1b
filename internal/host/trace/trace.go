// Package trace reads what the kernel records of a run, and writes it as one
// self-contained web page or in the Chrome trace format.
//
// It runs on the host, and may import internal/wire, debuginfo, symbols, scenario and mmu.
package trace

import (
	"time"

	"pathcopy/internal/wire/tracelog"
	"pathcopy/mmu"
)

// The JSON form of these types is what the page draws; page/types.js describes it.

// A Trace is one boot.
type Trace struct {
	Files []*File `json:"files"`

	// Stopped says why the run ended early, if it did.
	Stopped string `json:"stopped,omitempty"`
}

// A Verdict is how a file ended.
type Verdict string

// The verdicts.
const (
	Passed     Verdict = "passed"
	Skipped    Verdict = "skipped"
	Failed     Verdict = "failed"
	Unfinished Verdict = "unfinished"
)

// A File is one scenario, or one run of "pathcopy exec".
type File struct {
	Name    string  `json:"name"`
	CPUs    int     `json:"cpus"`
	Verdict Verdict `json:"verdict"`
	Why     string  `json:"why,omitempty"`
	Script  []Line  `json:"script,omitempty"` // the lines near its steps
	Steps   []*Step `json:"steps,omitempty"`

	Program bool              `json:"program,omitempty"` // it is a run of "pathcopy exec", and has no script
	Sources map[string][]Line `json:"sources,omitempty"` // of its programs, by path
}

// A Line is one line of a script, with its comment.
type Line struct {
	Number int    `json:"number"`
	Text   string `json:"text"`
}

// A Step is one command, a run of commands that were dropped, or something that a program did.
type Step struct {
	Line    int       `json:"line"` // for a run, the last
	Text    string    `json:"text"`
	Dropped uint64    `json:"dropped,omitempty"`
	Meta    bool      `json:"meta,omitempty"`
	Rounds  []Round   `json:"rounds,omitempty"`
	CPU     mmu.CPUID `json:"cpu"`
	Act     *Act      `json:"act,omitempty"` // nil for a command

	Logs  []*Log `json:"logs,omitempty"`  // of the CPUs that did anything
	Graph *Graph `json:"graph,omitempty"` // nil if the tables were not read

	Printed string `json:"printed,omitempty"` // the start of what the command printed
	Omitted uint64 `json:"omitted,omitempty"` // the bytes after that

	Finished     bool              `json:"finished,omitempty"` // if not, the rest is unknown
	Began, Ended time.Duration     `json:"-"`
	Cost         map[string]uint64 `json:"cost,omitempty"` // the counters that are not 0
	Failed       bool              `json:"failed,omitempty"`
	Error        string            `json:"error,omitempty"`
}

// A Round is the Nth of a loop that has Of.
type Round struct {
	N  uint64 `json:"n,string"`
	Of uint64 `json:"of,string"`
}

// A Log is what one CPU did in a step: the first events, and how many there were of each kind.
type Log struct {
	CPU    mmu.CPUID                   `json:"cpu"`
	Totals [tracelog.EventKinds]uint64 `json:"totals"`
	Events []Event                     `json:"events,omitempty"`
}

// Dropped returns the number of events that were only counted.
func (l *Log) Dropped() (n uint64) {
	for _, total := range l.Totals {
		n += total
	}
	return n - uint64(len(l.Events))
}

// An Event is a fault, an invalidation, a switch of space or a shootdown interrupt.
type Event struct {
	Kind    tracelog.Event `json:"kind"`
	At      time.Duration  `json:"-"`
	Address uint64         `json:"address"`
	Fault   *Fault         `json:"fault,omitempty"`
}

// A Fault is the rest of a page fault's event.
type Fault struct {
	Took        time.Duration `json:"-"`
	RIP         string        `json:"rip"`
	Instruction string        `json:"instruction"`
	Function    string        `json:"function"`
	ErrorCode   uint64        `json:"errorCode"`
	Meaning     string        `json:"meaning"` // of the error code
	Refusal     string        `json:"refusal,omitempty"`
	Changes     []Change      `json:"changes,omitempty"` // from the directory down
}

// A Change is what a fault did to one entry on its path: it gave it a copy of its
// frame, or, if the frames are the same, W.
type Change struct {
	Level mmu.Level `json:"level"`
	From  mmu.Frame `json:"from"`
	To    mmu.Frame `json:"to"`
}
