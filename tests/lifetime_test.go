package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// endless is a scenario that prints for longer than any test waits.
const endless = "segment s\nrepeat 1000000000\nfill s 0 1M 1\nread s 0\nend\n"

// processState gives the state letter and the parent of a process, from proc(5).
func processState(pid int) (state string, parent int) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err == nil {
		fmt.Sscan(string(stat[strings.LastIndexByte(string(stat), ')')+1:]), &state, &parent)
	}
	return state, parent
}

// childrenOf gives the processes that parent started.
func childrenOf(parent int) []int {
	entries, _ := os.ReadDir("/proc")
	var children []int
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			if _, p := processState(pid); p == parent {
				children = append(children, pid)
			}
		}
	}
	return children
}

// qemuOf gives the tool's one QEMU. Its only other child is the shell that guards that.
func qemuOf(t *testing.T, tool int) int {
	t.Helper()
	children := childrenOf(tool)
	qemus := slices.DeleteFunc(slices.Clone(children), func(pid int) bool {
		name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", pid))
		return !strings.HasPrefix(string(name), "qemu-system")
	})
	if len(children) != 2 || len(qemus) != 1 {
		t.Fatalf("want one QEMU and its guard, but the tool's children are %v", children)
	}
	return qemus[0]
}

func awaitDeath(t *testing.T, pid int) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if state, _ := processState(pid); state == "" || state == "Z" {
			return
		}
	}
	syscall.Kill(pid, syscall.SIGKILL)
	t.Fatal("QEMU outlived the tool")
}

func TestQEMUNeverOutlivesTheTool(t *testing.T) {
	scenario := writeFile(t, filepath.Join(t.TempDir(), "endless.cow"), endless)
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL, syscall.SIGPIPE} {
		t.Run(signal.String(), func(t *testing.T) {
			cmd, temporary := command(t, toolPath, "run", scenario), t.TempDir()
			cmd.Env = append(cmd.Environ(), "TMPDIR="+temporary)
			d := startPiped(t, cmd)
			d.await(`1\.\.1\n`)
			qemuOf(t, d.cmd.Process.Pid)
			children := childrenOf(d.cmd.Process.Pid)
			if held, _ := os.ReadDir(temporary); len(held) != 1 {
				t.Fatalf("want the run's directory in TMPDIR, got %v", held)
			}
			if signal == syscall.SIGPIPE {
				d.from.Close()
			} else {
				d.cmd.Process.Signal(signal)
			}
			d.finish().want(t, 128+int(signal))
			for _, pid := range children {
				awaitDeath(t, pid)
			}
			if left, _ := os.ReadDir(temporary); len(left) > 0 {
				t.Errorf("the run left %v behind", left)
			}
		})
	}
}

func TestTimeoutEndsQEMU(t *testing.T) {
	// Held for a debugger, the machine runs out of time however fast the host is.
	d := startPiped(t, command(t, toolPath, "run", "-gdb", "-timeout", "2s", "scenarios/undo.cow"))
	d.await("target remote")
	qemu := qemuOf(t, d.cmd.Process.Pid)
	d.finish().want(t, 3, "Bail out! timed out after 2s", "allow more with -timeout")
	awaitDeath(t, qemu)
}
