package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file locks all of a process's memory. Nothing is ever swapped out, so a lock
// only gives pages their frames ahead, and keeps madvise from discarding them.

func sysMlockall(t *task.Task, a *args) result {
	p, flags := t.Process, uint32(a[0])
	switch limit := vm.Size(p.Limits[abi.LimitLocked].Current); {
	case flags&^abi.LockOnFault == 0 || flags&^(abi.LockCurrent|abi.LockFuture|abi.LockOnFault) != 0:
		return fail(abi.EINVAL)
	case t.UID != 0 && limit == 0:
		return fail(abi.EPERM)
	case t.UID != 0 && flags&abi.LockCurrent != 0 && p.Mapped() > limit:
		return fail(abi.ENOMEM)
	}
	populates := flags&(abi.LockCurrent|abi.LockOnFault) == abi.LockCurrent
	if populates && prefetchAll(t, vm.Everything()) != 0 {
		return fail(abi.Wait)
	}
	if flags&abi.LockCurrent != 0 {
		if e := p.Memory.SetFlag(vm.Everything(), vm.Locked, true); e != 0 {
			return fail(e)
		}
	}
	if populates {
		p.Memory.Regions(vm.Everything(), func(r vm.Region) bool { return populate(p.Memory, r) != vm.OutOfMemory })
	}
	p.LockFuture = 0
	if flags&abi.LockFuture != 0 {
		p.LockFuture = flags
	}
	return 0
}

func sysMunlockall(t *task.Task, _ *args) result {
	t.Process.LockFuture = 0
	return fail(t.Process.Memory.SetFlag(vm.Everything(), vm.Locked, false))
}

// futureFlags returns what mlockall adds to the flags of a new mapping.
func futureFlags(t *task.Task) vm.Flags {
	if t.Process.LockFuture != 0 {
		return vm.Locked
	}
	return 0
}

// populatesFuture reports whether mlockall has asked that a new mapping get its frames at once.
func populatesFuture(t *task.Task) bool {
	return t.Process.LockFuture&(abi.LockFuture|abi.LockOnFault) == abi.LockFuture
}
