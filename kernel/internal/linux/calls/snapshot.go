package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls of examples/pathcopy.h.

func sysSnapshot(t *task.Task, a *args) result {
	if !t.HaltOthers() {
		return task.Blocked
	}
	id := t.Process.NextSnapshotID()
	switch {
	case id == 0:
		return fail(abi.EAGAIN)
	case vm.Put(t.Process.Memory, a[0].address(), id) != 0: // first, so that it is still there after a rollback
		return fail(abi.EFAULT)
	case !t.TakeSnapshot(id):
		return fail(abi.ENOMEM)
	}
	return 0
}

func sysRollback(t *task.Task, a *args) result {
	const keepPages = 1 // PATHCOPY_KEEP_PAGES
	snap, value, flags := t.Process.Snapshot(task.SnapshotID(a[0])), int32(a[1]), uint32(a[2])
	switch {
	case snap == nil || value <= 0 || flags&^keepPages != 0:
		return fail(abi.EINVAL)
	case !t.HaltOthers():
		return task.Blocked
	}
	if e := t.Rollback(snap, value, flags&keepPages != 0); e != 0 {
		return fail(e)
	}
	return task.Replaced
}

func sysRelease(t *task.Task, a *args) result {
	snap := t.Process.Snapshot(task.SnapshotID(a[0]))
	if snap == nil {
		return fail(abi.EINVAL)
	}
	t.System.ReleaseSnapshot(snap)
	return 0
}
