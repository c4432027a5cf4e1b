package linux

import (
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/linux/abi"
)

// Equal pages are merged this long after a process asks, and then again and
// again, for at most one part in mergeShare of the time.
const (
	mergePeriod = 200 * abi.Millisecond
	mergeShare  = 20
)

// timers are the things that happen at a time of CLOCK_MONOTONIC; 0 is never.
type timers struct {
	deadlineAt   abi.Nanos // no later than the first sleep ends or alarm rings
	pollAt       abi.Nanos
	mergeAt      abi.Nanos
	checkpointAt abi.Nanos
	watcher      *worker // the CPU whose alarm is set for the first of them
}

// now reads CLOCK_MONOTONIC, which never goes back, whatever the CPU.
func (s *System) now() abi.Nanos {
	s.time = max(s.time, abi.Nanos(clock.Now())+s.clockOffset)
	return s.time
}

func (s *System) due(at abi.Nanos) bool { return at != 0 && at <= s.time }

// earlier returns the first of two times, of which 0 is never.
func earlier(a, b abi.Nanos) abi.Nanos {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

func (s *System) nextTimer() abi.Nanos {
	at := earlier(earlier(abi.Forever, s.deadlineAt), s.pollAt)
	if !s.saving {
		at = earlier(earlier(at, s.mergeAt), s.checkpointAt)
	}
	return at
}

// anythingAwaited reports whether time or the host may yet wake a process.
func (s *System) anythingAwaited() bool {
	if s.pollAt != 0 {
		return true
	}
	for p := range s.processes.All {
		if !p.stopped && (p.call.deadline != 0 || p.alarmAt != 0) {
			return true
		}
	}
	return false
}

// attend does whatever has come due.
func (s *System) attend() {
	s.now()
	last := s.ready.Last
	if s.due(s.deadlineAt) {
		s.expire()
	}
	if s.due(s.pollAt) {
		s.pollHost()
	}
	if s.ready.Last != last && s.workers[s.cpu.ID].process != nil {
		s.wakeWorker() // this CPU's process did not wake it, so is not about to block
	}
	// A merge changes shared tables in place, and a checkpoint reads some.
	if s.due(s.mergeAt) && !s.saving {
		s.merge()
	}
}

// watch makes sure that expire runs at the given time, unless that is 0.
func (s *System) watch(at abi.Nanos) { s.deadlineAt = earlier(s.deadlineAt, at) }

// expire ends the sleeps and rings the alarms that are due.
func (s *System) expire() {
	s.deadlineAt = 0
	for p := range s.processes.All {
		if s.due(p.alarmAt) {
			p.ringAlarm()
		}
		s.watch(p.alarmAt)
		if s.due(p.call.deadline) {
			p.wake()
		} else {
			s.watch(p.call.deadline)
		}
	}
}

func (p *process) ringAlarm() {
	// A period shorter than a signal takes to deliver would leave no time to run.
	const shortest = 100 * abi.Microsecond
	if p.alarmPeriod > 0 {
		p.alarmAt = max(p.alarmAt+p.alarmPeriod, p.sys.time+shortest)
	} else {
		p.alarmAt = 0
	}
	p.send(abi.SignalInfo{Signal: abi.SIGALRM, Cause: abi.CauseKernel})
}

// pollHost exchanges bytes with the host, and wakes those who wait for that.
func (s *System) pollHost() {
	news, again := s.host.Poll()
	if s.pollAt = 0; again != 0 {
		s.pollAt = s.now() + abi.Nanos(again)
	}
	if news {
		wakeAll(&s.hostWaiters)
		wakeAll(&s.pollers)
	}
}

// needHost has the host polled before a process next runs.
func (s *System) needHost() { s.pollAt = s.time }

func (s *System) merge() {
	s.mergeAt = 0
	for p := range s.processes.All {
		if p.mergeable {
			start := s.time
			s.vm.Merge()
			s.mergeAt = s.now() + max(mergePeriod, mergeShare*(s.time-start))
			return
		}
	}
}
