package qemu

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
)

// A guard cleans up after a run, even if this process is killed. It is a shell
// that waits on a pipe. Only this process holds the other end, so the system
// closes the pipe when this process dies, however it dies. The guard then
// removes the run's directory and kills its own process group, QEMU included.
//
// That group is not the terminal's, so QEMU does not see Ctrl-C either, which
// it would answer by exiting as if all were well.
type guard struct {
	dir      string // private, for the files that QEMU can only open by name
	shell    *exec.Cmd
	lifeline *os.File
}

// The guard ignores the signals that end a whole session or service, so as to
// outlive the tool that they also reach.
const guardScript = `trap '' HUP INT QUIT TERM; read -r _; command -p rm -rf "$1"; kill -s KILL 0`

func startGuard() (*guard, error) {
	watched, lifeline, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer watched.Close()
	dir, err := makePlainDir()
	if err != nil {
		lifeline.Close()
		return nil, fmt.Errorf("cannot make a temporary directory for QEMU: %w", err)
	}
	shell := exec.Command("/bin/sh", "-c", guardScript, "qemu-guard", dir)
	shell.Stdin, shell.SysProcAttr = watched, &syscall.SysProcAttr{Setpgid: true}
	shell.Env = []string{} // TMOUT, for one, would end the wait early
	if err := shell.Start(); err != nil {
		lifeline.Close()
		os.Remove(dir)
		return nil, fmt.Errorf("cannot start the shell that guards QEMU: %w", err)
	}
	return &guard{dir, shell, lifeline}, nil
}

var plainPath = regexp.MustCompile(`^/[\w./-]+$`)

// makePlainDir passes over a $TMPDIR whose name QEMU would misread: it splits
// some paths at commas and others at spaces.
func makePlainDir() (string, error) {
	const pattern = "qemu-boot-"
	if parent := filepath.Clean(os.TempDir()); plainPath.MatchString(parent) {
		if dir, err := os.MkdirTemp(parent, pattern); err == nil {
			return dir, nil
		}
	}
	return os.MkdirTemp("/tmp", pattern)
}

// watch puts cmd, which has not started, in the guard's group. There is no
// moment at which it could escape: until the child has joined the group and
// called exec, it holds the pipe open itself.
func (g *guard) watch(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: g.shell.Process.Pid}
	cmd.Cancel = g.killGroup
}

// killGroup removes the directory first, since it kills the guard too.
func (g *guard) killGroup() error {
	os.RemoveAll(g.dir)
	return syscall.Kill(-g.shell.Process.Pid, syscall.SIGKILL)
}

// dismiss does the guard's work at once, and waits until it has gone.
func (g *guard) dismiss() {
	g.killGroup()
	g.lifeline.Close()
	g.shell.Wait()
}
