// Package harness runs the real kernel, through the real tool, for the packages
// of tests/. A test fails, and never skips, when a program that it needs is
// missing: run scripts/setup.
package harness

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// RepoRoot is the top of the source tree, seen from a test.
const RepoRoot = ".."

// BootTimeout bounds every command that a test runs. It catches hangs, and is
// far above what any test needs on a busy machine.
const BootTimeout = 4 * time.Minute

// The tool and the kernel, which Main builds into one directory.
var ToolPath, KernelPath string

// Main is the whole TestMain of each package. It runs the tests in tests/, so
// that all of them name testdata/ and scenarios/ in the same way.
func Main(m *testing.M) {
	status, err := run(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		status = 1
	}
	os.Exit(status)
}

func run(m *testing.M) (status int, err error) {
	if err := os.Chdir(".."); err != nil {
		return 0, err
	}
	dir, err := os.MkdirTemp("", "pathcopy-tests-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	if err := buildProduct(dir); err != nil {
		return 0, err
	}
	// "go test" starts several packages at once, and each runs a test on every
	// core. So they take turns, or the machines would starve each other.
	turn, err := os.Open(".")
	if err != nil {
		return 0, err
	}
	defer turn.Close()
	if err := syscall.Flock(int(turn.Fd()), syscall.LOCK_EX); err != nil {
		return 0, fmt.Errorf("locking tests/: %w", err)
	}
	return m.Run(), nil
}

func buildProduct(dir string) error {
	ToolPath, KernelPath = filepath.Join(dir, "pathcopy"), filepath.Join(dir, "pathcopy.elf")
	for _, args := range [][]string{
		{"build", "-trimpath", "-o", ToolPath, "./cmd/pathcopy"},
		{"run", "-trimpath", "./internal/toolchain/image/mkimage", "-o", KernelPath},
	} {
		cmd := exec.Command("go", args...)
		cmd.Dir = RepoRoot
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("go %s: %w\n%s", strings.Join(args, " "), err, out)
		}
	}
	// Neither the developer's own kernel nor their prompt's history takes part.
	return errors.Join(os.Unsetenv("PATHCOPY_KERNEL"), os.Setenv("XDG_STATE_HOME", filepath.Join(dir, "state")))
}

// A Result is how a command ended. Its status is -1 after a signal.
type Result struct {
	Stdout, Stderr string
	Status         int
}

func (r Result) String() string {
	return fmt.Sprintf("exit status %d\n--- stdout\n%s--- stderr\n%s", r.Status, r.Stdout, r.Stderr)
}

// Want ends the test unless the command exited with status, and printed each of
// the texts on one stream or the other.
func (r Result) Want(t testing.TB, status int, texts ...string) Result {
	t.Helper()
	if r.Status != status {
		t.Fatalf("want exit status %d, got %v", status, r)
	}
	for _, text := range texts {
		if !strings.Contains(r.Stdout, text) && !strings.Contains(r.Stderr, text) {
			t.Fatalf("want %q in the output, got %v", text, r)
		}
	}
	return r
}

// Command prepares a program that is killed at BootTimeout or when the test ends.
func Command(t testing.TB, program string, args ...string) *exec.Cmd {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		t.Fatalf("%v; scripts/setup test installs what the tests need", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), BootTimeout)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// Capture runs cmd to its end.
func Capture(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil && cmd.ProcessState == nil {
		t.Fatalf("%v: %v", cmd, err)
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// RunTool runs pathcopy with the given arguments.
func RunTool(t testing.TB, args ...string) Result {
	t.Helper()
	return Capture(t, Command(t, ToolPath, args...))
}

// RunScenario boots the kernel on one scenario, named test.cow.
func RunScenario(t testing.TB, text string, flags ...string) Result {
	t.Helper()
	dir := t.TempDir()
	WriteFile(t, filepath.Join(dir, "test.cow"), text)
	cmd := Command(t, ToolPath, append([]string{"run", "test.cow"}, flags...)...)
	cmd.Dir = dir
	return Capture(t, cmd)
}

// MustPass is RunScenario for a scenario that has to pass, and not by a skip.
func MustPass(t testing.TB, text string, flags ...string) Result {
	t.Helper()
	return RunScenario(t, text, flags...).Want(t, 0, "\nok 1 - test.cow\n")
}

func ShellStatus(state *os.ProcessState) int {
	if status := state.Sys().(syscall.WaitStatus); status.Signaled() {
		return 128 + int(status.Signal())
	}
	return state.ExitCode()
}

func OrFatal[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// RunIn runs a program in dir, with additions to the environment.
func RunIn(t *testing.T, dir string, env []string, program string, args ...string) Result {
	t.Helper()
	cmd := Command(t, program, args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), env...)
	return Capture(t, cmd)
}
