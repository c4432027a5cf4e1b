package harness

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// A Dialogue is a running program that a test talks to. The program is killed
// at BootTimeout, which ends any wait for its output.
type Dialogue struct {
	T    *testing.T
	Cmd  *exec.Cmd
	From *os.File // its standard output and error
	To   *os.File
	Seen []byte
	used int // how much of Seen earlier calls of Await have matched
}

// StartPiped starts cmd with pipes for its standard streams.
func StartPiped(t *testing.T, cmd *exec.Cmd) *Dialogue {
	t.Helper()
	stdin, to, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	from, stdout, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	return (&Dialogue{T: t, Cmd: cmd, From: from, To: to}).start(stdin, stdout)
}

// StartOnTerminal starts cmd on a new pseudo-terminal, which it controls.
func StartOnTerminal(t *testing.T, cmd *exec.Cmd) *Dialogue {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatalf("making a terminal: %v", err)
		}
	}
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)
	fd := int(master.Fd())
	must(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 30, Col: 100}))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	must(err)
	terminal, err := os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)
	cmd.SysProcAttr.Setsid, cmd.SysProcAttr.Setctty = true, true
	return (&Dialogue{T: t, Cmd: cmd, From: master, To: master}).start(terminal, terminal)
}

func (d *Dialogue) start(stdin, stdout *os.File) *Dialogue {
	d.T.Helper()
	defer stdin.Close()
	defer stdout.Close()
	d.Cmd.Stdin, d.Cmd.Stdout, d.Cmd.Stderr = stdin, stdout, stdout
	if err := d.Cmd.Start(); err != nil {
		d.T.Fatal(err)
	}
	d.T.Cleanup(func() {
		d.Cmd.Process.Kill()
		d.Cmd.Wait()
		d.From.Close()
		d.To.Close()
	})
	return d
}

func (d *Dialogue) Send(text string) {
	d.T.Helper()
	if _, err := d.To.WriteString(text); err != nil {
		d.T.Fatalf("%v, after:\n%s", err, d.Seen)
	}
}

// Await reads until the output that follows the last match holds the pattern,
// and gives the match and its groups.
func (d *Dialogue) Await(pattern string) []string {
	d.T.Helper()
	re := regexp.MustCompile(pattern)
	buffer := make([]byte, 4096)
	for {
		fresh := string(d.Seen[d.used:])
		if at := re.FindStringIndex(fresh); at != nil {
			d.used += at[1]
			return re.FindStringSubmatch(fresh)
		}
		n, err := d.From.Read(buffer)
		if err != nil {
			d.T.Fatalf("want %q, but the output ended (%v):\n%s\n--- unmatched from here\n%s", pattern, err, d.Seen[:d.used], fresh)
		}
		d.Seen = append(d.Seen, buffer[:n]...)
	}
}

// Finish waits for the program's end. The result holds all its output, and the
// status as a shell would give it.
func (d *Dialogue) Finish() Result {
	rest, _ := io.ReadAll(d.From) // a terminal ends with EIO
	d.Cmd.Wait()
	status := d.Cmd.ProcessState.Sys().(syscall.WaitStatus)
	r := Result{Stdout: string(d.Seen) + string(rest), Status: status.ExitStatus()}
	if status.Signaled() {
		r.Status = 128 + int(status.Signal())
	}
	return r
}

func CheckInputOnDemand(t *testing.T, start func(job string) *exec.Cmd) {
	t.Helper()
	unread, to, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer unread.Close()
	OrFatal(to.WriteString("kept"))(t)
	to.Close()
	cmd := start("glance")
	cmd.Stdin = unread
	Capture(t, cmd).Want(t, 0)
	if rest := OrFatal(io.ReadAll(unread))(t); string(rest) != "kept" {
		t.Errorf("a program that reads nothing has left %q", rest)
	}

	d := StartPiped(t, start("edges"))
	for _, line := range []string{"one\n", "two\n"} {
		d.Send(line)
		d.Await("got " + line)
	}
	d.To.Close()
	d.Finish().Want(t, 0)
}

// Enter types a line, and waits for the answer and the next prompt.
func (d *Dialogue) Enter(keys, answer string) {
	d.T.Helper()
	d.Send(keys + "\r")
	d.Await(`(?s)` + answer + `.*?(cow|\.\.\.)> `)
}
