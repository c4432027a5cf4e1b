package tool

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// endless is a scenario that prints for longer than any test waits.
const endless = "segment s\nrepeat 1000000000\nfill s 0 1M 1\nread s 0\nend\n"

func TestQEMUNeverOutlivesTheTool(t *testing.T) {
	scenario := WriteFile(t, filepath.Join(t.TempDir(), "endless.cow"), endless)
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL, syscall.SIGPIPE} {
		t.Run(signal.String(), func(t *testing.T) {
			cmd, temporary := Command(t, ToolPath, "run", scenario), t.TempDir()
			cmd.Env = append(cmd.Environ(), "TMPDIR="+temporary)
			d := StartPiped(t, cmd)
			d.Await(`1\.\.1\n`)
			QEMUOf(t, d.Cmd.Process.Pid)
			children := ChildrenOf(d.Cmd.Process.Pid)
			if held, _ := os.ReadDir(temporary); len(held) != 1 {
				t.Fatalf("want the run's directory in TMPDIR, got %v", held)
			}
			if signal == syscall.SIGPIPE {
				d.From.Close()
			} else {
				d.Cmd.Process.Signal(signal)
			}
			d.Finish().Want(t, 128+int(signal))
			for _, pid := range children {
				AwaitDeath(t, pid)
			}
			if left, _ := os.ReadDir(temporary); len(left) > 0 {
				t.Errorf("the run left %v behind", left)
			}
		})
	}
}

func TestTimeoutEndsQEMU(t *testing.T) {
	// Held for a debugger, the machine runs out of time however fast the host is.
	d := StartPiped(t, Command(t, ToolPath, "run", "-gdb", "-timeout", "2s", "scenarios/undo.cow"))
	d.Await("target remote")
	qemu := QEMUOf(t, d.Cmd.Process.Pid)
	d.Finish().Want(t, 3, "Bail out! timed out after 2s", "allow more with -timeout")
	AwaitDeath(t, qemu)
}
