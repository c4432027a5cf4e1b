package calls

import (
	"slices"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls about the numbers that a task goes by, and the capabilities that follow from them.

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
	case target != nil && a[0].pid() != 0 && target.PID() != a[0].pid(): // a thread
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
	task                   *task.Task
}

func users(t *task.Task) ids[abi.UID] {
	return ids[abi.UID]{&t.RealUID, &t.UID, &t.SavedUID, t.UID == 0, t}
}
func groups(t *task.Task) ids[abi.GID] {
	return ids[abi.GID]{&t.RealGID, &t.GID, &t.SavedGID, t.UID == 0, t}
}

func (s ids[T]) get(a *args) result {
	mem := s.task.Process.Memory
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
	if effective != abi.NoID && effective != *s.effective {
		s.task.ChangedUser()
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

func sysGetresuid(t *task.Task, a *args) result { return users(t).get(a) }
func sysGetresgid(t *task.Task, a *args) result { return groups(t).get(a) }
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

// setForFiles is setfsuid, which has no errors: Linux too refuses by changing nothing.
func (s ids[T]) setForFiles(id T) result {
	if id != abi.NoID && id != *s.effective {
		s.task.Refuse("id", uint64(id), abi.EPERM)
	}
	return result(*s.effective)
}

func sysSetfsuid(t *task.Task, a *args) result { return users(t).setForFiles(abi.UID(a[0])) }
func sysSetfsgid(t *task.Task, a *args) result { return groups(t).setForFiles(abi.GID(a[0])) }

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
	var room [heap.MaxText / gidSize]abi.GID
	h, count := &t.System.Heap, int(uint32(a[0]))
	switch {
	case t.UID != 0:
		return fail(abi.EPERM)
	case count > len(room):
		return fail(abi.EINVAL)
	}
	raw := heap.Bytes(&room)[:count*gidSize]
	switch {
	case t.Process.Memory.CopyIn(raw, a[1].address()) != 0:
		return fail(abi.EFAULT)
	case slices.Contains(room[:count], abi.NoID):
		return fail(abi.EINVAL)
	}
	slices.Sort(room[:count])
	list := h.NewText(raw)
	if list == nil {
		return fail(abi.ENOMEM)
	}
	t.Groups.Release(h)
	t.Groups = list
	return 0
}

// loadCapabilityHeader returns the thread that a header names, and how many bytes of data go with it.
// If the version is not known, it stores one that is.
func loadCapabilityHeader(t *task.Task, va argument) (tid abi.PID, size int, e abi.Errno) {
	const dataSize = 12
	var header abi.CapabilityHeader
	if vm.Get(t.Process.Memory, va.address(), &header) != 0 {
		return 0, 0, abi.EFAULT
	}
	switch header.Version {
	case abi.CapabilityVersion1:
		return header.PID, dataSize, 0
	case abi.CapabilityVersion2, abi.CapabilityVersion3:
		return header.PID, 2 * dataSize, 0
	}
	return 0, 0, vm.Put(t.Process.Memory, va.address(), uint32(abi.CapabilityVersion3)).Or(abi.EINVAL)
}

func capabilitiesOf(t *task.Task) [2]abi.CapabilityData {
	effective, permitted := t.Capabilities()
	return [2]abi.CapabilityData{
		{Effective: uint32(effective), Permitted: uint32(permitted)},
		{Effective: uint32(effective >> 32), Permitted: uint32(permitted >> 32)},
	}
}

func sysCapget(t *task.Task, a *args) result {
	tid, size, e := loadCapabilityHeader(t, a[0])
	switch target := taskOr(t, tid); {
	case a[1] == 0 && e != abi.EFAULT: // the caller asks for the version
		return 0
	case e != 0 || tid < 0:
		return fail(e.Or(abi.EINVAL))
	case target == nil:
		return fail(abi.ESRCH)
	default:
		data := capabilitiesOf(target)
		return fail(t.Process.Memory.CopyOut(a[1].address(), heap.Bytes(&data)[:size]))
	}
}

// sysCapset changes nothing, and so succeeds only if it is asked for what the thread has.
func sysCapset(t *task.Task, a *args) result {
	var data [2]abi.CapabilityData
	switch tid, size, e := loadCapabilityHeader(t, a[0]); {
	case e != 0 || tid != 0 && tid != t.TID():
		return fail(e.Or(abi.EPERM))
	case t.Process.Memory.CopyIn(heap.Bytes(&data)[:size], a[1].address()) != 0:
		return fail(abi.EFAULT)
	case data != capabilitiesOf(t):
		return t.Refuse("change to the set", uint64(data[0].Effective), abi.EPERM)
	}
	return 0
}
