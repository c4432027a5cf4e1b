package traces

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/host/trace"
	"pathcopy/internal/toolchain/symbols"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/qemu"
	. "pathcopy/tests/internal/harness"
)

// traceRun runs pathcopy with -trace, and returns the path of the trace too.
func traceRun(t *testing.T, name, script string, flags ...string) (Result, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	return RunScenario(t, script, append(flags, "-trace", path)...), path
}

// readPage returns the trace that a page holds, and the page's size.
func readPage(t *testing.T, path string) (*trace.Trace, int) {
	t.Helper()
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	_, data, _ := bytes.Cut(page, []byte(`type="application/json">`))
	data, _, _ = bytes.Cut(data, []byte("</script>"))
	var recorded trace.Trace
	if err := json.Unmarshal(data, &recorded); err != nil {
		t.Fatal(err)
	}
	return &recorded, len(page)
}

func stepTexts(f *trace.File) (texts []string) {
	for _, s := range f.Steps {
		if s.Dropped > 0 {
			texts = append(texts, fmt.Sprintf("(%d)", s.Dropped))
		} else {
			texts = append(texts, s.Text)
		}
	}
	return texts
}

// checkAgainstCounters holds what the recorder saw of a file against what the
// kernel counted by itself. The counters leave out a churn.
func checkAgainstCounters(t *testing.T, f *trace.File) {
	t.Helper()
	alone := !slices.ContainsFunc(f.Script, func(l trace.Line) bool { return strings.HasPrefix(l.Text, "churn") })
	for _, s := range f.Steps {
		if s.Graph == nil {
			continue
		}
		got, want := map[string]uint64{}, map[string]uint64{"frames": s.Graph.Frames}
		for _, n := range s.Graph.Nodes {
			if n.Gone {
				got["freed"] += n.Frames
			} else if n.Sharing != trace.Blank {
				got["frames"] += n.Frames
				got["allocated"] += n.New
			}
		}
		for _, l := range s.Logs {
			for kind, key := range map[tracelog.Event]string{tracelog.Fault: "faults", tracelog.Invlpg: "invlpg", tracelog.Flush: "flushes", tracelog.Interrupt: "ipis"} {
				got[key] += l.Totals[kind]
			}
		}
		for key := range got {
			// A command that both takes and frees frames may free its own.
			net := (key == "allocated" || key == "freed") && (s.Dropped > 0 || s.Cost["allocated"] > 0 && s.Cost["freed"] > 0)
			if key != "frames" && alone && !net {
				want[key] = s.Cost[key]
			}
		}
		for key := range want {
			if got[key] != want[key] {
				t.Errorf("%s:%d: %s: want %s=%d in the trace, got %d", f.Name, s.Line, s.Text, key, want[key], got[key])
			}
		}
	}
}

const storesOnTwoCPUs = `segment a
fill a 0 1M 7
cpu 1
write a 0 1
cpu 0
write a 4K 1
snapshot a b
write a 0x5008 42
walk a 0x5008
protect a 0 4K ro
! write a 0 1
diff a b
drop b
`

func TestTraceLeavesTheTAPAsItIs(t *testing.T) {
	t.Parallel()
	plain := MustPass(t, storesOnTwoCPUs)
	traced, path := traceRun(t, "out.html", storesOnTwoCPUs)
	if traced != plain {
		t.Errorf("without -trace: %v\nwith it: %v", plain, traced)
	}
	recorded, _ := readPage(t, path)
	checkAgainstCounters(t, recorded.Files[0])

	// The store's invalidation shows on the CPU that made it, and on the other.
	store := recorded.Files[0].Steps[7]
	for cpu := range 2 {
		if !slices.Contains(store.Logs[cpu].Events, trace.Event{Kind: tracelog.Invlpg, Address: 1<<30 + 0x5000}) {
			t.Errorf("%s: want an invlpg of its page on CPU %d, got %+v", store.Text, cpu, store.Logs[cpu])
		}
	}
}

