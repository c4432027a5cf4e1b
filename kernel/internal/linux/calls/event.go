package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/event"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls of epoll, eventfd and timerfd.

func sysEpollCreate(t *task.Task, a *args) result {
	if int32(a[0]) <= 0 {
		return fail(abi.EINVAL)
	}
	return sysEpollCreate1(t, &args{})
}

func sysEpollCreate1(t *task.Task, a *args) result {
	flags := abi.OpenFlags(a[0])
	if flags&^abi.CloseOnExec != 0 {
		return fail(abi.EINVAL)
	}
	f := newFile(t, abi.ReadWrite, flags)
	if f != nil {
		event.NewEpoll(f)
	}
	return install(t, f, flags)
}

func sysEpollCtl(t *task.Task, a *args) result {
	var interest abi.EpollEvent
	set, operation, f := fileOf(t, a[0].fd()), int32(a[1]), fileOf(t, a[2].fd())
	switch {
	case operation != abi.EpollDelete && vm.Get(t.Process.Memory, a[3].address(), &interest) != 0:
		return fail(abi.EFAULT)
	case set == nil || f == nil:
		return fail(abi.EBADF)
	case f.Object.Watchers() == nil:
		return fail(abi.EPERM)
	}
	epoll, ok := set.Object.(*event.Epoll)
	if !ok || set == f || interest.Events&abi.EpollExclusive != 0 && (interest.Events&abi.EpollOneShot != 0 || f.Object.Kind() == file.KindEpoll) {
		return fail(abi.EINVAL)
	}
	return fail(epoll.Control(operation, f, a[2].fd(), interest))
}

func sysEpollWait(t *task.Task, a *args) result {
	return sysEpollPwait(t, &args{a[0], a[1], a[2], a[3]})
}

func sysEpollPwait(t *task.Task, a *args) result {
	const eventSize = 12
	f, to, most := fileOf(t, a[0].fd()), a[1].address(), int(int32(a[2]))
	switch e := suspend(t, a[4], a[5]); {
	case e != 0 || most <= 0 || most > 1<<31/eventSize:
		return fail(e.Or(abi.EINVAL))
	case f == nil:
		return fail(abi.EBADF)
	}
	epoll, ok := f.Object.(*event.Epoll)
	if !ok {
		return fail(abi.EINVAL)
	}
	var e abi.Errno
	t.Watch(epoll.Watchers(), abi.PollIn)
	count := epoll.Collect(most, func(ready abi.EpollEvent) bool {
		e = vm.Put(t.Process.Memory, to, ready)
		to += eventSize
		return e == 0
	})
	switch {
	case count > 0:
		return result(count)
	case e != 0 || milliseconds(a[3]).over(t):
		return fail(e)
	}
	t.Keep(f)
	return t.Block()
}

func sysEventfd(t *task.Task, a *args) result { return sysEventfd2(t, &args{a[0]}) }

func sysEventfd2(t *task.Task, a *args) result {
	flags := abi.OpenFlags(a[1])
	if flags&^(abi.CloseOnExec|abi.NonBlock|abi.EventSemaphore) != 0 {
		return fail(abi.EINVAL)
	}
	f := newFile(t, abi.ReadWrite, flags)
	if f != nil {
		event.NewCounter(f, uint64(uint32(a[0])), flags&abi.EventSemaphore != 0)
	}
	return install(t, f, flags)
}

func sysTimerfdCreate(t *task.Task, a *args) result {
	id, flags := abi.Clock(a[0]), abi.OpenFlags(a[1])
	switch {
	case id == abi.ClockRealtimeAlarm || id == abi.ClockBootAlarm:
		return t.Refuse("clock", uint64(id), abi.EINVAL)
	case flags&^(abi.CloseOnExec|abi.NonBlock) != 0 || id != abi.ClockRealtime && id != abi.ClockMonotonic && id != abi.ClockBoot:
		return fail(abi.EINVAL)
	}
	f := newFile(t, abi.ReadWrite, flags)
	if f != nil {
		event.NewTimer(f, &t.System.Clock, id)
	}
	return install(t, f, flags)
}

func timerOf(t *task.Task, fd abi.FD) (timer *event.Timer, was abi.Itimerspec, e abi.Errno) {
	f := fileOf(t, fd)
	if f == nil {
		return nil, was, abi.EBADF
	}
	timer, ok := f.Object.(*event.Timer)
	if !ok {
		return nil, was, abi.EINVAL
	}
	left, period := timer.Get()
	return timer, abi.Itimerspec{Interval: period.Timespec(), Value: left.Timespec()}, 0
}

func sysTimerfdGettime(t *task.Task, a *args) result {
	_, now, e := timerOf(t, a[0].fd())
	if e == 0 {
		e = vm.Put(t.Process.Memory, a[1].address(), now)
	}
	return fail(e)
}

func sysTimerfdSettime(t *task.Task, a *args) result {
	const cancelOnSet = 2 // nothing sets the clock
	var next abi.Itimerspec
	clock, flags := &t.System.Clock, uint32(a[1])
	e := vm.Get(t.Process.Memory, a[2].address(), &next)
	at, ok := next.Value.Nanos()
	period, periodOK := next.Interval.Nanos()
	if e != 0 || !ok || !periodOK || flags&^(abi.TimerAbsolute|cancelOnSet) != 0 {
		return fail(e.Or(abi.EINVAL))
	}
	timer, was, e := timerOf(t, a[0].fd())
	switch {
	case e != 0:
		return fail(e)
	case at == 0:
	case flags&abi.TimerAbsolute == 0:
		at = clock.After(at)
	case timer.Clock == abi.ClockRealtime:
		at = max(1, at-clock.Epoch())
	}
	timer.Set(at, period)
	return fail(vm.PutIfAsked(t.Process.Memory, a[3].address(), was))
}
