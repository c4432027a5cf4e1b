package programs

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	. "pathcopy/tests/internal/harness"
)

// Each program prints what its calls return, so Linux itself is the reference.
func TestProgramsBehaveAsOnLinux(t *testing.T) {
	t.Parallel()
	for i, name := range []string{"memory", "process", "files", "signals", "isolation"} {
		for j, tc := range Toolchains {
			cpus := []string{"1", "2", "4", "8"}[(i+j)%4]
			t.Run(fmt.Sprintf("%s/%v/cpus=%s", name, tc, cpus), func(t *testing.T) {
				t.Parallel()
				dir := t.TempDir()
				WriteFile(t, filepath.Join(dir, "my data"), Noise(10_000))
				run := func(words ...string) Result {
					cmd := Command(t, words[0], words[1:]...)
					cmd.Dir, cmd.Stdin = dir, strings.NewReader(Noise(100_000))
					cmd.Env = append(os.Environ(), fmt.Sprint("STARTED=", time.Now().Unix()))
					r := Capture(t, cmd)
					r.Status = ShellStatus(cmd.ProcessState)
					return r
				}
				program := []string{tc.Program(t, name), "my data", "", "-v", "é\n"}
				want := run(program...)
				tool := []string{ToolPath, "exec", "-cpus", cpus, "-file", "my data"}
				// Wherever checkpoints fall, they must show only in the count of faults.
				if tc == Musl && name != "process" {
					tool = append(tool, "-disk", "disk", "-checkpoint", "5ms")
				}
				got := run(append(tool, program...)...)
				if strings.Count(want.Stdout, "\n") < 40 {
					t.Fatalf("the program ended early on the host: %v", want)
				}
				if got != want {
					t.Errorf("exit status %d, and on Linux %d\nstdout: %s\nstderr: %s", got.Status, want.Status,
						firstDifference(got.Stdout, want.Stdout), firstDifference(got.Stderr, want.Stderr))
				}
			})
		}
	}
}

func firstDifference(got, want string) string {
	gotLines, wantLines := strings.Split(got+"\n(end)", "\n"), strings.Split(want+"\n(end)", "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			return fmt.Sprintf("line %d is %q, and on Linux %q", i+1, gotLines[i], wantLines[i])
		}
	}
	return "the same"
}

// snapshot.c also has the field report that getrandom must differ after a rollback.
func TestSnapshotAndRollback(t *testing.T) {
	t.Parallel()
	RunTool(t, "exec", Glibc.Program(t, "snapshot"), "0").Want(t, 0, "passed")
	RunTool(t, "exec", Musl.Program(t, "snapshot"), "1", "and the limit").Want(t, 0, "passed")
}

func TestExamplePrograms(t *testing.T) {
	t.Parallel()
	fuzzer := Musl.Build(t, RepoRoot+"/examples/fuzzer.c")
	RunTool(t, "exec", fuzzer, "5000").Want(t, 0, `crash on "COW`, "5000 rounds")
	Capture(t, Command(t, fuzzer)).Want(t, 1, "Function not implemented")

	dump := RunTool(t, "exec", Glibc.Build(t, RepoRoot+"/examples/kvdump.c")).Want(t, 0).Stdout
	keys, total := 0, 0
	for line := range strings.Lines(dump) {
		value, _ := strconv.Atoi(strings.Fields(line)[1])
		keys, total = keys+1, total+value
	}
	if keys != 50_000 || total != 100*keys {
		t.Errorf("the dump has %d keys with a total of %d", keys, total)
	}

	RunTool(t, "exec", Musl.Build(t, RepoRoot+"/examples/primes.c"), "10").Want(t, 0, "664579 primes below 10 million")
}

func TestForkTakesTheSameFramesAtAnySize(t *testing.T) {
	t.Parallel()
	tool := Musl.Program(t, "tool")
	// On one CPU the child cannot run before the parent has looked, unless a slice ends.
	for _, mebibytes := range []string{"1", "300"} {
		r := RunTool(t, "exec", "-cpus", "1", tool, "fork_cost", mebibytes).Want(t, 0)
		if frames, err := strconv.Atoi(strings.TrimSpace(r.Stdout)); err != nil || frames > 20 {
			t.Errorf("a fork with %s MiB resident and 200 GiB mapped took %q frames", mebibytes, r.Stdout)
		}
	}
}

func TestMergeablePagesAreMerged(t *testing.T) {
	t.Parallel()
	RunTool(t, "exec", "-timeout", "1m", Musl.Program(t, "tool"), "merge").Want(t, 0, "= 121\n")
}

func TestForkBombGetsEAGAIN(t *testing.T) {
	t.Parallel()
	RunTool(t, "exec", Musl.Program(t, "tool"), "bomb").Want(t, 0, "Resource temporarily unavailable at 4096\n", "exit 0\n")
	small := RunTool(t, "exec", "-mem", "48M", Glibc.Program(t, "tool"), "bomb").Want(t, 0, "Resource temporarily unavailable at 1")
	if small.Stderr != "" {
		t.Errorf("on a small machine: %v", small)
	}
}

