package linuxexec

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

const asTool = "LINUXEXEC_TEST_AS_TOOL"

// TestMain lets the test's own program stand in for the tool, with a port on
// descriptor 3, because job control needs a process and a terminal of its own.
func TestMain(m *testing.M) {
	if os.Getenv(asTool) == "" {
		os.Exit(m.Run())
	}
	syscall.SetNonblock(3, true)
	s := Session{Files: [...]*os.File{os.Stdin, os.Stdout, os.Stderr}, JobControl: true}
	status, err := s.serve(context.Background(), os.NewFile(3, "port"))
	fmt.Println("ended:", status, err)
}

// A console is a shell's job on a pseudo-terminal, with a mock kernel.
type console struct {
	*mockKernel
	keys, device *os.File
	screen       string
}

// startJob runs a line of bash, in which $0 is the tool.
func startJob(t *testing.T, line string) *console {
	master := must(unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0))
	must(0, unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0))
	name := fmt.Sprint("/dev/pts/", must(unix.IoctlGetUint32(master, unix.TIOCGPTN)))
	c := &console{keys: os.NewFile(uintptr(master), "keys"), device: must(os.OpenFile(name, os.O_RDWR|unix.O_NOCTTY, 0))}
	c.keys.SetDeadline(time.Now().Add(patience))

	var port *os.File
	c.mockKernel, port = detachedKernel(t)
	defer port.Close()
	cmd := exec.Command("bash", "--norc", "-c", "set -m; "+line, must(os.Executable()))
	cmd.Env = append(os.Environ(), asTool+"=1")
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = c.device, c.device, c.device, []*os.File{port}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	must(0, cmd.Start())
	t.Cleanup(func() { c.port.Close(); c.keys.Close(); c.device.Close(); cmd.Process.Kill(); cmd.Wait() })
	return c
}

func (c *console) await(text string) {
	c.Helper()
	for buffer := make([]byte, 999); !strings.Contains(c.screen, text); {
		n, err := c.keys.Read(buffer)
		c.screen += string(buffer[:n])
		if err != nil {
			c.Fatalf("the screen has %q, and not %q", c.screen, text)
		}
	}
}

func (c *console) wantEcho(want bool) {
	c.Helper()
	if got := must(unix.IoctlGetTermios(int(c.device.Fd()), unix.TCGETS)).Lflag&unix.ECHO != 0; got != want {
		c.Errorf("echo is %v", got)
	}
}

func (c *console) settings(stream relay.Channel) (t relay.Terminal) {
	_, answer := c.ask(relay.GetTerminal, uint64(stream), nil)
	must(binary.Decode(answer, binary.LittleEndian, &t))
	return t
}

// silence starts the run, and turns the echo off.
func (c *console) silence() {
	c.ask(relay.Hello, 0, nil)
	t := c.settings(relay.Stdin)
	t.Local &^= unix.ECHO
	c.ask(relay.SetTerminal, uint64(relay.Stdin), must(binary.Append(nil, binary.LittleEndian, t)))
	if got := c.settings(relay.Stdout); got != t {
		c.Errorf("set %+v, and got %+v", t, got)
	}
	c.ask(relay.Flush, 0, nil)
	c.wantEcho(false)
}

func (c *console) wantSignal(want linuxSignal) {
	c.Helper()
	if h, _ := c.expect(relay.Signal); h.Value != uint64(want) {
		c.Errorf("got signal %d, want %d", h.Value, want)
	}
}

func TestKeysReachTheProgram(t *testing.T) {
	c := startJob(t, `"$0"; read`)
	c.silence()
	for range insistentPresses + 1 {
		c.keys.WriteString("\x03")
		c.wantSignal(sigint)
		c.ask(relay.Flush, 0, nil)
	}
	c.keys.WriteString("\x1c")
	c.wantSignal(sigquit)
	must(0, unix.IoctlSetWinsize(int(c.device.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Row: 33, Col: 99}))
	c.wantSignal(sigwinch)
	if got := c.settings(relay.Stderr); got.Rows != 33 || got.Columns != 99 {
		t.Errorf("the size is in %+v", got)
	}
	c.send(relay.Exit, 0, 11, nil)
	c.await("Segmentation fault\r\nended: 139 <nil>")
	c.wantEcho(true)
}

func TestStoppedProgramSuspendsTheTool(t *testing.T) {
	c := startJob(t, `"$0"; echo prompt; read; fg; read`)
	c.silence()
	c.keys.WriteString("\x1a")
	c.wantSignal(sigtstp)
	c.send(relay.Stopped, 0, 0, nil)
	c.await("prompt")
	c.wantEcho(true)
	c.keys.WriteString("\n")
	c.wantSignal(sigcont)
	c.wantEcho(false)
	c.send(relay.Exit, 0, 0, nil)
	c.await("ended: 0 <nil>")
}

func TestCtrlCEndsASilentKernel(t *testing.T) {
	c := startJob(t, `"$0"; read`)
	c.silence()
	for range insistentPresses - 1 {
		c.keys.WriteString("\x03")
		c.wantSignal(sigint)
	}
	c.keys.WriteString("\x03")
	c.await("stopped by a signal (interrupt)")
	c.wantEcho(true)
}

func TestCtrlCEndsABoot(t *testing.T) {
	c := startJob(t, `"$0"; read`)
	c.ask(relay.Flush, 0, nil)
	c.keys.WriteString("\x03")
	c.await("stopped by a signal (interrupt)")
}

// detachedKernel gives a mock kernel, and its port for another process to serve.
func detachedKernel(t testing.TB) (*mockKernel, *os.File) {
	ours, theirs := socketPair()
	defer theirs.Close()
	return newMockKernel(t, ours), must(theirs.(interface{ File() (*os.File, error) }).File())
}
