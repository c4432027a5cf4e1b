package tool

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	. "pathcopy/tests/internal/harness"
)

const (
	ctrlA, ctrlC, ctrlD = "\x01", "\x03", "\x04"
	arrowUp, arrowLeft  = "\x1b[A", "\x1b[D"
)

// openShell starts the shell on a terminal, with dir as its home and working directory.
func openShell(t *testing.T, dir string, args ...string) *Dialogue {
	t.Helper()
	cmd := Command(t, ToolPath, append([]string{"shell"}, args...)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "XDG_STATE_HOME="+dir)
	d := StartOnTerminal(t, cmd)
	d.Await("cow> ")
	return d
}

func wantTerminalRestored(d *Dialogue) {
	d.T.Helper()
	modes, err := unix.IoctlGetTermios(int(d.From.Fd()), unix.TCGETS)
	if cooked := uint32(unix.ECHO | unix.ICANON | unix.ISIG); err != nil || modes.Lflag&cooked != cooked {
		d.T.Errorf("the terminal was left raw (%v)", err)
	}
}

func TestShellEditsCompletesAndRemembers(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	d := openShell(t, home)
	d.Enter("seg\tledger", "0 faults")
	d.Enter("rite ledger 8 17x\x7f"+arrowLeft+"0"+ctrlA+"w", "1 fault")
	d.Enter("SNAP\tled\tbefore sp\tm\tr\t", "0 faults")
	d.Enter("write bef\t0 1", "error: denied")
	d.Enter("snapshto ledger x", `error: .*"snapshot"`)
	d.Send("st\t")
	d.Await("stats  stop")
	d.Send(ctrlC)
	d.Await(`(?s)st\^C.*cow> `)
	d.Enter("\x1b[200~\tread\tbefore\t8\x1b[201~", `= 107 `) // pasted
	d.Enter("drop ledger", "0 faults")
	d.Send(ctrlD)
	d.Finish().Want(t, 0)
	wantTerminalRestored(d)

	d = openShell(t, home)
	d.Enter("segment ledger", "0 faults")
	d.Enter(arrowUp+arrowUp, "drop ledger.*0 faults")
	d.Send("quit\r")
	d.Finish().Want(t, 0)
	if history, _ := os.ReadFile(filepath.Join(home, "pathcopy", "history")); strings.Contains(string(history), "^C") {
		t.Errorf("an abandoned line is in the history:\n%s", history)
	}
}

func TestShellSurvivesCtrlC(t *testing.T) {
	t.Parallel()
	d := openShell(t, t.TempDir())
	d.Enter("segment a", "0 faults")
	d.Enter("write a 0 41", "1 fault")
	d.Enter("repeat 2", "")
	d.Enter("write a 0 42", "")
	d.Send(strings.Repeat(ctrlC, 5)) // as when the key is held
	d.Await(`^\^C\s+(cow> \^C\s+){4}cow> `)
	d.Enter("read a 0", "= 41 ")

	d.Send("repeat 1000000000\rwrite a 0 43\rread a 0\rfill a 4K 64M 1\rend\r")
	d.Await("= 43 ")
	d.Send("drop a\r" + ctrlC)
	d.Await(`(?s)interrupted.*cow> `)
	d.Enter("read a 0", "= 41 ")

	qemu := QEMUOf(t, d.Cmd.Process.Pid)
	d.Cmd.Process.Signal(syscall.SIGTERM)
	d.Finish().Want(t, 128+int(syscall.SIGTERM))
	wantTerminalRestored(d)
	AwaitDeath(t, qemu)
}

func TestShellLoadsFilesAsTheyAreNamed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, name := range []string{"data/one", "two", "three"} {
		WriteFile(t, filepath.Join(dir, name), "A")
	}
	d := openShell(t, dir, "-disk", "disk", "two")
	d.Enter("segment a", "0 faults")
	d.Enter("write a 0 5", "1 fault")
	d.Enter("segment one fi\tda\to\t", "restarting with data/one.*0 faults")
	d.Enter("read one 0", "= 65 ")
	d.Enter("read a 0", "= 5 ")
	WriteFile(t, filepath.Join(dir, "data/one"), "B")
	d.Enter("segment again file=data/one", "data/one has changed")

	d.Enter("save a layer", "1 page")
	d.Enter("segment two file=two", "0 faults")
	d.Enter("segment three file=three", "name it on the command line.*error: missing")
	d.Send("repeat 1000000000\rread a 0\rfill a 4K 64M 1\rend\r")
	d.Await("= 5 ")
	d.Send(ctrlC)
	d.Await("Ctrl-C again")
	d.Send(ctrlC)
	d.Finish().Want(t, 128+int(syscall.SIGINT))
	wantTerminalRestored(d)
}

// A program that drives the shell must get each answer before it sends more.
func TestShellAnswersAPipeLineByLine(t *testing.T) {
	t.Parallel()
	d := StartPiped(t, Command(t, ToolPath, "shell"))
	d.Send("segment a\r")
	d.Await("cow> segment a\n0 faults")
	d.Send("\nwrite a 0 1\n")
	d.Await("^, 0 pages copied\ncow> write a 0 1\n1 fault")
	d.Send("#" + strings.Repeat("x", 100_000) + "\n")
	d.Await("error: too long")
	syscall.Kill(QEMUOf(t, d.Cmd.Process.Pid), syscall.SIGKILL)
	d.Finish().Want(t, 3, "QEMU was killed")
}