func TestOutOfMemoryKillsOneProcess(t *testing.T) {
	t.Parallel()
	r := RunTool(t, "exec", "-mem", "48M", Musl.Program(t, "tool"), "hog").Want(t, 0,
		"hog(): signal 9\n", "getrandom(p, 1, 0): signal 9\n", "Out of memory\n", "= 14\n")
	if want := "pathcopy: out of memory: killed process 3\npathcopy: out of memory: killed process 4\n"; r.Stderr != want {
		t.Errorf("stderr is %q, want %q", r.Stderr, want)
	}
}

func TestUnsupportedCallsAreNamedOnce(t *testing.T) {
	t.Parallel()
	tool := Glibc.Program(t, "tool")
	quiet := RunTool(t, "exec", tool, "unsupported").Want(t, 0, "userfaultfd, 0): Function not implemented\n")
	if quiet.Stderr != "" {
		t.Errorf("without -v, stderr has %q", quiet.Stderr)
	}
	verbose := RunTool(t, "exec", "-v", tool, "unsupported").Want(t, 0)
	var named []string
	for _, m := range regexp.MustCompile(`system call (\w+)`).FindAllStringSubmatch(verbose.Stderr, -1) {
		named = append(named, m[1])
	}
	if got := strings.Join(named, " "); got != "userfaultfd perf_event_open" {
		t.Errorf("-v named: %s", got)
	}
}

// scenarioWithTool runs a scenario in which TOOL stands for tool.c.
func scenarioWithTool(t *testing.T, text string, flags ...string) Result {
	t.Helper()
	return MustPass(t, strings.ReplaceAll(text, "TOOL", Musl.Program(t, "tool")), flags...)
}

// Each scenario ends by proving that no frame has leaked.
func TestExecInAScenario(t *testing.T) {
	t.Parallel()
	r := scenarioWithTool(t, `
		segment a
		write a 0 7
		exec TOOL echo 3 one "two words"
		expect status=3 faults>=1 frames=3
		exec TOOL crash
		expect status=139
		exec TOOL orphans
		expect status=5
		! exec TOOL pause
		expect error=busy
		! exec test.cow
		expect error=denied
		churn a 4K 64K cpu=2
		cpu 1
		exec TOOL busy
		expect status=0
		exec `+Glibc.Program(t, "snapshot")+` 1
		expect status=0
		stop
		read a 0 7`, "-cpus", "4")
	r.Want(t, 0, "\n# [one]\n# [two words]\n# ok 9 - forged?Bail out!\n# exit status 3\n", "\n# late\n")
}

// Each round has one more frame than the last, so the allocations of a run fail
// in turn. A limit refuses only pages and tables; a full machine, records too.
func TestExecSurvivesEveryAllocationFailure(t *testing.T) {
	t.Parallel()
	const rounds = 140
	tool := Musl.Program(t, "tool")
	for _, c := range []struct {
		start, round string
		step         int
	}{
		{"# empty", "limit %d", 1},
		{"segment hog\n! fill hog 0 1G 1", "discard hog %d 4K", 4096},
	} {
		script := func(refused int) string {
			text := c.start + "\n"
			for i := range rounds {
				text += fmt.Sprintf(c.round+"\n", i*c.step)
				if i < refused {
					text += "! exec " + tool + " busy\nexpect error=nomem\n"
				} else {
					text += "exec " + tool + " busy\ncheck\n"
				}
			}
			return text + "exec " + tool + " busy\nexpect status=0\n"
		}
		// A first boot finds the round from which the program can be loaded.
		flags := []string{"-cpus", "1", "-mem", "40M"}
		probe := RunScenario(t, script(rounds), flags...).Want(t, 1, "wanted a refusal, got success")
		line, _ := strconv.Atoi(regexp.MustCompile(`test.cow:(\d+)`).FindStringSubmatch(probe.Stdout)[1])
		refused := (line - strings.Count(c.start, "\n") - 3) / 3
		MustPass(t, script(refused), flags...).Want(t, 0, "killed process 2", "killed process 3", "exit status 1\n")
	}
}

func TestExecTellsTheTimeInAScenario(t *testing.T) {
	t.Parallel()
	r := scenarioWithTool(t, "exec TOOL time")
	var seconds int64
	fmt.Sscan(regexp.MustCompile(`# \d+\n`).FindString(r.Stdout)[1:], &seconds)
	if told := time.Unix(seconds, 0); time.Since(told).Abs() > time.Hour {
		t.Errorf("the program's clock says %v", told)
	}
}

func TestALongLivedProcessFreesAllBeforeItIsReported(t *testing.T) {
	t.Parallel()
	scenarioWithTool(t, "exec TOOL long_life", "-cpus", "2").Want(t, 0, "status 7, 0 MiB lost")
}
