package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the parts of fcntl and ioctl that concern SIGIO.

// setAsync changes O_ASYNC. A file that is always ready has no use for it, and gives ENOTTY.
func setAsync(t *task.Task, f *file.File, on bool) result {
	switch {
	case on == (f.Flags&abi.Async != 0):
		return 0
	case f.Object.Watchers() == nil:
		return fail(abi.ENOTTY)
	case !f.SetAsync(on) && on:
		return t.Refuse("flag", uint64(abi.Async), abi.EINVAL)
	}
	return 0
}

// controlOwner is F_SETOWN and its kin.
func controlOwner(t *task.Task, f *file.File, command uint32, value argument) result {
	mem, owner := t.Process.Memory, f.Owner().OwnerEx
	if owner.PID != 0 && !t.System.FindID(owner.PID).Names(owner.Kind) {
		owner.PID = 0
	}
	switch {
	case command == abi.FcntlGetOwnerEx:
		return fail(vm.Put(mem, value.address(), owner))
	case command == abi.FcntlGetOwner && owner.Kind == abi.OwnerGroup:
		t.Registers.RAX = uint64(-owner.PID) // as a result, it could be taken for task.Blocked
		return task.NoResult
	case command == abi.FcntlGetOwner:
		return result(owner.PID)
	case command == abi.FcntlSetOwner && value.pid() >= 0:
		return setOwner(t, f, abi.OwnerEx{Kind: abi.OwnerProcess, PID: value.pid()})
	case command == abi.FcntlSetOwner && -value.pid() < 0:
		return fail(abi.EINVAL)
	case command == abi.FcntlSetOwner:
		return setOwner(t, f, abi.OwnerEx{Kind: abi.OwnerGroup, PID: -value.pid()})
	}
	e := vm.Get(mem, value.address(), &owner)
	if e != 0 {
		return fail(e)
	}
	return setOwner(t, f, owner)
}

func setOwner(t *task.Task, f *file.File, owner abi.OwnerEx) result {
	switch {
	case owner.Kind > abi.OwnerGroup:
		return fail(abi.EINVAL)
	case owner.PID != 0 && t.System.FindID(owner.PID) == nil:
		return fail(abi.ESRCH)
	case !f.SetOwner(file.Owner{OwnerEx: owner, RealUID: t.RealUID, UID: t.UID}):
		return fail(abi.ENOMEM)
	}
	return 0
}
