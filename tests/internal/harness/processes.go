package harness

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// ProcessState gives the state letter and the parent of a process, from proc(5).
func ProcessState(pid int) (state string, parent int) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err == nil {
		fmt.Sscan(string(stat[strings.LastIndexByte(string(stat), ')')+1:]), &state, &parent)
	}
	return state, parent
}

// ChildrenOf gives the processes that parent started.
func ChildrenOf(parent int) []int {
	entries, _ := os.ReadDir("/proc")
	var children []int
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			if _, p := ProcessState(pid); p == parent {
				children = append(children, pid)
			}
		}
	}
	return children
}

// QEMUOf gives the tool's one QEMU. Its only other child is the shell that guards that.
func QEMUOf(t *testing.T, tool int) int {
	t.Helper()
	children := ChildrenOf(tool)
	qemus := slices.DeleteFunc(slices.Clone(children), func(pid int) bool {
		name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", pid))
		return !strings.HasPrefix(string(name), "qemu-system")
	})
	if len(children) != 2 || len(qemus) != 1 {
		t.Fatalf("want one QEMU and its guard, but the tool's children are %v", children)
	}
	return qemus[0]
}

func AwaitDeath(t *testing.T, pid int) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if state, _ := ProcessState(pid); state == "" || state == "Z" {
			return
		}
	}
	syscall.Kill(pid, syscall.SIGKILL)
	t.Fatal("QEMU outlived the tool")
}
