package linux

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

const (
	forkFlags  = argument(abi.SIGCHLD)
	vforkFlags = forkFlags | abi.CloneVM | abi.CloneVfork
)

// clone is fork or vfork. Its other uses, threads above all, are not supported.
func (p *process) clone(flags argument, stack, parentTID, childTID mmu.Virt) result {
	// Clearing the id at exit matters only to other threads.
	kind := flags &^ (abi.CloneParentSetTID | abi.CloneChildSetTID | abi.CloneChildClearTID)
	if kind != forkFlags && kind != vforkFlags {
		return p.unsupported()
	}
	child, e := p.spawn(kind == vforkFlags)
	if e != 0 {
		return fail(e)
	}
	if stack != 0 {
		child.saved.RSP = uint64(stack)
	}
	if flags&abi.CloneChildSetTID != 0 {
		child.tidAddress = childTID
	}
	if flags&abi.CloneParentSetTID != 0 {
		put(p, parentTID, &child.pid)
	}
	return result(child.pid)
}

// spawn makes a ready child that is a copy of p, or that borrows p's memory.
func (p *process) spawn(borrow bool) (*process, abi.Errno) {
	s := p.sys
	if uint64(s.processPool.Len()) >= p.limits[abi.LimitProcesses].Current {
		return nil, abi.EAGAIN
	}
	child := s.newProcess()
	if child == nil {
		return nil, abi.ENOMEM
	}
	e := child.inheritFiles(p)
	if e == 0 && !borrow {
		child.memory, e = p.memory.Fork()
	}
	if e != 0 {
		child.strip()
		child.remove()
		return nil, e
	}
	if borrow {
		child.memory, child.borrows, p.lends = p.memory, true, true
	}
	child.pid = s.nextPID()
	child.heritage = p.heritage
	for set := p.customised; set != 0; set &^= first(set).Set() {
		*child.action(first(set)) = *p.action(first(set))
	}
	child.usage = usage{peakPages: p.usage.peakPages, measuredAt: p.usage.measuredAt - p.usage.faults}
	child.saved = *p.frame
	child.saved.RAX = 0
	child.fpu.Save()
	p.adopt(child)
	child.makeReady()
	return child, 0
}

func (p *process) exit(code int32) result {
	p.die(exitStatus(code))
	return noResult
}

// anyWaitOption has the options that both wait4 and waitid take.
const anyWaitOption = abi.WaitNoHang | abi.WaitStopped | abi.WaitContinued | abi.WaitNoThread | abi.WaitAll | abi.WaitClone

func (p *process) wait4(pid abi.PID, statusTo mmu.Virt, options uint32, usageTo mmu.Virt) result {
	if options&^anyWaitOption != 0 {
		return fail(abi.EINVAL)
	}
	child, r := p.awaitChild(pid, options|abi.WaitExited)
	if child == nil {
		return r
	}
	pid, status := child.pid, child.status
	usage := p.collect(child, options)
	if putIfAsked(p, statusTo, &status) != 0 || putIfAsked(p, usageTo, &usage) != 0 {
		return fail(abi.EFAULT)
	}
	return result(pid)
}

func (p *process) waitid(kind int32, id abi.PID, infoTo mmu.Virt, options uint32, usageTo mmu.Virt) result {
	switch {
	case options&^(anyWaitOption|abi.WaitExited|abi.WaitNoWait) != 0,
		options&(abi.WaitExited|abi.WaitStopped|abi.WaitContinued) == 0:
		return fail(abi.EINVAL)
	case kind == abi.WaitForAny:
		id = -1
	case kind == abi.WaitForGroup && id == initPID:
		return fail(abi.ECHILD)
	case kind == abi.WaitForGroup && id >= 0:
		id = -id
	case kind != abi.WaitForPID || id <= 0:
		return fail(abi.EINVAL)
	}
	var info abi.SignalInfo
	child, r := p.awaitChild(id, options)
	if r != 0 {
		return r
	}
	if child != nil {
		info = child.childInfo()
		if usage := p.collect(child, options); putIfAsked(p, usageTo, &usage) != 0 {
			return fail(abi.EFAULT)
		}
	}
	return fail(putIfAsked(p, infoTo, &info))
}

// awaitChild returns a child that has something to report, or else the call's
// result. pid selects children as it does for wait4.
func (p *process) awaitChild(pid abi.PID, options uint32) (*process, result) {
	if pid == 0 {
		pid = -p.group
	}
	found := false
	for child := range p.children.All {
		if pid != -1 && pid != child.pid && pid != -child.group {
			continue
		}
		if found = true; child.reportable && options&child.waitOption() != 0 {
			return child, 0
		}
	}
	switch {
	case !found:
		return nil, fail(abi.ECHILD)
	case options&abi.WaitNoHang != 0:
		return nil, 0
	}
	return nil, p.blockRestartable(nil)
}

// waitOption returns the option that asks for p's status.
func (p *process) waitOption() uint32 {
	switch {
	case p.dead:
		return abi.WaitExited
	case p.status == continuedStatus:
		return abi.WaitContinued
	}
	return abi.WaitStopped
}

// collect uses up a child's report, and returns what the child has cost.
func (p *process) collect(child *process, options uint32) abi.Rusage {
	total := child.usage
	total.add(&child.childUsage)
	if options&abi.WaitNoWait == 0 {
		if child.reportable = false; child.dead {
			p.childUsage.add(&total)
			child.remove()
		}
	}
	return total.rusage()
}

func (p *process) getppid() result {
	if p.parent == nil {
		return result(initPID)
	}
	return result(p.parent.pid)
}

// selfOr returns the process with the given id, or p for 0, or nil.
func (p *process) selfOr(pid abi.PID) *process {
	if pid == 0 {
		return p
	}
	return p.sys.find(pid)
}

func (p *process) getpgid(pid abi.PID) result {
	if target := p.selfOr(pid); target != nil {
		return result(target.group)
	}
	return fail(abi.ESRCH)
}

func (p *process) getsid(pid abi.PID) result {
	if target := p.selfOr(pid); target != nil {
		return result(target.session)
	}
	return fail(abi.ESRCH)
}

func (p *process) setpgid(pid, group abi.PID) result {
	target := p.selfOr(pid)
	switch {
	case group < 0:
		return fail(abi.EINVAL)
	case target == nil || target != p && target.parent != p:
		return fail(abi.ESRCH)
	case target.session != p.session || target.session == target.pid:
		return fail(abi.EPERM)
	case group == 0 || group == target.pid:
		group = target.pid
	default:
		if member := p.sys.memberOf(group); member == nil || member.session != p.session {
			return fail(abi.EPERM)
		}
	}
	target.group = group
	return 0
}

func (p *process) setsid() result {
	if p.sys.memberOf(p.pid) != nil {
		return fail(abi.EPERM)
	}
	p.group, p.session = p.pid, p.pid
	return result(p.pid)
}

func (s *System) memberOf(group abi.PID) *process {
	for p := range s.processes.All {
		if p.group == group {
			return p
		}
	}
	return nil
}

func (p *process) schedYield() result {
	p.worker.sliceAt = 0
	return 0
}
