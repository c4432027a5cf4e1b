package linux

import (
	"slices"

	"pathcopy/kernel/internal/linux/abi"
)

// This file has all that the kernel says to the user during a run.

func (s *System) tell(format string, args ...any) {
	s.notice.Reset()
	s.notice.Printf(format, args...)
	s.host.Notice(s.notice.Text())
	s.needHost()
}

// unsupported refuses p's call, and under -v names it the first time.
func (p *process) unsupported() result {
	s, number := p.sys, abi.Call(p.frame.RAX)
	if n := len(s.named); s.settings.Verbose && n < cap(s.named) && !slices.Contains(s.named, number) {
		s.named = s.named[:n+1]
		s.named[n] = number
		if name := number.Name(); name != "" {
			s.tell("system call %s (%d) is not supported: ENOSYS", name, int(number))
		} else {
			s.tell("system call %d is not supported: ENOSYS", int(number))
		}
	}
	return fail(abi.ENOSYS)
}

func (p *process) explainStarvation() {
	p.sys.tell("out of memory: killed process %d", int(p.pid))
}

func (p *process) explainKill(info *abi.SignalInfo) {
	switch s := p.sys; {
	case !s.settings.Verbose:
	case abi.Synchronous.Has(info.Signal) && info.Cause > 0:
		s.tell("process %d killed by signal %d: address 0x%x, instruction at 0x%x", int(p.pid), int(info.Signal), info.Origin, p.frame.RIP)
	default:
		s.tell("process %d killed by signal %d", int(p.pid), int(info.Signal))
	}
}

func (s *System) explainDeadlock() {
	if s.settings.Verbose {
		s.tell("every process is blocked for ever")
	}
}

// explainCheckpoint reports a failure unless the last checkpoint had the same.
func (s *System) explainCheckpoint(pages uint64, err error) {
	switch {
	case err != nil && (s.saveFailure == nil || err.Error() != s.saveFailure.Error()):
		s.tell("a checkpoint failed, and the one before it stands: %s", err.Error())
	case err == nil && s.settings.Verbose:
		s.tell("checkpoint: %d pages written", pages)
	}
}
