package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls about clocks, sleeps and interval timers.

// readClock returns the time on a clock, and whether there is such a clock.
func readClock(t *task.Task, id abi.Clock) (abi.Nanos, bool) {
	switch clock := &t.System.Clock; id {
	case abi.ClockRealtime, abi.ClockRealtimeCoarse, abi.ClockTAI, abi.ClockRealtimeAlarm:
		return clock.Real(), true
	case abi.ClockMonotonic, abi.ClockMonotonicRaw, abi.ClockMonotonicCoarse, abi.ClockBoot, abi.ClockBootAlarm:
		return clock.Now(), true
	}
	if clock, ok := t.CPUClock(id); ok {
		return clock.Read(t.System)
	}
	return 0, false
}

func loadTime(t *task.Task, va argument) (abi.Nanos, abi.Errno) {
	var time abi.Timespec
	e := vm.Get(t.Process.Memory, va.address(), &time)
	if n, ok := time.Nanos(); e == 0 && ok {
		return n, 0
	}
	return 0, e.Or(abi.EINVAL)
}

func sysClockGettime(t *task.Task, a *args) result {
	if now, ok := readClock(t, abi.Clock(a[0])); ok {
		return fail(vm.Put(t.Process.Memory, a[1].address(), now.Timespec()))
	}
	return fail(abi.EINVAL)
}

func sysClockGetres(t *task.Task, a *args) result {
	if _, ok := readClock(t, abi.Clock(a[0])); ok {
		return fail(vm.PutIfAsked(t.Process.Memory, a[1].address(), abi.Timespec{Nsec: 1}))
	}
	return fail(abi.EINVAL)
}

func sysGettimeofday(t *task.Task, a *args) result {
	mem, utc := t.Process.Memory, [2]int32{}
	return fail(vm.PutIfAsked(mem, a[0].address(), t.System.Clock.Real().Timeval()).Or(vm.PutIfAsked(mem, a[1].address(), utc)))
}

func sysTime(t *task.Task, a *args) result {
	seconds := t.System.Clock.Real() / abi.Second
	return orResult(vm.PutIfAsked(t.Process.Memory, a[0].address(), seconds), seconds)
}

func sysNanosleep(t *task.Task, a *args) result {
	return sysClockNanosleep(t, &args{argument(abi.ClockMonotonic), 0, a[0], a[1]})
}

func sysClockNanosleep(t *task.Task, a *args) result {
	id, absolute := abi.Clock(a[0]), a[1]&abi.TimerAbsolute != 0
	now, ok := readClock(t, id)
	switch cpuClock, _ := t.CPUClock(id); {
	case !ok || id < 0 && cpuClock.OfThread:
		return fail(abi.EINVAL)
	case id >= abi.ClockThread && id <= abi.ClockMonotonicCoarse:
		return fail(abi.EOPNOTSUPP)
	}
	length, e := loadTime(t, a[2])
	if e != 0 {
		return fail(e)
	}
	if absolute {
		length -= now
	}
	var left abi.Nanos
	if id < 0 || id == abi.ClockProcess {
		left = sleepOnCPUTime(t, now, length)
	} else if !t.TimedOut(length) {
		left = t.Call.Deadline - t.System.Clock.Latest()
	}
	switch {
	case left <= 0:
		return 0
	case !absolute && t.Interrupted() && vm.PutIfAsked(t.Process.Memory, a[3].address(), left.Timespec()) != 0:
		return fail(abi.EFAULT)
	}
	return t.Block()
}

// sleepOnCPUTime returns how much is left of such a sleep, and looks again after a slice.
func sleepOnCPUTime(t *task.Task, now, length abi.Nanos) abi.Nanos {
	if t.Call.Progress == 0 {
		t.Call.Progress = int64(max(1, now+length))
	}
	t.Call.Deadline = t.System.Clock.After(sched.Slice)
	return abi.Nanos(t.Call.Progress) - now
}

func sysAlarm(t *task.Task, a *args) result {
	left := t.Process.TimerLeft(abi.TimerReal)
	t.Process.SetTimer(abi.TimerReal, abi.Nanos(uint32(a[0]))*abi.Second, 0)
	if left == 0 {
		return 0
	}
	return result(max(1, (left+abi.Second/2)/abi.Second))
}

func readTimer(p *task.Process, which int) abi.Itimerval {
	return abi.Itimerval{Interval: p.Timers[which].Period.Timeval(), Value: p.TimerLeft(which).Timeval()}
}

func sysGetitimer(t *task.Task, a *args) result {
	if uint32(a[0]) >= abi.Timers {
		return fail(abi.EINVAL)
	}
	return fail(vm.Put(t.Process.Memory, a[1].address(), readTimer(t.Process, int(uint32(a[0])))))
}

func sysSetitimer(t *task.Task, a *args) result {
	var next abi.Itimerval
	p, which := t.Process, int(uint32(a[0]))
	if a[1] != 0 && vm.Get(p.Memory, a[1].address(), &next) != 0 {
		return fail(abi.EFAULT)
	}
	after, ok := next.Value.Nanos()
	period, periodOK := next.Interval.Nanos()
	if !ok || !periodOK || which >= abi.Timers {
		return fail(abi.EINVAL)
	}
	was := readTimer(p, which)
	p.SetTimer(which, after, period)
	return fail(vm.PutIfAsked(p.Memory, a[2].address(), was))
}
