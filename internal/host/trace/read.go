package trace

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"pathcopy/internal/host/debuginfo"
	"pathcopy/internal/toolchain/symbols"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

// ErrCutShort says that a trace stops within a record.
var ErrCutShort = errors.New("the trace is cut short")

// Read reads a trace to its end. kernel is the image that sent it, and files,
// which may be nil, are those that its programs were shown. Even with an error,
// it returns every record that came whole before that.
func Read(from io.Reader, kernel *symbols.Kernel, files Files) (*Trace, error) {
	r := reader{in: bufio.NewReader(from), kernel: kernel, trace: new(Trace)}
	r.names = namer{files: files, objects: map[identity]*debuginfo.File{}}
	for r.err == nil {
		if _, err := r.in.Peek(1); err == io.EOF {
			break
		}
		r.record()
	}
	for _, f := range r.trace.Files {
		if files != nil {
			f.addSources(files)
		}
	}
	return r.trace, r.err
}

// A reader decodes records. After its first error, every field reads as zero.
type reader struct {
	in     *bufio.Reader
	err    error
	kernel *symbols.Kernel

	trace    *Trace
	file     *File // nil between files
	step     *Step // nil between steps
	previous *Graph
	keys     int // given to nodes so far

	line  *Step // the scenario's, while step is one of its program's
	site  site
	names namer
}

func (r *reader) fail(err error) {
	if r.err != nil {
		return
	}
	r.err = err
	if err == io.EOF || err == io.ErrUnexpectedEOF {
		r.err = ErrCutShort
	}
}

func (r *reader) damaged(format string, args ...any) {
	r.fail(fmt.Errorf("the trace is damaged: "+format, args...))
}

func (r *reader) number() uint64 {
	if r.err != nil {
		return 0
	}
	n, err := binary.ReadUvarint(r.in)
	if err != nil {
		r.fail(err)
		return 0
	}
	return n
}

// upTo reads a number that cannot be above a limit.
func (r *reader) upTo(limit int) int {
	n := r.number()
	if n > uint64(limit) {
		r.damaged("it has %d where the most is %d", n, limit)
		return 0
	}
	return int(n)
}

func (r *reader) flag() bool          { return r.upTo(1) == 1 }
func (r *reader) cpu() mmu.CPUID      { return mmu.CPUID(r.upTo(r.file.CPUs - 1)) }
func (r *reader) time() time.Duration { return time.Duration(r.number()) }

func (r *reader) text() string {
	const longest = 1 << 16
	text := make([]byte, r.upTo(longest))
	if _, err := io.ReadFull(r.in, text); err != nil {
		r.fail(err)
	}
	return string(text)
}

func (r *reader) record() {
	betweenActs := r.file != nil && (r.step == nil || r.step.Act == nil)
	switch kind := tracelog.Record(r.upTo(int(tracelog.LastRecord))); {
	case kind == tracelog.File && r.file == nil:
		r.beginFile()
	case kind == tracelog.Begin && r.file != nil && r.step == nil:
		r.beginStep()
	case kind == tracelog.Events && r.step != nil:
		r.events()
	case kind == tracelog.Graph && r.step != nil:
		if g := r.graph(); r.err == nil {
			r.relate(g, r.previous, r.step.Dropped == 0 && (r.step.Act == nil || !r.step.Act.Kind.IsSum()))
			r.step.Graph, r.previous = g, g
		}
	case kind == tracelog.Baseline && betweenActs:
		if g := r.graph(); r.err == nil {
			r.relate(g, r.previous, false)
			r.previous = g
		}
	case kind == tracelog.Code && betweenActs:
		r.code()
	case kind == tracelog.Site && betweenActs:
		r.readSite()
	case kind == tracelog.Act && betweenActs:
		r.beginAct()
	case kind == tracelog.Printed && r.step != nil:
		if text, omitted := r.text(), r.number(); r.err == nil {
			r.step.Printed, r.step.Omitted = strings.ToValidUTF8(text, "\uFFFD"), omitted
		}
	case kind == tracelog.End && r.step != nil:
		r.endStep()
	case kind == tracelog.Verdict && r.file != nil && r.step == nil:
		r.endFile()
	default:
		r.damaged("record %d is out of place", kind)
	}
}

func (r *reader) beginFile() {
	f := &File{Name: r.text(), CPUs: r.upTo(mmu.MaxCPUs), Verdict: Unfinished}
	if r.err == nil {
		r.trace.Files = append(r.trace.Files, f)
		r.file, r.previous = f, new(Graph)
	}
}

func (r *reader) endFile() {
	passed, skipped, why := r.flag(), r.flag(), r.text()
	if r.err != nil {
		return
	}
	switch f := r.file; {
	case !passed:
		f.Verdict, f.Why = Failed, why
	case skipped:
		f.Verdict, f.Why = Skipped, why
	default:
		f.Verdict = Passed
	}
	r.file = nil
}

func (r *reader) beginStep() {
	const deepest = 1 << 10
	s := &Step{CPU: r.cpu(), Dropped: r.number(), Line: r.upTo(scenario.MaxFileSize), Text: r.text(), Meta: r.flag()}
	for range r.upTo(deepest) {
		s.Rounds = append(s.Rounds, Round{r.number(), r.number()})
	}
	if r.err == nil {
		r.file.Steps, r.step = append(r.file.Steps, s), s
	}
}

var costNames = strings.Split(scenario.CostNames, "|")

func (r *reader) endStep() {
	s := *r.step
	s.Finished, s.Began, s.Ended, s.Cost = true, r.time(), r.time(), map[string]uint64{}
	for _, name := range costNames[:r.upTo(len(costNames))] {
		if n := r.number(); n > 0 {
			s.Cost[name] = n
		}
	}
	s.Failed, s.Error = r.flag(), r.text()
	if why := r.text(); s.Error != "" && why != "" {
		kind, _, _ := strings.Cut(s.Error, ":")
		s.Error = kind + ": " + why
	}
	if r.err == nil {
		*r.step, r.step, r.line = s, r.line, nil
	}
}

func (r *reader) events() {
	l := &Log{CPU: r.cpu()}
	for kind := range l.Totals {
		l.Totals[kind] = r.number()
	}
	for range r.upTo(tracelog.MaxEvents) {
		e := Event{Kind: tracelog.Event(r.upTo(int(tracelog.EventKinds) - 1)), At: r.time(), Address: r.number()}
		if e.Kind == tracelog.Fault {
			e.Fault = r.fault()
		}
		l.Events = append(l.Events, e)
	}
	if r.err == nil {
		r.step.Logs = append(r.step.Logs, l)
	}
}
