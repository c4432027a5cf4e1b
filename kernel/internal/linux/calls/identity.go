package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls about the numbers that a task goes by.

func sysGetpid(t *task.Task, _ *args) result  { return result(t.Process.PID()) }
func sysGettid(t *task.Task, _ *args) result  { return result(t.TID()) }
func sysGetppid(t *task.Task, _ *args) result { return result(t.Process.ParentPID()) }
func sysGetpgrp(t *task.Task, _ *args) result { return result(t.Process.Group.Number) }

// selfOr returns the process with the given id, or t's own for 0, or nil.
func selfOr(t *task.Task, pid abi.PID) *task.Process {
	if pid == 0 {
		return t.Process
	}
	return t.System.ProcessOf(pid)
}

// taskOr is the same for a thread.
func taskOr(t *task.Task, tid abi.PID) *task.Task {
	if tid == 0 {
		return t
	}
	return t.System.Task(tid)
}

func sysGetpgid(t *task.Task, a *args) result {
	if p := selfOr(t, a[0].pid()); p != nil {
		return result(p.Group.Number)
	}
	return fail(abi.ESRCH)
}

func sysGetsid(t *task.Task, a *args) result {
	if p := selfOr(t, a[0].pid()); p != nil {
		return result(p.Session.Number)
	}
	return fail(abi.ESRCH)
}

func sysSetpgid(t *task.Task, a *args) result {
	own, target, number := t.Process, selfOr(t, a[0].pid()), a[1].pid()
	group := t.System.FindID(number)
	switch {
	case number < 0 || number == 0 && a[0].pid() < 0:
		return fail(abi.EINVAL)
	case target == nil || target != own && target.Parent != own:
		return fail(abi.ESRCH)
	case target.Session != own.Session:
		return fail(abi.EPERM)
	case target != own && target.Executed:
		return fail(abi.EACCES)
	case target.Session == target.ID:
		return fail(abi.EPERM)
	case number == 0 || group == target.ID:
		group = target.ID
	case group == nil || group.Members.First == nil || group.Members.Front().Session != own.Session:
		return fail(abi.EPERM)
	}
	target.SetGroup(group)
	return 0
}

func sysSetsid(t *task.Task, _ *args) result {
	p := t.Process
	if p.ID.Members.First != nil || p.Session == p.ID {
		return fail(abi.EPERM)
	}
	p.BeginSession()
	return result(p.PID())
}

func sysGetuid(t *task.Task, _ *args) result  { return result(t.RealUID) }
func sysGeteuid(t *task.Task, _ *args) result { return result(t.UID) }
func sysGetgid(t *task.Task, _ *args) result  { return result(t.RealGID) }
func sysGetegid(t *task.Task, _ *args) result { return result(t.GID) }

// ids are a task's three users, or its three groups.
type ids[T ~uint32] struct {
	real, effective, saved *T
	privileged             bool
}

func users(t *task.Task) ids[abi.UID] {
	return ids[abi.UID]{&t.RealUID, &t.UID, &t.SavedUID, t.UID == 0}
}
func groups(t *task.Task) ids[abi.GID] {
	return ids[abi.GID]{&t.RealGID, &t.GID, &t.SavedGID, t.UID == 0}
}

func (s ids[T]) get(t *task.Task, a *args) result {
	mem := t.Process.Memory
	return fail(vm.Put(mem, a[0].address(), *s.real).Or(vm.Put(mem, a[1].address(), *s.effective)).Or(vm.Put(mem, a[2].address(), *s.saved)))
}

// setAll is setresuid. Without privilege a task can only exchange the ids that it has.
func (s ids[T]) setAll(real, effective, saved T) result {
	next := [...]T{real, effective, saved}
	for _, id := range next {
		if !s.privileged && id != abi.NoID && id != *s.real && id != *s.effective && id != *s.saved {
			return fail(abi.EPERM)
		}
	}
	for i, p := range [...]*T{s.real, s.effective, s.saved} {
		if next[i] != abi.NoID {
			*p = next[i]
		}
	}
	return 0
}

// setOne is setuid.
func (s ids[T]) setOne(id T) result {
	switch {
	case id == abi.NoID:
		return fail(abi.EINVAL)
	case s.privileged:
		return s.setAll(id, id, id)
	case id != *s.real && id != *s.saved:
		return fail(abi.EPERM)
	}
	return s.setAll(abi.NoID, id, abi.NoID)
}

// setTwo is setreuid.
func (s ids[T]) setTwo(real, effective T) result {
	if !s.privileged && real != abi.NoID && real != *s.real && real != *s.effective {
		return fail(abi.EPERM)
	}
	follows := real != abi.NoID || effective != abi.NoID && effective != *s.real
	r := s.setAll(real, effective, abi.NoID)
	if r == 0 && follows {
		*s.saved = *s.effective
	}
	return r
}

func sysGetresuid(t *task.Task, a *args) result { return users(t).get(t, a) }
func sysGetresgid(t *task.Task, a *args) result { return groups(t).get(t, a) }
func sysSetuid(t *task.Task, a *args) result    { return users(t).setOne(abi.UID(a[0])) }
func sysSetgid(t *task.Task, a *args) result    { return groups(t).setOne(abi.GID(a[0])) }
func sysSetreuid(t *task.Task, a *args) result  { return users(t).setTwo(abi.UID(a[0]), abi.UID(a[1])) }
func sysSetregid(t *task.Task, a *args) result  { return groups(t).setTwo(abi.GID(a[0]), abi.GID(a[1])) }

func sysSetresuid(t *task.Task, a *args) result {
	return users(t).setAll(abi.UID(a[0]), abi.UID(a[1]), abi.UID(a[2]))
}

func sysSetresgid(t *task.Task, a *args) result {
	return groups(t).setAll(abi.GID(a[0]), abi.GID(a[1]), abi.GID(a[2]))
}

const gidSize = 4

func sysGetgroups(t *task.Task, a *args) result {
	list, room := t.Groups.Bytes(), int(int32(a[0]))
	switch count := len(list) / gidSize; {
	case room == 0:
		return result(count)
	case room < count:
		return fail(abi.EINVAL)
	default:
		return orResult(t.Process.Memory.CopyOut(a[1].address(), list), count)
	}
}

func sysSetgroups(t *task.Task, a *args) result {
	h, size := &t.System.Heap, int(uint32(a[0]))*gidSize
	switch {
	case t.UID != 0:
		return fail(abi.EPERM)
	case size > heap.MaxText:
		return fail(abi.EINVAL)
	case t.Process.Memory.CopyIn(t.System.Bounce[:size], a[1].address()) != 0:
		return fail(abi.EFAULT)
	}
	list := h.NewText(t.System.Bounce[:size])
	if list == nil {
		return fail(abi.ENOMEM)
	}
	t.Groups.Release(h)
	t.Groups = list
	return 0
}
