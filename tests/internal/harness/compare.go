package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// This file runs one command on the host's Linux and in the machine, and says how the two differ.

// A Launcher prepares a command, to run either on the host or in the machine.
type Launcher func(t *testing.T, words ...string) *exec.Cmd

// HostCommand runs in a new, empty directory, with an empty pipe as its input,
// and with the system's own programs first on PATH.
func HostCommand(t *testing.T, words ...string) *exec.Cmd {
	t.Helper()
	cmd := Command(t, words[0], words[1:]...)
	cmd.Dir, cmd.Stdin = t.TempDir(), strings.NewReader("")
	cmd.Env = []string{"PATH=/usr/bin:/bin:" + os.Getenv("PATH"), "HOME=" + cmd.Dir, "LC_ALL=C", "TZ=UTC", "TERM=vt100"}
	return cmd
}

// MachineWith gives HostCommand's counterpart for "pathcopy exec" with some flags.
func MachineWith(flags ...string) Launcher {
	return func(t *testing.T, words ...string) *exec.Cmd {
		t.Helper()
		return HostCommand(t, slices.Concat([]string{ToolPath, "exec", "-timeout", "3m"}, flags, words)...)
	}
}

// OnBothKernels runs a test that holds its own expectations. The host's run shows that they are Linux's.
func OnBothKernels(t *testing.T, test func(*testing.T, Launcher), flags ...string) {
	t.Run("host", func(t *testing.T) { test(t, HostCommand) })
	t.Run("machine", func(t *testing.T) { test(t, MachineWith(flags...)) })
}

// WantAsOnHost runs a command that succeeds on the host, and gives the machine's result, which must be the same.
func WantAsOnHost(t *testing.T, machine Launcher, words ...string) Result {
	t.Helper()
	want := Capture(t, HostCommand(t, words...)).Want(t, 0)
	got := Capture(t, machine(t, words...))
	WantSameResult(t, got, want)
	return got
}

func WantSameResult(t *testing.T, got, want Result) {
	t.Helper()
	if want.Stdout == "" {
		t.Fatalf("the host printed nothing to compare with: %v", want)
	}
	if got.Status != want.Status || got.Stderr != want.Stderr {
		t.Errorf("exit status %d, and on Linux %d\n--- stderr\n%s--- and on Linux\n%s", got.Status, want.Status, got.Stderr, want.Stderr)
	}
	if got.Stdout != want.Stdout {
		t.Errorf("the output differs (- Linux, + the machine):\n%s", lineDifferences(t, got.Stdout, want.Stdout))
	}
}

// lineDifferences gives every difference, each under the nearest heading that begins with "== ".
func lineDifferences(t *testing.T, got, want string) string {
	t.Helper()
	dir := t.TempDir()
	diff := Command(t, "diff", "--text", "--unified=1", "--show-function-line=^== ", "--label=Linux", "--label=machine",
		WriteFile(t, filepath.Join(dir, "want"), want), WriteFile(t, filepath.Join(dir, "got"), got))
	return Capture(t, diff).Want(t, 1).Stdout
}
