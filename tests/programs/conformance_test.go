//go:build conformance

package programs

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	. "pathcopy/tests/internal/harness"
)

// This file holds the long suites, which "make conformance" runs.

const suiteTimeout = 40 * time.Minute

// captureSuite is Capture with suiteTimeout in place of BootTimeout.
func captureSuite(t *testing.T, short *exec.Cmd) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), suiteTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, short.Path, short.Args[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdin, cmd.SysProcAttr, cmd.WaitDelay = short.Dir, short.Env, short.Stdin, short.SysProcAttr, short.WaitDelay
	return Capture(t, cmd)
}

// An outcome is how one case of a suite ended: "pass", "skip" or "fail", and why.
type outcome struct{ verdict, reason string }

// lostCases counts the cases that pass on the host, and lists those of them that do not pass in the machine.
func lostCases(host, machine map[string]outcome) (passed int, lost []string) {
	for _, name := range slices.Sorted(maps.Keys(host)) {
		if host[name].verdict != "pass" {
			continue
		}
		passed++
		if got, ran := machine[name]; !ran {
			lost = append(lost, name+": never ran")
		} else if got.verdict != "pass" {
			lost = append(lost, fmt.Sprintf("%s: %s: %s", name, got.verdict, got.reason))
		}
	}
	return passed, lost
}

func TestConformanceOfRandomCalls(t *testing.T) {
	randomCalls.compare(t, 1000, 8000)
}

func TestConformanceOfRandomSocketCalls(t *testing.T) {
	randomSockets.compare(t, 1000, 4000)
}

func TestConformanceOfGo(t *testing.T) {
	root := strings.TrimSpace(Capture(t, Command(t, "go", "env", "GOROOT")).Want(t, 0).Stdout)
	for _, pkg := range []string{"sync", "time", "os/signal", "os/exec"} {
		t.Run(pkg, func(t *testing.T) {
			run := func(flags ...string) (map[string]outcome, Result) {
				cmd := Command(t, "go", slices.Concat([]string{"test", "-json", "-short", "-count=1", "-timeout=30m"}, flags, []string{pkg})...)
				cmd.Env = append(cmd.Environ(), "CGO_ENABLED=0")
				r := captureSuite(t, cmd)
				return goOutcomes(r.Stdout), r
			}
			host, _ := run()
			machine, r := run("-exec", fmt.Sprintf("'%s' exec -timeout 35m -dir '%s'", ToolPath, root))
			passed, lost := lostCases(host, machine)
			t.Logf("%d of the %d cases that pass on the host pass in the machine\n%s", passed-len(lost), passed, strings.Join(lost, "\n"))
			if passed == 0 || r.Status != 0 {
				t.Errorf("go test ended with status %d\n%s%s", r.Status, machine[""].reason, r.Stderr)
			}
		})
	}
}

// goOutcomes reads the output of "go test -json". The package's own outcome has the empty name.
func goOutcomes(events string) map[string]outcome {
	outcomes := map[string]outcome{}
	for line := range strings.Lines(events) {
		var event struct{ Action, Test, Output string }
		if json.Unmarshal([]byte(line), &event) != nil {
			continue
		}
		o := outcomes[event.Test]
		if event.Action == "output" {
			o.reason += event.Output
		} else {
			o.verdict = event.Action
		}
		outcomes[event.Test] = o
	}
	return outcomes
}

func TestConformanceOfCPython(t *testing.T) {
	allPassed, allLost := 0, 0
	for module := range strings.FieldsSeq("fork1 wait4 mmap threading tempfile shutil os subprocess") {
		t.Run("test_"+module, func(t *testing.T) {
			run := func(launch Launcher) (map[string]outcome, Result) {
				r := captureSuite(t, launch(t, SystemPython, "-c", Workload(t, "cpython-cases.py"), "test_"+module))
				outcomes := map[string]outcome{}
				for line := range strings.Lines(r.Stdout) {
					if fields := strings.Split(strings.TrimSpace(line), "\t"); len(fields) == 3 {
						outcomes[fields[1]] = outcome{fields[0], fields[2]}
					}
				}
				return outcomes, r
			}
			host, onHost := run(HostCommand)
			machine, inMachine := run(MachineWith("-timeout", "35m"))
			passed, lost := lostCases(host, machine)
			if passed == 0 {
				t.Fatalf("no case passes on the host; scripts/setup conformance installs them: %v", onHost)
			}
			if inMachine.Status != 0 {
				t.Errorf("the run ended with status %d\n%s", inMachine.Status, inMachine.Stderr)
			}
			t.Logf("%d of the %d cases that pass on the host pass in the machine\n%s", passed-len(lost), passed, strings.Join(lost, "\n"))
			allPassed, allLost = allPassed+passed, allLost+len(lost)
		})
	}
	t.Logf("in all, %d of %d", allPassed-allLost, allPassed)
	if allLost*100 > allPassed*5 {
		t.Errorf("fewer than 95%% pass")
	}
}
