package tests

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

// A dialogue is a running program that a test talks to. The program is killed
// at bootTimeout, which ends any wait for its output.
type dialogue struct {
	t    *testing.T
	cmd  *exec.Cmd
	from *os.File // its standard output and error
	to   *os.File
	seen []byte
	used int // how much of seen earlier calls of await have matched
}

// startPiped starts cmd with pipes for its standard streams.
func startPiped(t *testing.T, cmd *exec.Cmd) *dialogue {
	t.Helper()
	stdin, to, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	from, stdout, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	return (&dialogue{t: t, cmd: cmd, from: from, to: to}).start(stdin, stdout)
}

// startOnTerminal starts cmd on a new pseudo-terminal, which it controls.
func startOnTerminal(t *testing.T, cmd *exec.Cmd) *dialogue {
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
	return (&dialogue{t: t, cmd: cmd, from: master, to: master}).start(terminal, terminal)
}

func (d *dialogue) start(stdin, stdout *os.File) *dialogue {
	d.t.Helper()
	defer stdin.Close()
	defer stdout.Close()
	d.cmd.Stdin, d.cmd.Stdout, d.cmd.Stderr = stdin, stdout, stdout
	if err := d.cmd.Start(); err != nil {
		d.t.Fatal(err)
	}
	d.t.Cleanup(func() {
		d.cmd.Process.Kill()
		d.cmd.Wait()
		d.from.Close()
		d.to.Close()
	})
	return d
}

func (d *dialogue) send(text string) {
	d.t.Helper()
	if _, err := d.to.WriteString(text); err != nil {
		d.t.Fatalf("%v, after:\n%s", err, d.seen)
	}
}

// await reads until the output that follows the last match holds the pattern,
// and gives the match and its groups.
func (d *dialogue) await(pattern string) []string {
	d.t.Helper()
	re := regexp.MustCompile(pattern)
	buffer := make([]byte, 4096)
	for {
		fresh := string(d.seen[d.used:])
		if at := re.FindStringIndex(fresh); at != nil {
			d.used += at[1]
			return re.FindStringSubmatch(fresh)
		}
		n, err := d.from.Read(buffer)
		if err != nil {
			d.t.Fatalf("want %q, but the output ended (%v):\n%s\n--- unmatched from here\n%s", pattern, err, d.seen[:d.used], fresh)
		}
		d.seen = append(d.seen, buffer[:n]...)
	}
}

// finish waits for the program's end. The result holds all its output, and the
// status as a shell would give it.
func (d *dialogue) finish() result {
	rest, _ := io.ReadAll(d.from) // a terminal ends with EIO
	d.cmd.Wait()
	status := d.cmd.ProcessState.Sys().(syscall.WaitStatus)
	r := result{stdout: string(d.seen) + string(rest), status: status.ExitStatus()}
	if status.Signaled() {
		r.status = 128 + int(status.Signal())
	}
	return r
}
