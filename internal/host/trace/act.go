package trace

import (
	"cmp"
	"fmt"
	"path"
	"slices"

	"pathcopy/internal/host/debuginfo"
	"pathcopy/internal/wire/tracelog"
)

// This file reads the records of a Linux program.

// An Act is what makes a step one of a program's.
type Act struct {
	Kind    tracelog.Action `json:"kind"`
	Process uint64          `json:"process,omitempty"`
	Name    string          `json:"name,omitempty"`   // of the thread
	Number  uint64          `json:"number,omitempty"` // see tracelog.Action
	Call    string          `json:"call,omitempty"`   // the system call that the process is in

	// Calls are where the process stands, and then its callers. Own is the first
	// of them that is in the program's own source, if any.
	Calls []Call `json:"calls,omitempty"`
	Own   *Call  `json:"own,omitempty"`

	// For a store.
	Address  string `json:"address,omitempty"`
	Variable string `json:"variable,omitempty"` // with the offset in it
	Mapping  string `json:"mapping,omitempty"`
}

// A Call is a place in a program's code. Whatever is not known is empty.
type Call struct {
	Function string `json:"function,omitempty"`
	Object   string `json:"object,omitempty"` // the name of the program or library
	File     string `json:"file,omitempty"`
	Line     int    `json:"line,omitempty"`
}

func (c Call) String() string {
	switch {
	case c.File != "" && c.Function != "":
		return fmt.Sprintf("%s (%s:%d)", c.Function, path.Base(c.File), c.Line)
	case c.File != "":
		return fmt.Sprintf("%s:%d", path.Base(c.File), c.Line)
	case c.Function != "":
		return fmt.Sprintf("%s (%s)", c.Function, c.Object)
	}
	return c.Object
}

// A site is a Site record.
type site struct {
	registers debuginfo.Registers
	stack     debuginfo.Stack
}

func (r *reader) code() {
	r.names.mapped = nil
	for r.flag() {
		m := mappedCode{start: r.number(), end: r.number(), offset: r.number()}
		m.identity = identity{path: r.text(), size: r.number(), digest: r.number()}
		r.names.mapped = append(r.names.mapped, m)
		if len(r.names.mapped) > tracelog.MaxCodeFiles {
			r.damaged("it has more than %d files of code", tracelog.MaxCodeFiles)
		}
	}
}

func (r *reader) readSite() {
	regs := debuginfo.Registers{RIP: r.number(), RSP: r.number(), RBP: r.number(), RBX: r.number(), RDI: r.number()}
	r.site = site{regs, debuginfo.Stack{Address: regs.RSP}}
	for range r.upTo(tracelog.MaxStackWords) {
		r.site.stack.Words = append(r.site.stack.Words, r.number())
	}
}

// beginAct begins a step of a program. Within a scenario, it comes before that of the exec line.
func (r *reader) beginAct() {
	s := &Step{CPU: r.cpu()}
	a := &Act{Kind: tracelog.Action(r.upTo(int(tracelog.Actions) - 1)), Process: r.number(), Name: r.text(), Number: r.number(), Call: r.text()}
	if a.Kind == tracelog.Store {
		address, kind := r.number(), tracelog.Mapping(r.upTo(int(tracelog.Mappings)-1))
		a.Address, a.Mapping = fmt.Sprintf("%#x", address), describeMapping(kind, r.text(), r.number())
		if variable, object := r.names.data(address); object != "" && kind != tracelog.Stack && kind != tracelog.Unmapped {
			a.Variable = variable
			if variable != "" || kind != tracelog.Heap {
				a.Mapping = "data of " + object
			}
		}
	}
	if r.err != nil {
		return
	}
	if !a.Kind.IsSum() {
		a.Calls = r.names.calls(r.site, a.Call != "" || a.Kind != tracelog.Store && a.Kind != tracelog.Exit)
		if i := slices.IndexFunc(a.Calls, Call.isOwn); i >= 0 {
			a.Own = &a.Calls[i]
		}
	}
	s.Act, s.Text = a, a.headline()
	at := len(r.file.Steps)
	r.line = r.step
	if r.line != nil {
		s.Line, s.Rounds, at = r.line.Line, r.line.Rounds, at-1
	}
	r.file.Steps, r.step = slices.Insert(r.file.Steps, at, s), s
}

func describeMapping(kind tracelog.Mapping, file string, offset uint64) string {
	if kind == tracelog.MappedFile {
		return fmt.Sprintf("%s+%#x", path.Base(file), offset)
	}
	return [...]string{
		tracelog.Unmapped: "no mapping", tracelog.Anonymous: "anonymous memory", tracelog.SharedAnonymous: "shared memory",
		tracelog.Heap: "[heap]", tracelog.Stack: "[stack]",
	}[kind]
}

func (a *Act) headline() string {
	if a.Kind == tracelog.Store {
		return "store to " + cmp.Or(a.Variable, a.Mapping)
	}
	return [...]string{
		tracelog.Summed: "the program runs", tracelog.Reads: "first reads of files",
		tracelog.Fork: "fork", tracelog.Vfork: "vfork", tracelog.Snapshot: "pathcopy_snapshot", tracelog.Rollback: "pathcopy_rollback",
		tracelog.Release: "pathcopy_release", tracelog.Execve: "execve", tracelog.Exit: "exit", tracelog.Print: "output",
	}[a.Kind]
}
