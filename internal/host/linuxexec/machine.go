package linuxexec

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"pathcopy/internal/host/crash"
	"pathcopy/internal/host/tap"
	"pathcopy/internal/wire/relay"
	"pathcopy/qemu"
)

// drainTime is how long the output of a machine that was killed may take to be read.
const drainTime = time.Second

// Attach gives a boot the port that a session needs.
func Attach(c *qemu.Config) {
	c.Devices = append(c.Devices, "virtio-serial-pci,max_ports=1")
	c.Ports = append(c.Ports, "virtconsole")
}

// Run serves m, which was booted with Attach and the given kernel, and gives the
// program's exit status.
func (s *Session) Run(m *qemu.Machine, kernel string) (status int, err error) {
	// A closed output is the program's SIGPIPE, not the tool's.
	signal.Ignore(syscall.SIGPIPE)
	type outcome struct {
		status int
		err    error
	}
	served, console := make(chan outcome, 1), make(chan error, 1)
	go func() {
		status, err := s.serve(m.Ports[len(m.Ports)-1])
		served <- outcome{status, err}
	}()
	go func() { console <- s.watchConsole(m.Console, kernel) }()

	var end outcome
	var bailed error
	select {
	case end = <-served:
		if end.err != errCut {
			return end.status, end.err
		}
		bailed = <-console
	case bailed = <-console:
		select {
		case end = <-served:
		case <-time.After(drainTime): // nobody is reading the output
			end.err = errCut
		}
	}
	if why := errors.Join(bailed, m.Wait()); end.err == errCut && why != nil {
		return 0, why
	}
	return end.status, end.err
}

// watchConsole reads the serial port to its end. It shows a crash, and under
// Verbose all else.
func (s *Session) watchConsole(console io.Reader, kernel string) (bailed error) {
	crashes := crash.NewExplainer(kernel)
	for lines := bufio.NewScanner(console); lines.Scan(); {
		line := lines.Text()
		if reason, ok := strings.CutPrefix(line, tap.BailOut); ok && bailed == nil {
			bailed = fmt.Errorf("the kernel gave up:%s", reason)
		}
		if bailed != nil {
			line = strings.Join(crashes.Explain(line), "\n")
		}
		if bailed != nil || s.Verbose {
			fmt.Fprintln(s.Files[relay.Stderr], line)
		}
	}
	return bailed
}
