package trace

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"pathcopy/internal/wire/tracelog"
	"pathcopy/mmu"
)

// A chromeEvent is an element of the Chrome trace format's traceEvents.
type chromeEvent struct {
	Name     string    `json:"name"`
	Category string    `json:"cat,omitempty"`
	Phase    string    `json:"ph"`
	At       float64   `json:"ts"` // in microseconds
	Duration *float64  `json:"dur,omitempty"`
	Process  int       `json:"pid"`
	Thread   int       `json:"tid"`
	Scope    string    `json:"s,omitempty"`
	Args     arguments `json:"args,omitempty"`
}

type arguments map[string]any

// The phases: a slice of time, an instant, a counter's value, and a track's name.
const complete, instant, counter, metadata = "X", "i", "C", "M"

// WriteChrome writes t in the Chrome trace format, which Perfetto opens. A file is
// a process, and each CPU is a thread of it.
func (t *Trace) WriteChrome(w io.Writer) error {
	c := chrome{events: []chromeEvent{}}
	for i, f := range t.Files {
		c.process = i + 1
		c.addFile(f, t.Stopped)
	}
	return json.NewEncoder(w).Encode(arguments{"displayTimeUnit": "ns", "traceEvents": c.events})
}

type chrome struct {
	events  []chromeEvent
	process int
	latest  time.Duration // of all that has been added
}

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func (c *chrome) add(cpu mmu.CPUID, at time.Duration, e chromeEvent) {
	// Perfetto takes thread numbers to be unique across processes, and 0 to be idle.
	e.At, e.Process, e.Thread = microseconds(at), c.process, c.process*100+int(cpu)
	if e.Phase == instant {
		e.Scope = "t"
	}
	c.events, c.latest = append(c.events, e), max(c.latest, at)
}

func (c *chrome) addSlice(cpu mmu.CPUID, at, took time.Duration, category, name string, args arguments) {
	duration := microseconds(took)
	c.add(cpu, at, chromeEvent{Name: name, Category: category, Phase: complete, Duration: &duration, Args: args})
	c.latest = max(c.latest, at+took)
}

func (c *chrome) addFile(f *File, stopped string) {
	c.add(0, 0, chromeEvent{Name: "process_name", Phase: metadata, Args: arguments{"name": fmt.Sprintf("%s (%s)", f.Name, f.Verdict)}})
	for cpu := range mmu.CPUID(f.CPUs) {
		c.add(cpu, 0, chromeEvent{Name: "thread_name", Phase: metadata, Args: arguments{"name": fmt.Sprint("CPU ", cpu)}})
	}
	for _, s := range f.Steps {
		c.addStep(s)
	}
	if f.Verdict == Unfinished {
		c.add(0, c.latest, chromeEvent{Name: "the run stopped", Category: "run", Phase: instant, Args: arguments{"why": stopped}})
	}
}

func (c *chrome) addStep(s *Step) {
	name, args := s.Text, arguments{"line": s.Line}
	if s.Dropped > 0 {
		name, args = fmt.Sprintf("%d commands dropped", s.Dropped), arguments{}
	}
	category := "command"
	if s.Act != nil {
		category, args = "program", actArguments(s.Act)
	}
	for key, n := range s.Cost {
		args[key] = n
	}
	if len(s.Rounds) > 0 {
		args["round"] = s.Rounds[len(s.Rounds)-1].N
	}
	if s.Printed != "" {
		args["printed"] = s.Printed
	}
	if s.Error != "" {
		args["error"], args["failed"] = s.Error, s.Failed
	}
	if s.Finished {
		c.addSlice(s.CPU, s.Began, s.Ended-s.Began, category, name, args)
	} else {
		c.add(s.CPU, c.latest, chromeEvent{Name: name + " (did not end)", Category: category, Phase: instant, Args: args})
	}
	for _, l := range s.Logs {
		c.addLog(l, s)
	}
	if s.Graph != nil && s.Finished {
		c.add(0, s.Ended, chromeEvent{Name: "frames", Phase: counter, Args: arguments{"in use": s.Graph.Frames}})
	}
}

func actArguments(a *Act) arguments {
	if a.Kind.IsSum() {
		return arguments{}
	}
	args := arguments{"process": a.Process}
	var source string
	if a.Own != nil {
		source = fmt.Sprintf("%s:%d", a.Own.File, a.Own.Line)
	}
	var calls []string
	for _, call := range a.Calls {
		calls = append(calls, call.String())
	}
	for key, text := range map[string]string{
		"source": source, "calls": strings.Join(calls, " < "), "system call": a.Call,
		"address": a.Address, "variable": a.Variable, "mapping": a.Mapping,
	} {
		if text != "" {
			args[key] = text
		}
	}
	switch a.Kind {
	case tracelog.Fork, tracelog.Vfork:
		args["child"] = a.Number
	case tracelog.Snapshot, tracelog.Rollback, tracelog.Release:
		args["snapshot"] = a.Number
	case tracelog.Exit:
		args["wait status"] = a.Number
	}
	return args
}

func (c *chrome) addLog(l *Log, s *Step) {
	last := s.Began
	for _, e := range l.Events {
		c.addEvent(l.CPU, e)
		last = e.At
	}
	if n := l.Dropped(); n > 0 {
		c.add(l.CPU, last, chromeEvent{Name: fmt.Sprintf("%d events dropped", n), Category: "dropped", Phase: instant})
	}
}

func (c *chrome) addEvent(cpu mmu.CPUID, e Event) {
	address := fmt.Sprintf("%#x", e.Address)
	tlb := chromeEvent{Category: "tlb", Phase: instant}
	switch e.Kind {
	case tracelog.Fault:
		c.addSlice(cpu, e.At, e.Fault.Took, "fault", "page fault", faultArguments(e.Fault, address))
		return
	case tracelog.Invlpg:
		tlb.Name, tlb.Args = "invlpg", arguments{"address": address}
	case tracelog.Flush:
		tlb.Name = "flush"
	case tracelog.Switch:
		tlb.Name, tlb.Args = "switch of space", arguments{"cr3": address}
	case tracelog.Interrupt:
		tlb.Name, tlb.Args = "shootdown interrupt", arguments{"to CPU": e.Address}
	}
	c.add(cpu, e.At, tlb)
}

func faultArguments(f *Fault, address string) arguments {
	args := arguments{
		"address": address, "error code": fmt.Sprintf("%#x (%s)", f.ErrorCode, f.Meaning),
		"rip": f.RIP, "instruction": f.Instruction, "function": f.Function,
	}
	var copied []string
	for _, change := range f.Changes {
		if change.From != change.To {
			copied = append(copied, fmt.Sprintf("%v %#x to %#x", change.Level, change.From, change.To))
		}
	}
	if len(copied) > 0 {
		args["copied"] = strings.Join(copied, ", ")
	}
	if f.Refusal != "" {
		args["refused"] = f.Refusal
	}
	return args
}
