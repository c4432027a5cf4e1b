package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that tell a process about the machine, and about its share of it.

func sysGetrusage(t *task.Task, a *args) result {
	p := t.Process
	cost := p.Children
	switch int32(a[0]) {
	case abi.UsageChildren:
	case abi.UsageSelf:
		p.Measure(0)
		cost = task.Cost{Usage: p.Usage(), Peak: p.Peak}
	case abi.UsageThread:
		p.Measure(0)
		cost = task.Cost{Usage: t.Usage, Peak: p.Peak}
	default:
		return fail(abi.EINVAL)
	}
	return fail(vm.Put(p.Memory, a[1].address(), cost.Rusage()))
}

func sysTimes(t *task.Task, a *args) result {
	own, children := t.Process.Usage(), &t.Process.Children
	return orResult(vm.PutIfAsked(t.Process.Memory, a[0].address(), abi.Tms{
		User: int64(own.User / abi.Tick), System: int64(own.System / abi.Tick),
		ChildrenUser: int64(children.User / abi.Tick), ChildrenSystem: int64(children.System / abi.Tick),
	}), t.System.Clock.Now()/abi.Tick)
}

func sysGetrlimit(t *task.Task, a *args) result {
	if a[1] == 0 {
		return fail(abi.EFAULT)
	}
	return sysPrlimit64(t, &args{0, a[0], 0, a[1]})
}

func sysSetrlimit(t *task.Task, a *args) result {
	if a[1] == 0 {
		return fail(abi.EFAULT)
	}
	return sysPrlimit64(t, &args{0, a[0], a[1]})
}

func sysPrlimit64(t *task.Task, a *args) result {
	var next abi.Rlimit
	mem, p, resource := t.Process.Memory, selfOr(t, a[0].pid()), uint32(a[1])
	switch {
	case a[2] != 0 && vm.Get(mem, a[2].address(), &next) != 0:
		return fail(abi.EFAULT)
	case p == nil:
		return fail(abi.ESRCH)
	case !mayLimit(t, p):
		return fail(abi.EPERM)
	case resource >= abi.LimitCount || next.Current > next.Max:
		return fail(abi.EINVAL)
	case next.Max > p.Limits[resource].Max:
		return fail(abi.EPERM)
	}
	was := p.Limits[resource]
	if a[2] != 0 {
		p.Limits[resource] = next
		if resource == abi.LimitStack && !p.Zombie() {
			p.Memory.TrimStack(vm.Size(next.Current))
		}
	}
	return fail(vm.PutIfAsked(mem, a[3].address(), was))
}

// mayLimit is the rule of prlimit(2).
func mayLimit(t *task.Task, p *task.Process) bool {
	target := p.Credentials()
	return p == t.Process || t.UID == 0 || target.Are(t.RealUID, t.RealGID)
}

func sysUname(t *task.Task, a *args) result {
	var name abi.Utsname
	copy(name.System[:], "Linux")
	copy(name.Node[:], "pathcopy")
	copy(name.Release[:], "6.12.0-pathcopy") // a C library may refuse an older one
	copy(name.Version[:], "pathcopy")
	copy(name.Machine[:], "x86_64")
	return fail(vm.Put(t.Process.Memory, a[0].address(), name))
}

func sysSysinfo(t *task.Task, a *args) result {
	s, frames := t.System, t.System.Heap.Usage()
	return fail(vm.Put(t.Process.Memory, a[0].address(), abi.Sysinfo{
		Uptime: int64(s.Clock.Now() / abi.Second), Processes: uint16(s.Count),
		Total: uint64(frames.Total) * mmu.PageSize, Free: uint64(frames.Free) * mmu.PageSize, Unit: 1,
	}))
}

func sysGetrandom(t *task.Task, a *args) result {
	const both = abi.RandomBlocking | abi.RandomInsecure
	if flags := uint32(a[2]); flags&^(abi.RandomNonBlock|both) != 0 || flags&both == both {
		return fail(abi.EINVAL)
	}
	tr := begin(t, t.Process.Memory.Buffer(a[0].address(), min(uint64(a[1]), abi.TransferMax)))
	t.System.Devices.ReadRandom(tr)
	return conclude(t, nil, reading, 0, 0)
}