func TestTraceForPerfetto(t *testing.T) {
	t.Parallel()
	r, path := traceRun(t, "out.json", storesOnTwoCPUs)
	r.Want(t, 0)
	type event struct {
		Name, Ph string
		Ts, Dur  float64
		Pid, Tid int
		Args     map[string]any
	}
	var file struct{ TraceEvents []event }
	data, _ := os.ReadFile(path)
	if err := json.Unmarshal(data, &file); err != nil {
		t.Fatal(err)
	}
	tracks, commands := map[int]any{}, map[string]event{}
	for _, e := range file.TraceEvents {
		commands[e.Name] = e
		if e.Name == "thread_name" {
			tracks[e.Tid] = e.Args["name"]
		}
	}
	within := func(command string) (seen []string) {
		c := commands[command]
		for _, e := range file.TraceEvents {
			if e.Ph != "C" && e.Ts >= c.Ts && e.Ts+e.Dur <= c.Ts+c.Dur {
				seen = append(seen, fmt.Sprintf("%v: %s %v", tracks[e.Tid], e.Name, e.Args["address"]))
			}
		}
		return seen
	}
	want := []string{
		"CPU 0: write a 0x5008 42 <nil>", "CPU 0: page fault 0x40005008", "CPU 0: shootdown interrupt <nil>",
		"CPU 0: invlpg 0x40005000", "CPU 1: invlpg 0x40005000",
	}
	if got := within("write a 0x5008 42"); !slices.Equal(got, want) {
		t.Errorf("want %q, got %q", want, got)
	}
	if got := within("write a 0 1"); !slices.Contains(got, "CPU 1: write a 0 1 <nil>") {
		t.Errorf("want the command on the track of CPU 1, got %q", got)
	}
	const fillEvents = 1 + 256 + 256 // its switch of space, faults and invalidations
	if _, ok := commands[fmt.Sprintf("%d events dropped", fillEvents-tracelog.MaxEvents)]; !ok {
		t.Errorf("nothing says how many of the fill's %d events were dropped", fillEvents)
	}
}

func TestTraceDropsTheMiddleOfALoop(t *testing.T) {
	t.Parallel()
	r, path := traceRun(t, "out.html", "segment a\nsnapshot a b\nrepeat 10000\nwrite a 0 1\nrestore a b\nend\n"+
		strings.Repeat("read a 0 0\n", 2*tracelog.MaxSteps)+"write a 0 1\n")
	r.Want(t, 0)
	recorded, size := readPage(t, path)
	f := recorded.Files[0]
	round := []string{"write a 0 1", "restore a b"}
	want := slices.Concat([]string{"segment a", "snapshot a b", "repeat 10000"}, round, round, round, []string{"(19992)"}, round, []string{"end"})
	reads := tracelog.MaxSteps - (len(want) - 1)
	want = slices.Concat(want, slices.Repeat([]string{"read a 0 0"}, reads), []string{fmt.Sprintf("(%d)", 2*tracelog.MaxSteps-reads+1)})
	if got := stepTexts(f); !slices.Equal(got, want) {
		t.Fatalf("want the steps %q, got %q", want, got)
	}
	checkAgainstCounters(t, f)
	if gap, end, last := f.Steps[9], f.Steps[12], f.Steps[len(f.Steps)-1]; gap.Cost["copied"] != 3*9996 || end.Cost["copied"] != 3*10000 || last.Graph.Frames != 3 {
		t.Errorf("want the sums of the gap and of the loop, and the last tables; got %+v, %+v and %+v", gap, end, last.Graph)
	}
	if size > 1<<20 {
		t.Errorf("the page takes %d bytes", size)
	}
}

const mergeFunction = "pathcopy/cow.(*Memory).merge"

// kernelThatCrashesIn returns a copy of the kernel with a bad instruction in it.
func kernelThatCrashesIn(t *testing.T, function string) string {
	t.Helper()
	image, _ := os.ReadFile(KernelPath)
	kernel, err := symbols.Parse(image)
	if err != nil {
		t.Fatal(err)
	}
	symbol, ok := kernel.Lookup(function)
	if !ok {
		t.Fatalf("the kernel has no %s", function)
	}
	const ud2 = "\x0f\x0b"
	copy(kernel.Bytes(symbol.Addr, 2), ud2)
	return WriteFile(t, filepath.Join(t.TempDir(), "broken.elf"), string(image))
}

func TestTraceOutlivesItsRun(t *testing.T) {
	t.Parallel()
	const start = "segment a\nwrite a 0 1\n"
	tooMany := strings.Repeat("read a 0 1\n", tracelog.MaxSteps)
	broken := []string{"-kernel", kernelThatCrashesIn(t, mergeFunction)}
	for _, test := range []struct {
		name, script string
		flags        []string
		status       int
		verdict      trace.Verdict
		ending       []string // of the steps
		why          string
	}{
		{"a failure", "read a 0 2\nwrite a 0 3\n", nil, 1, trace.Failed, []string{"write a 0 1", "read a 0 2"}, "wanted 2"},
		{"a failure among dropped steps", tooMany + "expect faults=1\n", nil, 1, trace.Failed, []string{"(2)", "expect faults=1"}, "got faults=0"},
		{"a skip", "require cpus=9\n", nil, 0, trace.Skipped, []string{"require cpus=9"}, "needs 9 CPUs"},
		{"a refusal, which is no skip", "! expect faults=9\n", nil, 0, trace.Passed, []string{"! expect faults=9"}, ""},
		{"a crash", "merge\n", broken, 3, trace.Unfinished, []string{"write a 0 1", "merge"}, "invalid opcode"},
		{"a crash among dropped steps", tooMany + "merge\n", broken, 3, trace.Unfinished, []string{"(2)", "merge"}, "invalid opcode"},
	} {
		r, path := traceRun(t, "out.html", start+test.script, test.flags...)
		r.Want(t, test.status)
		recorded, _ := readPage(t, path)
		f := recorded.Files[0]
		steps := stepTexts(f)
		steps = steps[len(steps)-len(test.ending):]
		if f.Verdict != test.verdict || !slices.Equal(steps, test.ending) || !strings.Contains(f.Why+recorded.Stopped, test.why) {
			t.Errorf("%s: want %s after %q for %q, got %s after %q for %q", test.name, test.verdict, test.ending, test.why, f.Verdict, steps, f.Why+recorded.Stopped)
		}
		if store := f.Steps[1]; store.Graph.Frames != 3 || store.Logs[0].Totals[tracelog.Fault] != 1 {
			t.Errorf("%s: the first store is not whole: %+v", test.name, store)
		}
	}
}

