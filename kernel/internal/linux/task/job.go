package task

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
)

// This file stops processes, and continues them.

func (p *Process) setStopped(stopped bool) {
	if p.stopped {
		p.System.stopped--
	}
	p.stopped, p.stopping = stopped, false
	if stopped {
		p.System.stopped++
	}
}

func (p *Process) stop(by abi.Signal) {
	p.setStopped(true)
	p.Status, p.stopping = StoppedBy(by), true
	p.inReports.Leave()
	for t := range p.Tasks.All {
		if t.Worker != nil {
			t.Interrupt()
		}
	}
}

// reportStop tells p's parent of its stop, once that is complete.
func (p *Process) reportStop() {
	workers := p.System.Scheduler.Workers()
	for i := range workers {
		if t := workers[i].Thread; t != nil && Of(t).Process == p {
			return
		}
	}
	p.stopping = false
	p.report(p.Status)
	if p.PID() == FirstPID && !p.System.Devices.Branch {
		p.System.Link.Say(relay.Stopped, 0, 0)
	}
}

func (p *Process) resume() {
	if !p.stopped {
		return
	}
	p.setStopped(false)
	p.report(Continued)
	for t := range p.Tasks.All {
		t.Wake()
	}
}

// anchors reports whether p's parent could continue p's group. The first process's
// parent is the user's shell.
func (p *Process) anchors() bool {
	if p.Parent == nil {
		return p.PID() == FirstPID && p.Session.Number == InitPID
	}
	return p.Parent.Group != p.Group && p.Parent.Session == p.Session
}

// Orphaned reports whether nobody in its session could continue a group.
func (group *ID) Orphaned() bool {
	for p := range group.Members.All {
		if !p.Zombie() && p.anchors() {
			return false
		}
	}
	return true
}

// hangUp wakes the stopped members of a group that has just lost an anchor, if that was its last.
func (s *System) hangUp(group *ID) {
	if s.stopped == 0 || !group.Orphaned() {
		return
	}
	for p := range group.Members.All {
		if p.stopped {
			s.RaiseInGroup(group.Number, abi.SIGHUP)
			s.RaiseInGroup(group.Number, abi.SIGCONT)
			return
		}
	}
}
