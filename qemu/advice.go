package qemu

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

const useEmulation = "leave out -accel kvm to use emulation, which works everywhere"

// preflight finds QEMU, and refuses early what it would refuse obscurely.
func preflight(c *Config) (path string, err error) {
	path, err = exec.LookPath(program)
	if err != nil {
		return "", fmt.Errorf("%s is not on PATH; install QEMU "+
			"(on Debian or Ubuntu: sudo apt-get install qemu-system-x86; on a Mac: brew install qemu)", program)
	}
	if c.Accel == KVM {
		if err := checkKVM("/dev/kvm"); err != nil {
			return "", err
		}
	}
	return path, nil
}

func checkKVM(device string) error {
	f, err := os.OpenFile(device, os.O_RDWR, 0)
	switch {
	case err == nil:
		return f.Close()
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("KVM is not open to this user (%w); join the group that owns it, or %s", err, useEmulation)
	default:
		return fmt.Errorf("this host has no KVM (%w); %s", err, useEmulation)
	}
}

// messages keeps the start of QEMU's standard error, and ends a run that KVM
// has given up on: QEMU says so and then waits for ever.
type messages struct {
	text []byte
	log  io.Writer
	stop func(cause error)
}

func (m *messages) Write(b []byte) (int, error) {
	const kept = 16 << 10
	if m.log != nil {
		m.log.Write(b)
	}
	if len(m.text) < kept {
		m.text = append(m.text, b...)
	}
	for _, sign := range []string{"KVM internal error", "KVM: entry failed", "kvm run failed", "KVM: unknown exit"} {
		if bytes.Contains(m.text, []byte(sign)) {
			m.stop(fmt.Errorf("KVM on this host cannot run the kernel (%s), as is common inside a virtual machine; %s", sign, useEmulation))
		}
	}
	return len(b), nil
}

func (m *messages) String() string { return strings.TrimSpace(string(m.text)) }

func silent(c *Config) error {
	if c.Accel == KVM {
		return fmt.Errorf("the kernel printed nothing in %v, so KVM on this host seems unable to run it; %s", c.Silence, useEmulation)
	}
	return fmt.Errorf("the kernel printed nothing in %v", c.Silence)
}

// explain turns a failed exit, and what QEMU said, into advice.
func explain(c *Config, exit error, said string) error {
	mentions := func(s string) bool { return strings.Contains(said, s) }
	switch {
	case mentions("cannot set up guest memory"), mentions("Cannot allocate memory"),
		mentions("Insufficient free host memory"), mentions("preallocating memory failed"), mentions("phys-bits too low"):
		return fmt.Errorf("this host cannot give QEMU %d MiB of memory; ask for less with -mem (%s)", c.mebibytes(), said)
	case mentions("Failed to get") && mentions("lock"):
		return fmt.Errorf("%s is in use by another QEMU; wait for that one, or use another disk", c.Disk)
	case killed(exit):
		return errors.New("QEMU was killed; if nobody did that, the host ran out of memory: free some, or ask for less with -mem")
	case c.Accel == KVM && strings.Contains(strings.ToLower(said), "kvm"):
		return fmt.Errorf("QEMU cannot use KVM (%s); %s", said, useEmulation)
	case said == "":
		return fmt.Errorf("QEMU failed: %w", exit)
	}
	return fmt.Errorf("QEMU failed (%w): %s", exit, said)
}

func killed(err error) bool {
	exit, ok := errors.AsType[*exec.ExitError](err)
	return ok && exit.Sys().(syscall.WaitStatus).Signal() == syscall.SIGKILL
}