func TestTraceNamesAProgramsInstruction(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	source := WriteFile(t, filepath.Join(dir, "store.S"), `
		.globl _start
		.lcomm word, 1 << 20
	_start:	lea word+65536(%rip), %rbx
		movl $0x1234, 8(%rbx)
		mov $60, %eax
		xor %edi, %edi
		syscall
	`)
	program := filepath.Join(dir, "store")
	Capture(t, Command(t, "gcc", "-static", "-nostdlib", "-o", program, source)).Want(t, 0)
	r, path := traceRun(t, "out.json", fmt.Sprintf("exec %q\n", program))
	r.Want(t, 0)
	data, _ := os.ReadFile(path)
	if want := `"error code":"0x7 (present, write, user)","function":"the program","instruction":"MOVL $0x1234, 0x8(BX)"`; !bytes.Contains(data, []byte(want)) {
		t.Errorf("want %s in %s", want, data)
	}
}

func TestTraceRefusals(t *testing.T) {
	t.Parallel()
	RunScenario(t, "", "-trace", "out.txt").Want(t, 2, "must end in .html")
	RunScenario(t, "", "-trace", "nowhere/out.html").Want(t, 2, "cannot write the trace", "no such file")

	old := WriteFile(t, filepath.Join(t.TempDir(), "old.html"), "an earlier trace")
	RunScenario(t, "", "-trace", old, "-kernel", kernelThatCrashesIn(t, "pathcopy/kernel/internal/recorder.Start")).Want(t, 3, "was not written")
	if data, _ := os.ReadFile(old); string(data) != "an earlier trace" {
		t.Errorf("a run that recorded nothing left %q", data)
	}
}

// A timeout or a kill can end the stream at any byte.
func TestTraceIsReadUpToAnyCutOrDamage(t *testing.T) {
	t.Parallel()
	log, err := os.Create(filepath.Join(t.TempDir(), "stream"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	ctx, cancel := context.WithTimeout(t.Context(), BootTimeout)
	defer cancel()
	m, err := qemu.Start(ctx, qemu.Config{
		Kernel: KernelPath, CPUs: 1, Memory: 64 << 20, CommandLine: "trace",
		Initrd: []byte("segment a\nwrite a 0 1\nsnapshot a b\nrepeat 5\nwrite a 0 2\nend\ndrop b\n"),
		Logs:   []qemu.Log{{Device: fmt.Sprintf("isa-debugcon,iobase=%#x", tracelog.Port), File: log}},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer m.Close()
	io.Copy(io.Discard, m.Console)
	stream, _ := io.ReadAll(log)
	kernel, _ := symbols.Open(KernelPath)
	whole, err := trace.Read(bytes.NewReader(stream), kernel, nil)
	if err != nil || len(whole.Files) != 1 || whole.Files[0].Verdict != trace.Passed {
		t.Fatalf("got %+v, %v", whole, err)
	}

	steps := 0
	for cut := range len(stream) {
		part, err := trace.Read(bytes.NewReader(stream[:cut]), kernel, nil)
		if err != nil && err != trace.ErrCutShort {
			t.Fatalf("cut at %d: %v", cut, err)
		}
		for _, f := range part.Files {
			if len(f.Steps) < steps || f.Verdict != trace.Unfinished || !slices.Equal(stepTexts(f), stepTexts(whole.Files[0])[:len(f.Steps)]) {
				t.Fatalf("cut at %d: got %q, %s", cut, stepTexts(f), f.Verdict)
			}
			steps = len(f.Steps)
		}
		damaged := slices.Clone(stream)
		damaged[cut] += byte(1 + cut%200)
		wrong, _ := trace.Read(bytes.NewReader(damaged), kernel, nil)
		for _, each := range []*trace.Trace{part, wrong} {
			if err := cmp.Or(each.WritePage(io.Discard), each.WriteChrome(io.Discard)); err != nil {
				t.Fatalf("at %d: %v", cut, err)
			}
		}
	}
	if steps != len(whole.Files[0].Steps) {
		t.Errorf("the last cut has %d steps of %d", steps, len(whole.Files[0].Steps))
	}
}
