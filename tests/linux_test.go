package tests

import (
	"debug/elf"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// A toolchain is one way to build a static C program.
type toolchain struct {
	name string
	pie  bool
}

var (
	glibc      = toolchain{"glibc", false}
	musl       = toolchain{"musl", false}
	toolchains = []toolchain{glibc, musl, {"glibc", true}, {"musl", true}}
)

func (tc toolchain) String() string {
	if tc.pie {
		return tc.name + "-pie"
	}
	return tc.name
}

func (tc toolchain) command(t *testing.T, args ...string) *exec.Cmd {
	switch tc {
	case glibc:
		return command(t, "gcc", append(args, "-static")...)
	case musl:
		return command(t, "musl-gcc", append(args, "-static")...)
	case toolchain{"glibc", true}:
		return command(t, "gcc", append(args, "-fPIE", "-static-pie")...)
	}
	// musl-gcc knows no -static-pie. Its plan for a link says where the library is.
	plan := capture(t, command(t, "musl-gcc", "-###", "-static", "main.o")).want(t, 0).stderr
	start := regexp.MustCompile(`([^ "]+)/S?crt1\.o`).FindStringSubmatch(plan)
	if start == nil {
		t.Fatalf("musl-gcc links no crt1.o:\n%s", plan)
	}
	return command(t, "musl-gcc", append(args, "-fPIE", "-static", "-nostartfiles", start[1]+"/rcrt1.o",
		"-Wl,-pie,--no-dynamic-linker,-z,text")...)
}

var programs = struct {
	sync.Mutex
	built map[string]bool
}{built: map[string]bool{}}

// build compiles a C file once, and gives the program's path.
func (tc toolchain) build(t *testing.T, source string) string {
	t.Helper()
	out := filepath.Join(filepath.Dir(toolPath), strings.TrimSuffix(filepath.Base(source), ".c")+"-"+tc.String())
	programs.Lock()
	defer programs.Unlock()
	if programs.built[out] {
		return out
	}
	capture(t, tc.command(t, "-O1", "-Wall", "-Wno-unused-result", "-I", repoRoot+"/examples", "-o", out, source, "-lm")).want(t, 0)
	f, err := elf.Open(out)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if pie := f.Type == elf.ET_DYN; pie != tc.pie {
		t.Fatalf("%v made a file of type %v", tc, f.Type)
	}
	programs.built[out] = true
	return out
}

// program builds testdata/linux/NAME.c.
func (tc toolchain) program(t *testing.T, name string) string {
	t.Helper()
	return tc.build(t, filepath.Join("testdata", "linux", name+".c"))
}

// noise gives n bytes of every value, the same in each run.
func noise(n int) string {
	data := make([]byte, n)
	rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

// Each program prints what its calls return, so Linux itself is the reference.
func TestProgramsBehaveAsOnLinux(t *testing.T) {
	t.Parallel()
	for i, name := range []string{"memory", "process", "files", "signals", "isolation"} {
		for j, tc := range toolchains {
			cpus := []string{"1", "2", "4", "8"}[(i+j)%4]
			t.Run(fmt.Sprintf("%s/%v/cpus=%s", name, tc, cpus), func(t *testing.T) {
				t.Parallel()
				dir := t.TempDir()
				writeFile(t, filepath.Join(dir, "my data"), noise(10_000))
				run := func(words ...string) result {
					cmd := command(t, words[0], words[1:]...)
					cmd.Dir, cmd.Stdin = dir, strings.NewReader(noise(100_000))
					cmd.Env = append(os.Environ(), fmt.Sprint("STARTED=", time.Now().Unix()))
					r := capture(t, cmd)
					r.status = shellStatus(cmd.ProcessState)
					return r
				}
				program := []string{tc.program(t, name), "my data", "", "-v", "é\n"}
				want := run(program...)
				tool := []string{toolPath, "exec", "-cpus", cpus, "-file", "my data"}
				// Wherever checkpoints fall, they must show only in the count of faults.
				if tc == musl && name != "process" {
					tool = append(tool, "-disk", "disk", "-checkpoint", "5ms")
				}
				got := run(append(tool, program...)...)
				if strings.Count(want.stdout, "\n") < 40 {
					t.Fatalf("the program ended early on the host: %v", want)
				}
				if got != want {
					t.Errorf("exit status %d, and on Linux %d\nstdout: %s\nstderr: %s", got.status, want.status,
						firstDifference(got.stdout, want.stdout), firstDifference(got.stderr, want.stderr))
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
	runTool(t, "exec", glibc.program(t, "snapshot"), "0").want(t, 0, "passed")
	runTool(t, "exec", musl.program(t, "snapshot"), "1", "and the limit").want(t, 0, "passed")
}

func TestExamplePrograms(t *testing.T) {
	t.Parallel()
	fuzzer := musl.build(t, repoRoot+"/examples/fuzzer.c")
	runTool(t, "exec", fuzzer, "5000").want(t, 0, `crash on "COW`, "5000 rounds")
	capture(t, command(t, fuzzer)).want(t, 1, "Function not implemented")

	dump := runTool(t, "exec", glibc.build(t, repoRoot+"/examples/kvdump.c")).want(t, 0).stdout
	keys, total := 0, 0
	for line := range strings.Lines(dump) {
		value, _ := strconv.Atoi(strings.Fields(line)[1])
		keys, total = keys+1, total+value
	}
	if keys != 50_000 || total != 100*keys {
		t.Errorf("the dump has %d keys with a total of %d", keys, total)
	}

	runTool(t, "exec", musl.build(t, repoRoot+"/examples/primes.c"), "10").want(t, 0, "664579 primes below 10 million")
}

func TestForkTakesTheSameFramesAtAnySize(t *testing.T) {
	t.Parallel()
	tool := musl.program(t, "tool")
	// On one CPU the child cannot run before the parent has looked, unless a slice ends.
	for _, mebibytes := range []string{"1", "300"} {
		r := runTool(t, "exec", "-cpus", "1", tool, "fork_cost", mebibytes).want(t, 0)
		if frames, err := strconv.Atoi(strings.TrimSpace(r.stdout)); err != nil || frames > 20 {
			t.Errorf("a fork with %s MiB resident and 200 GiB mapped took %q frames", mebibytes, r.stdout)
		}
	}
}

func TestMergeablePagesAreMerged(t *testing.T) {
	t.Parallel()
	runTool(t, "exec", "-timeout", "1m", musl.program(t, "tool"), "merge").want(t, 0, "= 121\n")
}

func TestForkBombGetsEAGAIN(t *testing.T) {
	t.Parallel()
	runTool(t, "exec", musl.program(t, "tool"), "bomb").want(t, 0, "Resource temporarily unavailable at 4096\n", "exit 0\n")
	small := runTool(t, "exec", "-mem", "48M", glibc.program(t, "tool"), "bomb").want(t, 0, "Resource temporarily unavailable at 1")
	if small.stderr != "" {
		t.Errorf("on a small machine: %v", small)
	}
}

func TestOutOfMemoryKillsOneProcess(t *testing.T) {
	t.Parallel()
	r := runTool(t, "exec", "-mem", "48M", musl.program(t, "tool"), "hog").want(t, 0,
		"hog(): signal 9\n", "getrandom(p, 1, 0): signal 9\n", "Out of memory\n", "= 14\n")
	if want := "pathcopy: out of memory: killed process 3\npathcopy: out of memory: killed process 4\n"; r.stderr != want {
		t.Errorf("stderr is %q, want %q", r.stderr, want)
	}
}

func TestUnsupportedCallsAreNamedOnce(t *testing.T) {
	t.Parallel()
	tool := glibc.program(t, "tool")
	quiet := runTool(t, "exec", tool, "unsupported").want(t, 0, "userfaultfd, 0): Function not implemented\n")
	if quiet.stderr != "" {
		t.Errorf("without -v, stderr has %q", quiet.stderr)
	}
	verbose := runTool(t, "exec", "-v", tool, "unsupported").want(t, 0)
	var named []string
	for _, m := range regexp.MustCompile(`system call (\w+)`).FindAllStringSubmatch(verbose.stderr, -1) {
		named = append(named, m[1])
	}
	if got := strings.Join(named, " "); got != "userfaultfd perf_event_open" {
		t.Errorf("-v named: %s", got)
	}
}

// scenarioWithTool runs a scenario in which TOOL stands for tool.c.
func scenarioWithTool(t *testing.T, text string, flags ...string) result {
	t.Helper()
	return mustPass(t, strings.ReplaceAll(text, "TOOL", musl.program(t, "tool")), flags...)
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
		exec `+glibc.program(t, "snapshot")+` 1
		expect status=0
		stop
		read a 0 7`, "-cpus", "4")
	r.want(t, 0, "\n# [one]\n# [two words]\n# ok 9 - forged?Bail out!\n# exit status 3\n", "\n# late\n")
}

// Each round has one more frame than the last, so the allocations of a run fail
// in turn. A limit refuses only pages and tables; a full machine, records too.
func TestExecSurvivesEveryAllocationFailure(t *testing.T) {
	t.Parallel()
	const rounds = 140
	tool := musl.program(t, "tool")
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
		probe := runScenario(t, script(rounds), flags...).want(t, 1, "wanted a refusal, got success")
		line, _ := strconv.Atoi(regexp.MustCompile(`test.cow:(\d+)`).FindStringSubmatch(probe.stdout)[1])
		refused := (line - strings.Count(c.start, "\n") - 3) / 3
		mustPass(t, script(refused), flags...).want(t, 0, "killed process 2", "killed process 3", "exit status 1\n")
	}
}

func TestExecTellsTheTimeInAScenario(t *testing.T) {
	t.Parallel()
	r := scenarioWithTool(t, "exec TOOL time")
	var seconds int64
	fmt.Sscan(regexp.MustCompile(`# \d+\n`).FindString(r.stdout)[1:], &seconds)
	if told := time.Unix(seconds, 0); time.Since(told).Abs() > time.Hour {
		t.Errorf("the program's clock says %v", told)
	}
}

func TestALongLivedProcessFreesAllBeforeItIsReported(t *testing.T) {
	t.Parallel()
	scenarioWithTool(t, "exec TOOL long_life", "-cpus", "2").want(t, 0, "status 7, 0 MiB lost")
}
