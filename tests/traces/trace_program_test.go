package traces

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/host/trace"
	"pathcopy/internal/wire/tracelog"
	. "pathcopy/tests/internal/harness"
)

const (
	forkSource  = RepoRoot + "/examples/fork.c"
	stepsSource = "testdata/trace/steps.c"
)

// compileToTrace builds a C file as "prog" in a new directory, and returns that and the file's absolute path.
func compileToTrace(t *testing.T, compiler, source string, flags ...string) (dir, path string) {
	t.Helper()
	dir, path = t.TempDir(), OrFatal(filepath.Abs(source))(t)
	examples := OrFatal(filepath.Abs(RepoRoot + "/examples"))(t)
	RunIn(t, dir, nil, compiler, append(flags, "-I", examples, "-o", "prog", path)...).Want(t, 0)
	return dir, path
}

// traceProgram runs pathcopy exec in dir, and returns the page that it writes.
func traceProgram(t *testing.T, dir string, status int, args ...string) (string, *trace.File) {
	t.Helper()
	RunIn(t, dir, nil, ToolPath, append([]string{"exec", "-timeout", "2m", "-trace", "out.html"}, args...)...).Want(t, status)
	page := filepath.Join(dir, "out.html")
	recorded, _ := readPage(t, page)
	return page, recorded.Files[0]
}

func lineOf(t *testing.T, source, text string) int {
	t.Helper()
	before, _, found := strings.Cut(string(OrFatal(os.ReadFile(source))(t)), text)
	if !found {
		t.Fatalf("%s has no %q", source, text)
	}
	return strings.Count(before, "\n") + 1
}

// A wantedAct is a step of a process, at the line of the source that has some text.
type wantedAct struct {
	process    uint64
	text, line string
}

// findActs fails the test unless f has the steps in this order, and returns them.
func findActs(t *testing.T, f *trace.File, source string, wanted ...wantedAct) (found []*trace.Step) {
	t.Helper()
	rest := f.Steps
	for _, w := range wanted {
		i := slices.IndexFunc(rest, func(s *trace.Step) bool {
			return s.Act != nil && s.Act.Process == w.process && s.Text == w.text &&
				(w.line == "" || s.Act.Own != nil && s.Act.Own.File == source && s.Act.Own.Line == lineOf(t, source, w.line))
		})
		if i < 0 {
			t.Fatalf("no step is %v after %d others; the steps are %q", w, len(found), stepTexts(f))
		}
		found, rest = append(found, rest[i]), rest[i+1:]
	}
	return found
}

// checkStores holds each store's counters against its events and its graph.
func checkStores(t *testing.T, f *trace.File) {
	t.Helper()
	for i, s := range f.Steps {
		if s.Act == nil || s.Act.Kind != tracelog.Store || s.Act.Mapping == "no mapping" {
			continue
		}
		var drawn uint64
		for _, n := range s.Graph.Nodes {
			drawn += n.New
		}
		fault := s.Logs[0].Events[0].Fault
		if s.Cost["faults"] != 1 || s.Logs[0].Totals[tracelog.Fault] != 1 || fault.Refusal != "" || drawn < s.Cost["copied"] {
			t.Errorf("step %d, %s, costs %v, but has %d new frames and the fault %+v", i+1, s.Text, s.Cost, drawn, fault)
		}
	}
}

var forkActs = []wantedAct{
	{2, "fork", "if (fork()"}, {3, "store to counter", "counter[0] = 2"}, {3, "store to table+0x1000", "table[PAGE] = 2"},
	{3, "store to [heap]", "block[2 * PAGE] = 2"}, {3, "output", ""}, {3, "exit", ""}, {2, "store to table", "table[0] = 3"}, {2, "exit", ""},
}

func pageShowsAProgram(t *testing.T, b *browser, _ string) {
	dir, source := compileToTrace(t, "gcc", forkSource, "-g", "-fPIE", "-pie")
	page, f := traceProgram(t, dir, 0, "-file", source, "./prog")
	steps := findActs(t, f, source, forkActs...)
	checkStores(t, f)
	if fork, copied, kept := steps[0].Cost, steps[1].Cost, steps[6].Cost; fork["copied"] != 0 || copied["copied"] == 0 || kept["copied"] != 0 {
		t.Errorf("only the child's store should copy, but the fork costs %v, that store %v and the parent's %v", fork, copied, kept)
	}
	// Each of printf's faults is inside the C library, some in the midst of a function's prologue.
	for _, s := range f.Steps {
		if s.Act.Process == 3 && s.Act.Mapping == "[stack]" && s.Act.Own == nil {
			t.Errorf("a store to the stack has no line: %v", s.Act.Calls)
		}
	}

	b.open(page, "")
	b.stepTo("fork")
	b.shows("#story", "Process 2 made process 3", "No frame was copied")
	b.holds("#graph .space .name", "process 2", "process 3")
	b.shows("#act", "clone", "fork libc.so.6", "main fork.c:")
	b.stepTo("store to counter")
	b.shows("#where", fmt.Sprintf("process 3 · main in fork.c:%d", lineOf(t, source, "counter[0] = 2")))
	b.shows("#script [aria-current]", "counter[0] = 2;")
	b.shows("#graph .card.new .detail", "counter")
	b.stepTo("output")
	b.holds("#printed", "child: 2")
	b.click(fmt.Sprint("#line-", lineOf(t, source, "table[0] = 3")))
	b.shows("#story", "Process 2's store faulted", "gave W back")

	var wrong []string
	b.eval(disagreements, &wrong)
	if len(wrong) > 0 {
		t.Errorf("%d steps disagree, such as %q", len(wrong), wrong[0])
	}
	b.checkLayout()
	pageFitsSmallScreens(t, b, page)

	// With neither -g nor room for every step, the page says so.
	dir, _ = compileToTrace(t, "gcc", stepsSource, "-static")
	page, f = traceProgram(t, dir, 0, "./prog", "many")
	var stores, summed uint64
	for _, s := range f.Steps {
		if s.Act.Process == 3 && s.Act.Kind == tracelog.Store {
			stores++
		} else if tracelog.Reasons(s.Act.Number)&tracelog.TooManyStores != 0 && s.Act.Kind == tracelog.Summed {
			summed += s.Cost["faults"]
		}
	}
	if last := f.Steps[len(f.Steps)-1]; stores != tracelog.MaxStores || stores+summed < 200 || len(f.Steps) > tracelog.MaxActs+2 || last.Printed != "all done\n" {
		t.Errorf("%d stores are steps and %d summed; there are %d steps, and the last printed %q", stores, summed, len(f.Steps), last.Printed)
	}
	b.open(page, "")
	b.shows("#notices", "Steps were dropped", "with -g")
}

