package calls

import (
	"encoding/binary"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has old calls that few programs use. One that does has nothing to fall back on.

// sysGetdents rewrites the records that getdents64 has left in Bounce. Its own are as long, with the type last.
func sysGetdents(t *task.Task, a *args) result {
	const lengthAt, typeAt = 16, 18
	r := sysGetdents64(t, a)
	if r <= 0 {
		return r
	}
	mem, batch := t.Process.Memory, t.System.Bounce[:r]
	for rest := batch; len(rest) > 0; {
		record := rest[:binary.LittleEndian.Uint16(rest[lengthAt:])]
		kind := record[typeAt]
		copy(record[typeAt:], record[typeAt+1:])
		record[len(record)-1], rest = kind, rest[len(record):]
	}
	return orResult(mem.CopyOut(a[1].address(), batch), r)
}

// sysReadahead is a hint, like fadvise64.
func sysReadahead(t *task.Task, a *args) result {
	switch f := fileOf(t, a[0].fd()); {
	case !reading.allowed(f):
		return fail(abi.EBADF)
	case f.Regular() == nil:
		return fail(abi.EINVAL)
	}
	return 0
}

func sysUtime(t *task.Task, a *args) result {
	var seconds [2]int64
	switch {
	case a[1] == 0:
		return setTimes(t, here, a[0], bothNow(), 0)
	case vm.Get(t.Process.Memory, a[1].address(), &seconds) != 0:
		return fail(abi.EFAULT)
	}
	return setTimes(t, here, a[0], [2]abi.Timespec{{Sec: seconds[0]}, {Sec: seconds[1]}}, 0)
}

func sysUtimes(t *task.Task, a *args) result { return sysFutimesat(t, &args{here, a[0], a[1]}) }

func sysFutimesat(t *task.Task, a *args) result {
	var given [2]abi.Timeval
	times := bothNow()
	switch {
	case a[2] == 0:
		return setTimes(t, a[0], a[1], times, 0)
	case vm.Get(t.Process.Memory, a[2].address(), &given) != 0:
		return fail(abi.EFAULT)
	}
	for i, time := range given {
		if time.Usec < 0 || time.Usec >= int64(abi.Second/abi.Microsecond) {
			return fail(abi.EINVAL)
		}
		times[i] = abi.Timespec{Sec: time.Sec, Nsec: time.Usec * int64(abi.Microsecond)}
	}
	return setTimes(t, a[0], a[1], times, 0)
}
