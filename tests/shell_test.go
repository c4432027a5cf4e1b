package tests

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const (
	ctrlA, ctrlC, ctrlD = "\x01", "\x03", "\x04"
	arrowUp, arrowLeft  = "\x1b[A", "\x1b[D"
)

// openShell starts the shell on a terminal, with dir as its home and working directory.
func openShell(t *testing.T, dir string, args ...string) *dialogue {
	t.Helper()
	cmd := command(t, toolPath, append([]string{"shell"}, args...)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "XDG_STATE_HOME="+dir)
	d := startOnTerminal(t, cmd)
	d.await("cow> ")
	return d
}

// enter types a line, and waits for the answer and the next prompt.
func (d *dialogue) enter(keys, answer string) {
	d.t.Helper()
	d.send(keys + "\r")
	d.await(`(?s)` + answer + `.*?(cow|\.\.\.)> `)
}

func wantTerminalRestored(d *dialogue) {
	d.t.Helper()
	modes, err := unix.IoctlGetTermios(int(d.from.Fd()), unix.TCGETS)
	if cooked := uint32(unix.ECHO | unix.ICANON | unix.ISIG); err != nil || modes.Lflag&cooked != cooked {
		d.t.Errorf("the terminal was left raw (%v)", err)
	}
}

func TestShellEditsCompletesAndRemembers(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	d := openShell(t, home)
	d.enter("seg\tledger", "0 faults")
	d.enter("rite ledger 8 17x\x7f"+arrowLeft+"0"+ctrlA+"w", "1 fault")
	d.enter("SNAP\tled\tbefore sp\tm\tr\t", "0 faults")
	d.enter("write bef\t0 1", "error: denied")
	d.enter("snapshto ledger x", `error: .*"snapshot"`)
	d.send("st\t")
	d.await("stats  stop")
	d.send(ctrlC)
	d.await(`(?s)st\^C.*cow> `)
	d.enter("\x1b[200~\tread\tbefore\t8\x1b[201~", `= 107 `) // pasted
	d.enter("drop ledger", "0 faults")
	d.send(ctrlD)
	d.finish().want(t, 0)
	wantTerminalRestored(d)

	d = openShell(t, home)
	d.enter("segment ledger", "0 faults")
	d.enter(arrowUp+arrowUp, "drop ledger.*0 faults")
	d.send("quit\r")
	d.finish().want(t, 0)
	if history, _ := os.ReadFile(filepath.Join(home, "pathcopy", "history")); strings.Contains(string(history), "^C") {
		t.Errorf("an abandoned line is in the history:\n%s", history)
	}
}

func TestShellSurvivesCtrlC(t *testing.T) {
	t.Parallel()
	d := openShell(t, t.TempDir())
	d.enter("segment a", "0 faults")
	d.enter("write a 0 41", "1 fault")
	d.enter("repeat 2", "")
	d.enter("write a 0 42", "")
	d.send(strings.Repeat(ctrlC, 5)) // as when the key is held
	d.await(`^\^C\s+(cow> \^C\s+){4}cow> `)
	d.enter("read a 0", "= 41 ")

	d.send("repeat 1000000000\rwrite a 0 43\rread a 0\rfill a 4K 64M 1\rend\r")
	d.await("= 43 ")
	d.send("drop a\r" + ctrlC)
	d.await(`(?s)interrupted.*cow> `)
	d.enter("read a 0", "= 41 ")

	qemu := qemuOf(t, d.cmd.Process.Pid)
	d.cmd.Process.Signal(syscall.SIGTERM)
	d.finish().want(t, 128+int(syscall.SIGTERM))
	wantTerminalRestored(d)
	awaitDeath(t, qemu)
}

func TestShellLoadsFilesAsTheyAreNamed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, name := range []string{"data/one", "two", "three"} {
		writeFile(t, filepath.Join(dir, name), "A")
	}
	d := openShell(t, dir, "-disk", "disk", "two")
	d.enter("segment a", "0 faults")
	d.enter("write a 0 5", "1 fault")
	d.enter("segment one fi\tda\to\t", "restarting with data/one.*0 faults")
	d.enter("read one 0", "= 65 ")
	d.enter("read a 0", "= 5 ")
	writeFile(t, filepath.Join(dir, "data/one"), "B")
	d.enter("segment again file=data/one", "data/one has changed")

	d.enter("save a layer", "1 page")
	d.enter("segment two file=two", "0 faults")
	d.enter("segment three file=three", "name it on the command line.*error: missing")
	d.send("repeat 1000000000\rread a 0\rfill a 4K 64M 1\rend\r")
	d.await("= 5 ")
	d.send(ctrlC)
	d.await("Ctrl-C again")
	d.send(ctrlC)
	d.finish().want(t, 128+int(syscall.SIGINT))
	wantTerminalRestored(d)
}

// A program that drives the shell must get each answer before it sends more.
func TestShellAnswersAPipeLineByLine(t *testing.T) {
	t.Parallel()
	d := startPiped(t, command(t, toolPath, "shell"))
	d.send("segment a\r")
	d.await("cow> segment a\n0 faults")
	d.send("\nwrite a 0 1\n")
	d.await("^, 0 pages copied\ncow> write a 0 1\n1 fault")
	d.send("#" + strings.Repeat("x", 100_000) + "\n")
	d.await("error: too long")
	syscall.Kill(qemuOf(t, d.cmd.Process.Pid), syscall.SIGKILL)
	d.finish().want(t, 3, "QEMU was killed")
}