func TestTraceOfEachKindOfAct(t *testing.T) {
	t.Parallel()
	// A link in a shown directory must not lead the tool to the source, which is not shown.
	shown := t.TempDir()
	if err := os.Symlink(OrFatal(filepath.Abs(filepath.Dir(stepsSource)))(t), filepath.Join(shown, "link")); err != nil {
		t.Fatal(err)
	}
	dir, source := compileToTrace(t, "gcc", filepath.Join(shown, "link", "steps.c"), "-g", "-O2", "-static-pie")

	_, f := traceProgram(t, dir, 5, "-dir", shown, "./prog")
	steps := findActs(t, f, source,
		wantedAct{2, "pathcopy_snapshot", "/* snapshot */"}, wantedAct{2, "store to kept+0x8", "/* after the snapshot */"},
		wantedAct{2, "pathcopy_rollback", "/* rollback */"}, wantedAct{2, "pathcopy_release", "/* release */"},
		wantedAct{3, "store to filled", "/* read */"}, wantedAct{3, "store to prog+0x10", "/* file */"},
		wantedAct{3, "execve", "/* execve */"}, wantedAct{3, "exit", ""},
		wantedAct{4, "store to no mapping", "/* crash */"}, wantedAct{4, "exit", "/* crash */"})
	checkStores(t, f)
	if spaces := steps[0].Graph.Spaces; len(spaces) != 2 || spaces[1].Name != "snapshot 1 of process 2" || steps[1].Cost["copied"] != 3 {
		t.Errorf("the snapshot has %d spaces, and the store after it costs %v", len(spaces), steps[1].Cost)
	}
	if call, exited, killed := steps[4].Act.Call, steps[7].Act.Number, steps[9].Act.Number; call != "read" || exited != 7<<8 || killed != 11 {
		t.Errorf("the kernel's store is in %q, and the statuses are %#x and %#x", call, exited, killed)
	}
	if len(f.Sources) > 0 {
		t.Error("the page has a source file that the program was not shown")
	}
}

func TestTraceOfAProgramInAScenario(t *testing.T) {
	t.Parallel()
	dir, source := compileToTrace(t, "musl-gcc", forkSource, "-g", "-static")
	WriteFile(t, filepath.Join(dir, "a.cow"), "segment a\nwrite a 0 1\ncpu 1\nexec prog\nexpect status=0\n")
	RunIn(t, dir, nil, ToolPath, "run", "a.cow", "-trace", "a.html").Want(t, 0, "# child: 2")
	recorded, _ := readPage(t, filepath.Join(dir, "a.html"))
	f := recorded.Files[0]
	findActs(t, f, source, forkActs...)
	checkStores(t, f)

	line := f.Steps[len(f.Steps)-2]
	for _, key := range []string{"faults", "copied"} {
		var sum uint64
		for _, s := range f.Steps {
			if s.Act != nil {
				sum += s.Cost[key]
			}
		}
		if line.Text != "exec prog" || sum != line.Cost[key] {
			t.Errorf("the program's steps have %s=%d, and %q has %d", key, sum, line.Text, line.Cost[key])
		}
	}
	if slices.ContainsFunc(line.Graph.Nodes, func(n *trace.Node) bool { return n.New > 0 || n.Gone }) || line.Graph.Frames != 3 {
		t.Errorf("the exec line has changed the scenario's own tables, which have %d frames", line.Graph.Frames)
	}
}

func TestTraceOfAProgramForPerfetto(t *testing.T) {
	t.Parallel()
	dir, source := compileToTrace(t, "gcc", forkSource, "-g", "-static")
	RunIn(t, dir, nil, ToolPath, "exec", "-timeout", "2m", "-trace", "out.json", "./prog").Want(t, 0, "parent: 1")
	var timeline struct {
		TraceEvents []struct {
			Name string
			Args map[string]any
		}
	}
	if err := json.Unmarshal(OrFatal(os.ReadFile(filepath.Join(dir, "out.json")))(t), &timeline); err != nil {
		t.Fatal(err)
	}
	var got map[string]any
	for _, e := range timeline.TraceEvents {
		if e.Name == "store to counter" {
			got = e.Args
		}
	}
	if got["source"] != fmt.Sprintf("%s:%d", source, lineOf(t, source, "counter[0] = 2")) || got["process"] != 3.0 || got["copied"] != 1.0 {
		t.Errorf("the store to counter has %v", got)
	}
}
