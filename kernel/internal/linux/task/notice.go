package task

import (
	"slices"

	"pathcopy/internal/bare/text"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// This file has what the kernel says of a run.

type errorText struct{ text.Writer }

func (c *errorText) Error() string { return heap.String(c.Text()) }

// Errorf returns an error, of the form "kind: cause", that lasts until the next.
func (m *Kernel) Errorf(format string, args ...any) error {
	m.errorText.Reset()
	m.errorText.Printf(format, args...)
	return &m.errorText
}

// A refusal is a call, or one value of an argument, that is not supported.
type refusal struct {
	call  abi.Call
	what  string
	value uint64
}

// news reports whether r is to be named: once.
func (m *Kernel) news(r refusal) bool {
	n := len(m.named)
	if !m.Link.Settings.Verbose || n == len(m.names) || slices.Contains(m.named, r) {
		return false
	}
	m.names[n], m.named = r, m.names[:n+1]
	return true
}

// Unsupported refuses t's whole call with an error, and names it.
func (t *Task) Unsupported(e abi.Errno) Result {
	s, number := t.System, abi.Call(t.Registers.RAX)
	switch {
	case !s.news(refusal{call: number}):
	case number.Name() != "":
		s.Link.Tell("system call %s (%d) is not supported: %s", number.Name(), int(number), refusalName(e))
	default:
		s.Link.Tell("system call %d is not supported: %s", int(number), refusalName(e))
	}
	return Fail(e)
}

func refusalName(e abi.Errno) string {
	switch e {
	case abi.EPERM:
		return "EPERM"
	case abi.EINVAL:
		return "EINVAL"
	case abi.ENOSPC:
		return "ENOSPC"
	case abi.EOPNOTSUPP:
		return "EOPNOTSUPP"
	}
	return "ENOSYS"
}

// Refuse fails t's call for a flag, a command or the like that is not supported, and names that.
func (t *Task) Refuse(what string, value uint64, e abi.Errno) Result {
	if s, number := t.System, abi.Call(t.Registers.RAX); s.news(refusal{number, what, value}) {
		s.Link.Tell("%s: %s 0x%x is not supported", number.Name(), what, value)
	}
	return Fail(e)
}

func (t *Task) explainKill(info *abi.SignalInfo) {
	switch l, pid := t.System.Link, int(t.Process.PID()); {
	case !l.Settings.Verbose:
	case abi.Synchronous.Has(info.Signal) && info.Cause > 0:
		l.Tell("process %d killed by signal %d: address 0x%x, instruction at 0x%x", pid, int(info.Signal), info.Origin, t.Registers.RIP)
	default:
		l.Tell("process %d killed by signal %d", pid, int(info.Signal))
	}
}
