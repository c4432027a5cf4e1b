package linuxexec

import (
	"bufio"
	"cmp"
	"context"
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

// reportTime is how long the report of a crash may take to be printed.
const reportTime = 10 * time.Second

// Attach gives a boot the port that a session needs. A virtconsole would drop
// bytes whenever the host is slow to read.
func Attach(c *qemu.Config) {
	c.Devices = append(c.Devices, "virtio-serial-pci,max_ports=2")
	c.Ports = append(c.Ports, "virtserialport,nr=1")
}

// Run serves m, which was booted with Attach and the given kernel, and gives the
// program's exit status. The caller must then close m.
func (s *Session) Run(ctx context.Context, m *qemu.Machine, kernel string) (status int, err error) {
	// A closed output is the program's SIGPIPE, not the tool's.
	signal.Ignore(syscall.SIGPIPE)
	console := make(chan error, 1)
	go func() { console <- s.watchConsole(m.Console, kernel) }()

	status, err = s.serve(ctx, m.Ports[len(m.Ports)-1])
	if err != errCut {
		return status, err
	}
	var bailed error
	select {
	case bailed = <-console:
	case <-time.After(reportTime):
	}
	return 0, cmp.Or(errors.Join(bailed, m.Wait()), err)
}

// watchConsole reads the serial port to its end. It shows a crash, and under
// Verbose all else.
func (s *Session) watchConsole(console io.Reader, kernel string) (bailed error) {
	crashes := crash.NewExplainer(kernel)
	for lines := bufio.NewScanner(console); lines.Scan(); {
		line := printable(lines.Text())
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
	io.Copy(io.Discard, console) // after a line too long to scan
	return bailed
}
