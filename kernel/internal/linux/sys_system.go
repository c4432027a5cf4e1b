package linux

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that tell a process about the machine and about itself.

// usage is what a process has cost.
type usage struct {
	user, system        abi.Nanos
	faults              int64
	yields, preemptions int64
	peakPages           int64 // the most that were found resident
	measuredAt          int64 // faults, when they were last counted
}

// measure updates p's peak. Nothing counts pages when a fork shares them, so that
// takes a walk, which waits until enough faults have come to pay for it.
func (p *process) measure(leastFaults int64) {
	u := &p.usage
	if u.faults >= leastFaults && u.faults-u.measuredAt >= leastFaults+u.peakPages/256 {
		u.peakPages, u.measuredAt = max(u.peakPages, int64(p.memory.Resident())), u.faults
	}
}

// measureBeforeFreeing is measure for a program that has not asked.
func (p *process) measureBeforeFreeing() { p.measure(1024) }

func (u *usage) add(other *usage) {
	u.user += other.user
	u.system += other.system
	u.faults += other.faults
	u.yields += other.yields
	u.preemptions += other.preemptions
	u.peakPages = max(u.peakPages, other.peakPages)
}

func (u *usage) rusage() abi.Rusage {
	return abi.Rusage{
		User: u.user.Timeval(), System: u.system.Timeval(),
		MaxResidentKiB: u.peakPages * (mmu.PageSize >> 10), MinorFaults: u.faults,
		Yields: u.yields, Preemptions: u.preemptions,
	}
}

func (p *process) getrusage(who int32, to mmu.Virt) result {
	var report abi.Rusage
	switch who {
	case abi.UsageSelf, abi.UsageThread:
		p.measure(0)
		report = p.usage.rusage()
	case abi.UsageChildren:
		report = p.childUsage.rusage()
	default:
		return fail(abi.EINVAL)
	}
	return fail(put(p, to, &report))
}

func (p *process) times(to mmu.Virt) result {
	report := abi.Tms{
		User: int64(p.usage.user / abi.Tick), System: int64(p.usage.system / abi.Tick),
		ChildrenUser: int64(p.childUsage.user / abi.Tick), ChildrenSystem: int64(p.childUsage.system / abi.Tick),
	}
	if putIfAsked(p, to, &report) != 0 {
		return fail(abi.EFAULT)
	}
	return result(p.sys.now() / abi.Tick)
}

func (p *process) setDefaultLimits() {
	set := func(resource int, current, most uint64) { p.limits[resource] = abi.Rlimit{Current: current, Max: most} }
	for resource := range p.limits {
		set(resource, abi.Unlimited, abi.Unlimited)
	}
	set(abi.LimitStack, stackSize, abi.Unlimited)
	set(abi.LimitCore, 0, abi.Unlimited)
	processes := uint64(min(maxProcesses, p.sys.cpu.Frames().Usage(p.sys.vm.CPU).Total/framesPerProcess))
	set(abi.LimitProcesses, processes, processes)
	set(abi.LimitFiles, maxDescriptors, maxDescriptors)
	set(abi.LimitSignals, maxQueuedSignals, maxQueuedSignals)
}

func (p *process) prlimit(pid abi.PID, resource uint32, next, old mmu.Virt) result {
	var limit abi.Rlimit
	switch {
	case next != 0 && get(p, next, &limit) != 0:
		return fail(abi.EFAULT)
	case pid != 0 && pid != p.pid:
		return fail(abi.EPERM)
	case resource >= abi.LimitCount || limit.Current > limit.Max:
		return fail(abi.EINVAL)
	case limit.Max > p.limits[resource].Max:
		return fail(abi.EPERM)
	}
	was := p.limits[resource]
	if next != 0 {
		if p.limits[resource] = limit; resource == abi.LimitStack {
			p.growStack(vm.Size(limit.Current))
		}
	}
	return fail(putIfAsked(p, old, &was))
}

func (p *process) archPrctl(operation int32, va mmu.Virt) result {
	switch {
	case operation == abi.ArchGetFS:
		return fail(put(p, va, &p.frame.FSBase))
	case operation != abi.ArchSetFS:
		return fail(abi.EINVAL)
	case va >= vm.End:
		return fail(abi.EPERM)
	}
	p.frame.FSBase = uint64(va)
	return 0
}

func (p *process) uname(to mmu.Virt) result {
	var name abi.Utsname
	copy(name.System[:], "Linux")
	copy(name.Node[:], "pathcopy")
	copy(name.Release[:], "6.12.0-pathcopy") // a C library may refuse an older one
	copy(name.Version[:], "pathcopy")
	copy(name.Machine[:], "x86_64")
	return fail(put(p, to, &name))
}

func (p *process) sysinfo(to mmu.Virt) result {
	s := p.sys
	frames := s.cpu.Frames().Usage(s.vm.CPU)
	return fail(put(p, to, &abi.Sysinfo{
		Uptime: int64(s.now() / abi.Second), Processes: uint16(s.processPool.Len()),
		Total: uint64(frames.Total) * mmu.PageSize, Free: uint64(frames.Free) * mmu.PageSize, Unit: 1,
	}))
}

func (p *process) schedGetaffinity(pid abi.PID, size uint32, to mmu.Virt) result {
	const wordSize = 8
	mask := uint64(1)<<len(cpu.All()) - 1
	switch {
	case size == 0 || size%wordSize != 0:
		return fail(abi.EINVAL)
	case p.selfOr(pid) == nil:
		return fail(abi.ESRCH)
	case put(p, to, &mask) != 0:
		return fail(abi.EFAULT)
	}
	return wordSize
}

func (p *process) getcpu(cpuTo, nodeTo mmu.Virt) result {
	id, node := uint32(p.sys.cpu.ID), uint32(0)
	if putIfAsked(p, cpuTo, &id) != 0 {
		return fail(abi.EFAULT)
	}
	return fail(putIfAsked(p, nodeTo, &node))
}

func (p *process) getrandom(t transfer, flags uint32) result {
	if flags&^(abi.RandomNonBlock|abi.RandomBlocking|abi.RandomInsecure) != 0 {
		return fail(abi.EINVAL)
	}
	return p.readRandom(&t)
}

func (p *process) readRandom(t *transfer) result {
	for piece := t.next(cow.Write); len(piece) > 0; piece = t.next(cow.Write) {
		p.sys.random.Read(piece)
		t.skip(int64(len(piece)))
	}
	return t.result(0)
}
