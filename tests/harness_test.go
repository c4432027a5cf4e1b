// Package tests boots the real kernel, through the real tool. A test here fails,
// and never skips, when a program that it needs is missing: run scripts/setup.
package tests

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

// repoRoot is the top of the source tree, seen from a test.
const repoRoot = ".."

// bootTimeout bounds every command that a test runs. It catches hangs, and is
// far above what any test needs on a busy machine.
const bootTimeout = 4 * time.Minute

// The tool and the kernel, built once by TestMain into one directory.
var toolPath, kernelPath string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "pathcopy-tests-")
	if err == nil {
		err = buildProduct(dir)
	}
	status := 1
	if err == nil {
		status = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, err)
	}
	os.RemoveAll(dir)
	os.Exit(status)
}

func buildProduct(dir string) error {
	toolPath, kernelPath = filepath.Join(dir, "pathcopy"), filepath.Join(dir, "pathcopy.elf")
	for _, args := range [][]string{
		{"build", "-trimpath", "-o", toolPath, "./cmd/pathcopy"},
		{"run", "-trimpath", "./internal/toolchain/image/mkimage", "-o", kernelPath},
	} {
		cmd := exec.Command("go", args...)
		cmd.Dir = repoRoot
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("go %s: %w\n%s", strings.Join(args, " "), err, out)
		}
	}
	// Neither the developer's own kernel nor their prompt's history takes part.
	return errors.Join(os.Unsetenv("PATHCOPY_KERNEL"), os.Setenv("XDG_STATE_HOME", filepath.Join(dir, "state")))
}

// A result is how a command ended. Its status is -1 after a signal.
type result struct {
	stdout, stderr string
	status         int
}

func (r result) String() string {
	return fmt.Sprintf("exit status %d\n--- stdout\n%s--- stderr\n%s", r.status, r.stdout, r.stderr)
}

// want ends the test unless the command exited with status, and printed each of
// the texts on one stream or the other.
func (r result) want(t testing.TB, status int, texts ...string) result {
	t.Helper()
	if r.status != status {
		t.Fatalf("want exit status %d, got %v", status, r)
	}
	for _, text := range texts {
		if !strings.Contains(r.stdout, text) && !strings.Contains(r.stderr, text) {
			t.Fatalf("want %q in the output, got %v", text, r)
		}
	}
	return r
}

// command prepares a program that is killed at bootTimeout or when the test ends.
func command(t testing.TB, program string, args ...string) *exec.Cmd {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		t.Fatalf("%v; scripts/setup test installs what the tests need", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), bootTimeout)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// capture runs cmd to its end.
func capture(t testing.TB, cmd *exec.Cmd) result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil && cmd.ProcessState == nil {
		t.Fatalf("%v: %v", cmd, err)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// runTool runs pathcopy with the given arguments.
func runTool(t testing.TB, args ...string) result {
	t.Helper()
	return capture(t, command(t, toolPath, args...))
}

// runScenario boots the kernel on one scenario, named test.cow.
func runScenario(t testing.TB, text string, flags ...string) result {
	t.Helper()
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "test.cow"), text)
	cmd := command(t, toolPath, append([]string{"run", "test.cow"}, flags...)...)
	cmd.Dir = dir
	return capture(t, cmd)
}

// mustPass is runScenario for a scenario that has to pass, and not by a skip.
func mustPass(t testing.TB, text string, flags ...string) result {
	t.Helper()
	return runScenario(t, text, flags...).want(t, 0, "\nok 1 - test.cow\n")
}

// writeFile writes a file and its directories, and gives the path back.
func writeFile(t testing.TB, path, content string) string {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(content), 0o666)); err != nil {
		t.Fatal(err)
	}
	return path
}
