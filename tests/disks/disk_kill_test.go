package disks

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pathcopy/internal/host/disk"
	. "pathcopy/tests/internal/harness"
)

// startUntil starts a command, and returns once it has printed the text. The
// command is killed by the function returned, or at the end of the test.
func startUntil(t *testing.T, cmd *exec.Cmd, text string) (kill func()) {
	t.Helper()
	out, err := cmd.StdoutPipe()
	cmd.Stderr = cmd.Stdout
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	kill = func() { cmd.Process.Kill(); cmd.Wait() }
	t.Cleanup(kill)
	var seen strings.Builder
	for lines := bufio.NewScanner(out); lines.Scan(); {
		fmt.Fprintln(&seen, lines.Text())
		if strings.Contains(lines.Text(), text) {
			return kill
		}
	}
	t.Fatalf("%v ended before it printed %q:\n%s", cmd, text, &seen)
	return nil
}

// Each boot checks what the last kill left, and then saves and checkpoints under
// a writer, which takes nearly all of its time, until it is killed in turn. Any
// mixture of two states fails "consistent".
func TestKillQEMUInMidSave(t *testing.T) {
	const check = `
resume
consistent hot 0 8M
verify hot 8M 1M 5 step=1
load latest saved
consistent saved 0 8M
verify saved 8M 1M 5 step=1
drop saved
`
	const work = `
fill hot 0 8M 0
churn hot 0 8M cpu=1
read hot 8M
repeat 1000000
  save hot latest force
  checkpoint
end
`
	disk := newDisk(t, 64<<20)
	MustPass(t, "segment hot\nfill hot 8M 1M 5 step=1\nsave hot base\nsave hot latest\ncheckpoint\n", "-disk", disk)
	for range 10 {
		kill := startUntil(t, qemuWithDisk(t, check+work, "file="+disk, ""), "= 5")
		time.Sleep(rand.N(300 * time.Millisecond))
		kill()
		RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 2 layers and a checkpoint")
	}
	MustPass(t, check, "-disk", disk)
}

func TestOneWriterAtATime(t *testing.T) {
	const hold = "segment a\nsave a held force\nread a 0\nrepeat 1T\nread a 0 0\nend\n"
	script := WriteFile(t, filepath.Join(t.TempDir(), "hold.cow"), hold)
	for name, holder := range map[string]func(disk string) *exec.Cmd{
		"the tool": func(disk string) *exec.Cmd { return Command(t, ToolPath, "run", "-disk", disk, script) },
		"QEMU":     func(disk string) *exec.Cmd { return qemuWithDisk(t, hold, "file="+disk, "") },
	} {
		t.Run(name, func(t *testing.T) {
			disk := newDisk(t, 1<<20)
			startUntil(t, holder(disk), "= 0")
			RunTool(t, "run", "-disk", disk, script).Want(t, 2, "in use")
			RunTool(t, "store", "delete", disk, "held").Want(t, 2, "in use")
			RunTool(t, "store", "verify", disk).Want(t, 2, "in use")
			Capture(t, qemuWithDisk(t, hold, "file="+disk, "")).Want(t, 1, "lock")
			RunTool(t, "store", "list", disk).Want(t, 0, "held")
		})
	}
	t.Run("a store command", func(t *testing.T) {
		path := newDisk(t, 1<<20)
		for _, mode := range []disk.Mode{disk.Create, disk.Read} {
			d, err := disk.Open(t.Context(), path, mode)
			if err != nil {
				t.Fatal(err)
			}
			RunTool(t, "run", "-disk", path, script).Want(t, 2, "in use")
			Capture(t, qemuWithDisk(t, hold, "file="+path, "")).Want(t, 1, "lock")
			d.Close()
		}
		RunTool(t, "store", "verify", path).Want(t, 0, "ok: 0 layers")
	})
}
