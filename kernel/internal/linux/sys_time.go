package linux

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// readClock returns the time on a clock, and whether there is such a clock.
func (p *process) readClock(id abi.Clock) (abi.Nanos, bool) {
	switch s := p.sys; id {
	case abi.ClockRealtime, abi.ClockRealtimeCoarse:
		return s.now() + s.epoch, true
	case abi.ClockMonotonic, abi.ClockMonotonicRaw, abi.ClockMonotonicCoarse, abi.ClockBoot:
		return s.now(), true
	case abi.ClockProcess, abi.ClockThread:
		return p.usage.user + p.usage.system, true
	}
	return 0, false
}

func (p *process) loadTime(va mmu.Virt) (abi.Nanos, abi.Errno) {
	var t abi.Timespec
	if get(p, va, &t) != 0 {
		return 0, abi.EFAULT
	}
	if n, ok := t.Nanos(); ok {
		return n, 0
	}
	return 0, abi.EINVAL
}

func (p *process) clockGettime(id abi.Clock, to mmu.Virt) result {
	now, ok := p.readClock(id)
	if !ok {
		return fail(abi.EINVAL)
	}
	t := now.Timespec()
	return fail(put(p, to, &t))
}

func (p *process) clockGetres(id abi.Clock, to mmu.Virt) result {
	if _, ok := p.readClock(id); !ok {
		return fail(abi.EINVAL)
	}
	return fail(putIfAsked(p, to, &abi.Timespec{Nsec: 1}))
}

func (p *process) gettimeofday(to, zoneTo mmu.Virt) result {
	now, _ := p.readClock(abi.ClockRealtime)
	t, utc := now.Timeval(), [2]int32{}
	if putIfAsked(p, to, &t) != 0 {
		return fail(abi.EFAULT)
	}
	return fail(putIfAsked(p, zoneTo, &utc))
}

func (p *process) time(to mmu.Virt) result {
	now, _ := p.readClock(abi.ClockRealtime)
	seconds := result(now / abi.Second)
	if putIfAsked(p, to, &seconds) != 0 {
		return fail(abi.EFAULT)
	}
	return seconds
}

func (p *process) clockNanosleep(id abi.Clock, flags argument, request, leftTo mmu.Virt) result {
	now, ok := p.readClock(id)
	if !ok || id == abi.ClockProcess || id == abi.ClockThread {
		return fail(abi.EINVAL)
	}
	length, e := p.loadTime(request)
	if e != 0 {
		return fail(e)
	}
	if flags&abi.TimerAbsolute != 0 {
		length, leftTo = length-now, 0
	}
	if p.timedOut(length) {
		return 0
	}
	if left := (p.call.deadline - p.sys.time).Timespec(); p.interrupted() && putIfAsked(p, leftTo, &left) != 0 {
		return fail(abi.EFAULT)
	}
	return p.block(nil)
}

// setAlarm sets the timer that raises SIGALRM, or with 0 stops it.
func (p *process) setAlarm(after, period abi.Nanos) {
	p.alarmAt, p.alarmPeriod = 0, 0
	if after != 0 {
		p.alarmAt, p.alarmPeriod = min(p.sys.now()+after, abi.Forever), period
		p.sys.watch(p.alarmAt)
	}
}

// alarmLeft returns the time until SIGALRM, which is 0 only if none is to come.
func (p *process) alarmLeft() abi.Nanos {
	if p.alarmAt == 0 {
		return 0
	}
	return max(p.alarmAt-p.sys.now(), abi.Microsecond)
}

func (p *process) alarm(seconds uint32) result {
	left := p.alarmLeft()
	p.setAlarm(abi.Nanos(seconds)*abi.Second, 0)
	if left == 0 {
		return 0
	}
	return result(max(1, (left+abi.Second/2)/abi.Second))
}

// itimer is setitimer, or with no next, getitimer.
func (p *process) itimer(which int32, next, old mmu.Virt) result {
	if which != abi.TimerReal {
		return p.unsupported()
	}
	was := abi.Itimerval{Interval: p.alarmPeriod.Timeval(), Value: p.alarmLeft().Timeval()}
	if next != 0 {
		var timer abi.Itimerval
		if get(p, next, &timer) != 0 {
			return fail(abi.EFAULT)
		}
		after, ok := timer.Value.Nanos()
		period, periodOK := timer.Interval.Nanos()
		if !ok || !periodOK {
			return fail(abi.EINVAL)
		}
		p.setAlarm(after, period)
	}
	return fail(putIfAsked(p, old, &was))
}
