package tests

import (
	"fmt"
	"os"
	"path/filepath"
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

func onlyChild(t *testing.T, parent int) int {
	t.Helper()
	entries, _ := os.ReadDir("/proc")
	var children []int
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			if _, p := processState(pid); p == parent {
				children = append(children, pid)
			}
		}
	}
	if len(children) != 1 {
		t.Fatalf("want one child of the tool, got %v", children)
	}
	return children[0]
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
			d := startPiped(t, command(t, toolPath, "run", scenario))
			d.await(`1\.\.1\n`)
			qemu := onlyChild(t, d.cmd.Process.Pid)
			if signal == syscall.SIGPIPE {
				d.from.Close()
			} else {
				d.cmd.Process.Signal(signal)
			}
			d.finish().want(t, 128+int(signal))
			awaitDeath(t, qemu)
		})
	}
}

func TestTimeoutEndsQEMU(t *testing.T) {
	// Held for a debugger, the machine runs out of time however fast the host is.
	d := startPiped(t, command(t, toolPath, "run", "-gdb", "-timeout", "2s", "scenarios/undo.cow"))
	d.await("target remote")
	qemu := onlyChild(t, d.cmd.Process.Pid)
	d.finish().want(t, 3, "Bail out! timed out after 2s", "allow more with -timeout")
	awaitDeath(t, qemu)
}
