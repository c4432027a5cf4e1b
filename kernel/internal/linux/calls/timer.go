package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls of POSIX timers.

func sysTimerCreate(t *task.Task, a *args) result {
	p, id, event := t.Process, abi.Clock(a[0]), abi.Sigevent{Signal: abi.SIGALRM}
	if a[1] != 0 && vm.Get(p.Memory, a[1].address(), &event) != 0 {
		return fail(abi.EFAULT)
	}
	cpuClock, onCPUTime := t.CPUClock(id)
	switch {
	case id >= abi.ClockMonotonicRaw && id <= abi.ClockMonotonicCoarse:
		return fail(abi.EOPNOTSUPP)
	case id == abi.ClockRealtimeAlarm || id == abi.ClockBootAlarm:
		return t.Refuse("clock", uint64(id), abi.EOPNOTSUPP)
	case !onCPUTime && id != abi.ClockRealtime && id != abi.ClockMonotonic && id != abi.ClockBoot && id != abi.ClockTAI:
		return fail(abi.EINVAL)
	case onCPUTime && t.System.ProcessOf(cpuClock.Owner) != p:
		return t.Refuse("clock", uint64(uint32(id)), abi.EINVAL)
	case !normalizeEvent(t, &event):
		return fail(abi.EINVAL)
	case !p.MayAddPosixTimer():
		return fail(abi.EAGAIN)
	}
	timer := p.NewPosixTimer()
	if timer == nil {
		return fail(abi.ENOMEM)
	}
	timer.RealTime, timer.CPUClock = id == abi.ClockRealtime || id == abi.ClockTAI, cpuClock
	timer.Signal, timer.Thread, timer.Value = event.Signal, event.Thread, event.Value
	if a[1] == 0 {
		timer.Value = uint64(timer.ID)
	}
	e := vm.Put(p.Memory, a[2].address(), timer.ID)
	if e != 0 {
		timer.Delete()
	}
	return fail(e)
}

// normalizeEvent clears the fields that an event does not use, and reports whether the others are valid.
func normalizeEvent(t *task.Task, event *abi.Sigevent) bool {
	switch event.Notify {
	case abi.NotifyNone:
		event.Signal, event.Thread = 0, 0
		return true
	case abi.NotifySignal, abi.NotifyThread:
		event.Thread = 0
		return event.Signal.Valid()
	case abi.NotifyThreadID:
		target := t.System.Task(event.Thread)
		return event.Signal.Valid() && target != nil && target.Process == t.Process
	}
	return false
}

func settingOf(timer *task.PosixTimer) abi.Itimerspec {
	left, period := timer.Get()
	return abi.Itimerspec{Interval: period.Timespec(), Value: left.Timespec()}
}

func sysTimerSettime(t *task.Task, a *args) result {
	var next abi.Itimerspec
	p, timer := t.Process, t.Process.PosixTimer(abi.TimerID(a[0]))
	if a[2] != 0 && vm.Get(p.Memory, a[2].address(), &next) != 0 {
		return fail(abi.EFAULT)
	}
	at, ok := next.Value.Nanos()
	period, periodOK := next.Interval.Nanos()
	if a[2] == 0 || timer == nil || !ok || !periodOK {
		return fail(abi.EINVAL)
	}
	switch now, exists := timer.Now(); {
	case !exists:
		return fail(abi.ESRCH)
	case at == 0:
	case a[1]&abi.TimerAbsolute == 0:
		at = min(now+at, abi.Forever)
	case timer.RealTime:
		at = max(1, at-t.System.Clock.Epoch())
	}
	was := settingOf(timer)
	timer.Set(at, period)
	return fail(vm.PutIfAsked(p.Memory, a[3].address(), was))
}

func sysTimerGettime(t *task.Task, a *args) result {
	if timer := t.Process.PosixTimer(abi.TimerID(a[0])); timer != nil {
		return fail(vm.Put(t.Process.Memory, a[1].address(), settingOf(timer)))
	}
	return fail(abi.EINVAL)
}

func sysTimerGetoverrun(t *task.Task, a *args) result {
	if timer := t.Process.PosixTimer(abi.TimerID(a[0])); timer != nil {
		return result(timer.Overrun)
	}
	return fail(abi.EINVAL)
}

func sysTimerDelete(t *task.Task, a *args) result {
	timer := t.Process.PosixTimer(abi.TimerID(a[0]))
	if timer == nil {
		return fail(abi.EINVAL)
	}
	timer.Delete()
	return 0
}
