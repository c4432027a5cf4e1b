package calls

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that say how mapped memory is to be treated.

// firstMerge is how long after a process has asked that equal pages are first merged.
const firstMerge = 200 * abi.Millisecond

// eachRegion calls do with the part of each region that lies in r, until one call
// fails. As in Linux, a hole is ENOMEM only once both of its sides are done.
func eachRegion(mem *vm.Memory, r vm.Range, do func(vm.Region) abi.Errno) (e abi.Errno) {
	whole := mem.Mapped(r) == r
	mem.Regions(r, func(part vm.Region) bool {
		e = do(part)
		return e == 0
	})
	if !whole {
		return e.Or(abi.ENOMEM)
	}
	return e
}

func sysMadvise(t *task.Task, a *args) result {
	mem, r, advice := t.Process.Memory, vm.Span(a[0].address(), a[1].size().Pages()), abi.Advice(a[2])
	switch {
	case advice < 0 || advice > abi.AdviseDontNeedLocked || advice > abi.AdviseDontNeed && advice < abi.AdviseFree:
		return t.Refuse("advice", uint64(uint32(advice)), abi.EINVAL)
	case !vm.Aligned(r.Start) || r.End < r.Start || a[1] != 0 && r.Size() == 0:
		return fail(abi.EINVAL)
	case advice == abi.AdvisePopulateRead:
		return fail(populateAll(t, r, abi.ProtRead, cow.Read))
	case advice == abi.AdvisePopulateWrite:
		return fail(populateAll(t, r, abi.ProtWrite, cow.Write))
	}
	return fail(eachRegion(mem, r, func(part vm.Region) abi.Errno { return follow(t, part, advice) }))
}

// populateAll takes the faults of every page up to the first hole, or says why it cannot.
func populateAll(t *task.Task, r vm.Range, needs abi.Prot, want cow.Access) abi.Errno {
	mem := t.Process.Memory
	mapped := mem.Mapped(r)
	if e := prefetchAll(t, mapped); e != 0 {
		return e
	}
	e := eachRegion(mem, mapped, func(part vm.Region) abi.Errno {
		if part.Prot&needs == 0 {
			return abi.EINVAL
		}
		switch mem.Populate(part, want) {
		case vm.Resolved:
			return 0
		case vm.PastEnd:
			return abi.EFAULT
		}
		return abi.ENOMEM
	})
	if mapped != r {
		return e.Or(abi.ENOMEM)
	}
	return e
}

func follow(t *task.Task, r vm.Region, advice abi.Advice) abi.Errno {
	s, mem := t.System, t.Process.Memory
	switch advice {
	case abi.AdviseDontNeed, abi.AdviseFree, abi.AdviseRemove, abi.AdviseCold, abi.AdvisePageOut:
		if r.Is(vm.Locked) {
			return abi.EINVAL
		}
	}
	switch advice {
	case abi.AdviseFree, abi.AdviseWipeOnFork:
		if r.Node != nil {
			return abi.EINVAL
		}
	}
	switch advice {
	case abi.AdviseDontNeed, abi.AdviseDontNeedLocked, abi.AdviseFree:
		t.Process.MeasureBeforeFreeing()
		return mem.Discard(r.Range)
	case abi.AdviseRemove:
		if r.Node == nil {
			return abi.EINVAL
		}
		if !r.Is(vm.Shared) || r.Is(vm.NeverWrite) {
			return abi.EACCES
		}
		return r.Node.Punch(r.Offset(r.Start), fs.Offset(r.Size()))
	case abi.AdviseDontFork, abi.AdviseDoFork:
		return mem.SetFlag(r.Range, vm.DontFork, advice == abi.AdviseDontFork)
	case abi.AdviseWipeOnFork, abi.AdviseKeepOnFork:
		return mem.SetFlag(r.Range, vm.WipeOnFork, advice == abi.AdviseWipeOnFork)
	case abi.AdviseMergeable, abi.AdviseUnmergeable:
		mem.Mergeable = advice == abi.AdviseMergeable
		if mem.Mergeable && s.MergeAt == 0 {
			s.MergeAt = s.Timebase.After(firstMerge)
		}
	}
	return 0 // the rest are hints, which Linux too may ignore
}

func sysMsync(t *task.Task, a *args) result {
	mem, r, flags := t.Process.Memory, vm.Span(a[0].address(), a[1].size().Pages()), uint32(a[2])
	const both = abi.SyncAsync | abi.SyncNow
	switch {
	case flags&^(both|abi.SyncInvalidate) != 0 || flags&both == both || !vm.Aligned(r.Start):
		return fail(abi.EINVAL)
	case r.End < r.Start:
		return fail(abi.ENOMEM)
	}
	return fail(eachRegion(mem, r, func(part vm.Region) abi.Errno {
		switch {
		case flags&abi.SyncInvalidate != 0 && part.Is(vm.Locked):
			return abi.EBUSY
		case flags&abi.SyncNow == 0 || !part.Is(vm.Shared) || part.End <= mmu.Virt(t.Call.Progress):
			return 0
		}
		e := part.Node.Sync(part.Offset(part.Start), part.Offset(part.End))
		if e == 0 {
			t.Call.Progress = int64(part.End)
		}
		return e
	}))
}

func lockMemory(t *task.Task, a *args, on bool) result {
	mem := t.Process.Memory
	r := vm.Span(vm.RoundDown(a[0].address()), (a[1].size() + a[0].size()%mmu.PageSize).Pages())
	if r.End < r.Start {
		return fail(abi.EINVAL)
	}
	mapped := mem.Mapped(r)
	if on && prefetchAll(t, mapped) != 0 {
		return fail(abi.Wait)
	}
	e := mem.SetFlag(mapped, vm.Locked, on)
	if e != 0 || mapped != r {
		return fail(abi.ENOMEM)
	}
	return fail(eachRegion(mem, r, func(part vm.Region) abi.Errno {
		if !on {
			return 0
		}
		switch fault := populate(mem, part); {
		case fault == vm.OutOfMemory:
			return abi.EAGAIN
		case fault == vm.PastEnd || part.Prot == 0:
			return abi.ENOMEM
		}
		return 0
	}))
}

func sysMlock(t *task.Task, a *args) result   { return lockMemory(t, a, true) }
func sysMunlock(t *task.Task, a *args) result { return lockMemory(t, a, false) }

func sysMincore(t *task.Task, a *args) result {
	mem, r, to := t.Process.Memory, vm.Span(a[0].address(), a[1].size().Pages()), a[2].address()
	switch {
	case !vm.Aligned(r.Start):
		return fail(abi.EINVAL)
	case !vm.Span(r.Start, a[1].size()).Valid():
		return fail(abi.ENOMEM)
	}
	mapped := mem.Mapped(r)
	for va := r.Start; va < mapped.End; va, to = va+mmu.PageSize, to+1 {
		if vm.Put(mem, to, mem.Present(va)) != 0 {
			return fail(abi.EFAULT)
		}
	}
	if mapped != r {
		return fail(abi.ENOMEM)
	}
	return 0
}
