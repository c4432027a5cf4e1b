package tests

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// This file runs one command on the host's Linux and in the machine, and says how the two differ.

// A launcher prepares a command, to run either on the host or in the machine.
type launcher func(t *testing.T, words ...string) *exec.Cmd

// hostCommand runs in a new, empty directory, with an empty pipe as its input,
// and with the system's own programs first on PATH.
func hostCommand(t *testing.T, words ...string) *exec.Cmd {
	t.Helper()
	cmd := command(t, words[0], words[1:]...)
	cmd.Dir, cmd.Stdin = t.TempDir(), strings.NewReader("")
	cmd.Env = []string{"PATH=/usr/bin:/bin:" + os.Getenv("PATH"), "HOME=" + cmd.Dir, "LC_ALL=C", "TZ=UTC", "TERM=vt100"}
	return cmd
}

// machineWith gives hostCommand's counterpart for "pathcopy exec" with some flags.
func machineWith(flags ...string) launcher {
	return func(t *testing.T, words ...string) *exec.Cmd {
		t.Helper()
		return hostCommand(t, slices.Concat([]string{toolPath, "exec", "-timeout", "3m"}, flags, words)...)
	}
}

// onBothKernels runs a test that holds its own expectations. The host's run shows that they are Linux's.
func onBothKernels(t *testing.T, test func(*testing.T, launcher), flags ...string) {
	t.Run("host", func(t *testing.T) { test(t, hostCommand) })
	t.Run("machine", func(t *testing.T) { test(t, machineWith(flags...)) })
}

// wantAsOnHost runs a command that succeeds on the host, and gives the machine's result, which must be the same.
func wantAsOnHost(t *testing.T, machine launcher, words ...string) result {
	t.Helper()
	want := capture(t, hostCommand(t, words...)).want(t, 0)
	got := capture(t, machine(t, words...))
	wantSameResult(t, got, want)
	return got
}

func wantSameResult(t *testing.T, got, want result) {
	t.Helper()
	if want.stdout == "" {
		t.Fatalf("the host printed nothing to compare with: %v", want)
	}
	if got.status != want.status || got.stderr != want.stderr {
		t.Errorf("exit status %d, and on Linux %d\n--- stderr\n%s--- and on Linux\n%s", got.status, want.status, got.stderr, want.stderr)
	}
	if got.stdout != want.stdout {
		t.Errorf("the output differs (- Linux, + the machine):\n%s", lineDifferences(t, got.stdout, want.stdout))
	}
}

// lineDifferences gives every difference, each under the nearest heading that begins with "== ".
func lineDifferences(t *testing.T, got, want string) string {
	t.Helper()
	dir := t.TempDir()
	diff := command(t, "diff", "--text", "--unified=1", "--show-function-line=^== ", "--label=Linux", "--label=machine",
		writeFile(t, filepath.Join(dir, "want"), want), writeFile(t, filepath.Join(dir, "got"), got))
	return capture(t, diff).want(t, 1).stdout
}

// describeTree gives a line for each name below dir, with all that should not depend on who wrote it, or when.
func describeTree(t *testing.T, dir string) string {
	t.Helper()
	var lines strings.Builder
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == dir {
			return err
		}
		info := orFatal(entry.Info())(t)
		fmt.Fprintf(&lines, "%q %v", strings.TrimPrefix(path, dir), info.Mode())
		switch info.Mode().Type() {
		case 0:
			fmt.Fprintf(&lines, ", %d bytes, %d links, %.6x", info.Size(), info.Sys().(*syscall.Stat_t).Nlink,
				sha256.Sum256(orFatal(os.ReadFile(path))(t)))
		case fs.ModeSymlink:
			fmt.Fprintf(&lines, " -> %s", orFatal(os.Readlink(path))(t))
		}
		if strings.HasPrefix(entry.Name(), "dated") {
			fmt.Fprintf(&lines, ", modified %d", info.ModTime().UnixNano())
		}
		lines.WriteString("\n")
		return nil
	})
	return orFatal(lines.String(), err)(t)
}

func wantTree(t *testing.T, dir, want string) {
	t.Helper()
	if got := describeTree(t, dir); got != want {
		t.Errorf("the host's directory is not as it should be (- wanted, + found):\n%s", lineDifferences(t, got, want))
	}
}
