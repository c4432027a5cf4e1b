package calls

import (
	"encoding/binary"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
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
