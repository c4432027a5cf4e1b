// Package tracelog is the format in which the kernel sends a trace to the host. The
// kernel imports it, and it imports nothing.
//
// A trace is a series of records. Each is a [Record] and then its fields. A
// number is a uvarint, a text is its length and its bytes, and a list is its
// length and its elements. A series has 1 before each element, and 0 after the
// last. Times are nanoseconds since boot.
//
//	trace   = { File { Begin [ program ] body } Verdict } | File program
//	program = { Code | Site | Baseline | Act body }
//	body    = { Events } [ Graph ] [ Printed ] End
//
// The second form is that of "pathcopy exec". A trace is sent as the run goes, so
// it may stop anywhere.
package tracelog

// Port is the I/O port of the isa-debugcon device that the trace is written to.
const Port = 0xe9

// The limits that keep a trace small.
const (
	MaxSteps    = 500 // of one file
	FirstRounds = 3   // of a loop, which are recorded along with its last
	MaxEvents   = 128 // of one CPU in one step
)

// A Record says which fields follow.
type Record uint8

// The records.
const (
	// File: name, number of CPUs.
	File Record = iota + 1

	// Begin: CPU, the number of commands that the step stands for if they were
	// dropped (else 0), line, text, whether it is meta, and a list of rounds, each
	// its number and the loop's total.
	Begin

	// Events: CPU, the total of each kind of Event, and a list of the first few.
	// Each is its kind, time and address. A Fault goes on with its length of time,
	// RIP, the instruction if it is a program's, error code, refusal, and for each
	// level from the data up the entry before and the entry after.
	Events

	// Graph, in the terms of package graph:
	//
	//   - the frames in use
	//   - a series of spaces: name, PML4, a bit for each CPU in it, and a series of
	//     sources: name, what a program keeps there, segments, address, size, whether
	//     read-only, whether a live view
	//   - the number of spaces left out
	//   - a series of nodes: ID, level, frames, first frame, count, new frames, lowest
	//     and highest offset, previous ID, whether blank, whether mixed, and the
	//     offset and value of one word of the first frame
	//   - a series of edges: from, to, kind, entries, lowest and highest index
	//   - a series of previous IDs, each with the frames that it has lost
	//   - a series of at most one path, to the step's address: its source, and its
	//     three IDs from the directory down
	Graph

	// End: the times at which the step began and ended, a list of costs, whether it
	// failed, its error, and the particulars.
	End

	// Verdict: whether the file passed, whether by a skip, and why it failed or was skipped.
	Verdict

	// Printed: the start of what the command printed, and the number of bytes after that.
	Printed

	// Code: a series of the files that a process has mapped to be executed: start,
	// end, the offset of start in the file, path, size, and Digest or 0. It holds
	// for each Site until the next Code.
	Code

	// Site is where the program stands at the next Act: RIP, RSP, RBP, RBX, RDI, and a
	// list of the words from RSP up.
	Site

	// Baseline is a Graph that is not shown. It is what the next one is compared with.
	Baseline

	// Act begins a step of a program: CPU, Action, process, its name, the number that the
	// Action describes, and the name of the system call that the process is in, if any.
	// A Store goes on with its address, the Mapping, and the path of that and the offset in it.
	Act

	// LastRecord is the highest of them.
	LastRecord = Act
)

// An Event is something that one CPU did.
type Event uint8

// The kinds of event.
const (
	Fault      Event = iota
	Invlpg           // the address is the page's
	Flush            // a write of the same value to CR3
	Switch           // a write of another; the address is the PML4's
	Interrupt        // a shootdown interrupt sent; the address is the CPU it went to
	EventKinds       // how many there are
)
