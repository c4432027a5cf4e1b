package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls about which CPUs a thread gets, and for how long.

func sysSchedYield(t *task.Task, _ *args) result {
	t.Yield()
	return 0
}

const cpuSetSize = 8

func sysSchedGetaffinity(t *task.Task, a *args) result {
	switch target, size := taskOr(t, a[0].pid()), uint32(a[1]); {
	case size == 0 || size%cpuSetSize != 0:
		return fail(abi.EINVAL)
	case target == nil:
		return fail(abi.ESRCH)
	default:
		return orResult(vm.Put(t.Process.Memory, a[2].address(), t.System.Scheduler.All()&^target.ExcludedCPUs), cpuSetSize)
	}
}

func sysSchedSetaffinity(t *task.Task, a *args) result {
	var set sched.CPUSet
	target, all := taskOr(t, a[0].pid()), t.System.Scheduler.All()
	switch {
	case t.Process.Memory.CopyIn(heap.Bytes(&set)[:min(uint32(a[1]), cpuSetSize)], a[2].address()) != 0:
		return fail(abi.EFAULT)
	case target == nil:
		return fail(abi.ESRCH)
	case !t.MaySchedule(target):
		return fail(abi.EPERM)
	case set&all == 0:
		return fail(abi.EINVAL)
	}
	target.ExcludedCPUs = all &^ set
	target.Yield()
	return 0
}

func sysGetcpu(t *task.Task, a *args) result {
	mem := t.Process.Memory
	return fail(vm.PutIfAsked(mem, a[0].address(), uint32(t.Worker.Number)).Or(vm.PutIfAsked(mem, a[1].address(), uint32(0))))
}

// eachSelected calls do for the threads that the first two arguments of getpriority name.
// It returns the last error, or ESRCH if there is no such thread.
func eachSelected(t *task.Task, which int32, who argument, do func(*task.Task) abi.Errno) (e abi.Errno) {
	group, user, found := t.Process.Group.Number, t.RealUID, false
	if uint32(who) != 0 {
		group, user = who.pid(), abi.UID(who)
	}
	switch which {
	case abi.PriorityOfThread:
		if target := taskOr(t, who.pid()); target != nil {
			return do(target)
		}
	case abi.PriorityOfGroup, abi.PriorityOfUser:
		for p := range t.System.Processes.All {
			for target := range p.Tasks.All {
				if which == abi.PriorityOfGroup && p.Group.Number == group || which == abi.PriorityOfUser && target.RealUID == user {
					found, e = true, do(target).Or(e)
				}
			}
		}
	default:
		return abi.EINVAL
	}
	if !found {
		return abi.ESRCH
	}
	return e
}

// niceBias less a nice value is what getpriority returns and RLIMIT_NICE holds, and is positive.
const niceBias = 20

func sysGetpriority(t *task.Task, a *args) result {
	lowest := abi.MaxNice
	e := eachSelected(t, int32(a[0]), a[1], func(target *task.Task) abi.Errno {
		lowest = min(lowest, target.Nice)
		return 0
	})
	return orResult(e, niceBias-lowest)
}

// mayFavour reports whether t may raise the priority of target to a nice value.
func mayFavour(t, target *task.Task, nice abi.Nice) bool {
	return t.UID == 0 || uint64(niceBias-nice) <= target.Process.Limits[abi.LimitNice].Current
}

func sysSetpriority(t *task.Task, a *args) result {
	nice := max(abi.MinNice, min(abi.Nice(a[2]), abi.MaxNice))
	return fail(eachSelected(t, int32(a[0]), a[1], func(target *task.Task) abi.Errno {
		switch {
		case !t.MaySchedule(target):
			return abi.EPERM
		case nice < target.Nice && !mayFavour(t, target, nice):
			return abi.EACCES
		}
		target.Nice = nice
		return 0
	}))
}

func sysIoprioGet(t *task.Task, a *args) result {
	highest := ^abi.IOPriority(0)
	e := eachSelected(t, int32(a[0])-1, a[1], func(target *task.Task) abi.Errno {
		highest = min(highest, target.IOPriority)
		return 0
	})
	return orResult(e, int(highest))
}

func sysIoprioSet(t *task.Task, a *args) result {
	priority := abi.IOPriority(a[2])
	switch class := priority.Class(); {
	case class > abi.IOClassIdle || class == abi.IOClassNone && priority.Level() != 0:
		return fail(abi.EINVAL)
	case class == abi.IOClassRealTime && t.UID != 0:
		return fail(abi.EPERM)
	}
	return fail(eachSelected(t, int32(a[0])-1, a[1], func(target *task.Task) abi.Errno {
		if t.UID != 0 && target.RealUID != t.UID && target.RealUID != t.RealUID {
			return abi.EPERM
		}
		target.IOPriority = priority
		return 0
	}))
}

// scheduled returns the thread that a sched_ call is about.
func scheduled(t *task.Task, tid abi.PID) (*task.Task, abi.Errno) {
	switch target := taskOr(t, tid); {
	case tid < 0:
		return nil, abi.EINVAL
	case target == nil:
		return nil, abi.ESRCH
	default:
		return target, 0
	}
}

func policyOf(t *task.Task) abi.Policy {
	if t.ResetOnFork {
		return t.Policy | abi.PolicyResetOnFork
	}
	return t.Policy
}

func sysSchedGetscheduler(t *task.Task, a *args) result {
	target, e := scheduled(t, a[0].pid())
	if e != 0 {
		return fail(e)
	}
	return result(policyOf(target))
}

func sysSchedGetparam(t *task.Task, a *args) result {
	if a[1] == 0 {
		return fail(abi.EINVAL)
	}
	if _, e := scheduled(t, a[0].pid()); e != 0 {
		return fail(e)
	}
	return fail(vm.Put(t.Process.Memory, a[1].address(), int32(0))) // the priority under every fair policy
}

func sysSchedSetparam(t *task.Task, a *args) result {
	var policy abi.Policy
	if target := taskOr(t, a[0].pid()); target != nil {
		policy = policyOf(target)
	}
	return sysSchedSetscheduler(t, &args{a[0], argument(policy), a[1]})
}

func sysSchedSetscheduler(t *task.Task, a *args) result {
	var priority uint32
	policy, reset := abi.Policy(a[1])&^abi.PolicyResetOnFork, abi.Policy(a[1])&abi.PolicyResetOnFork != 0
	switch {
	case policy < 0 || a[0].pid() < 0 || a[2] == 0:
		return fail(abi.EINVAL)
	case vm.Get(t.Process.Memory, a[2].address(), &priority) != 0:
		return fail(abi.EFAULT)
	}
	switch target, e := scheduled(t, a[0].pid()); {
	case e != 0:
		return fail(e)
	case policy.RealTime() && priority >= 1 && priority <= abi.MaxRealTimePriority:
		return t.Refuse("policy", uint64(policy), abi.EPERM)
	case !policy.Fair() || priority != 0:
		return fail(abi.EINVAL)
	case !t.MaySchedule(target), t.UID != 0 && target.ResetOnFork && !reset,
		target.Policy == abi.PolicyIdle && policy != abi.PolicyIdle && !mayFavour(t, target, target.Nice):
		return fail(abi.EPERM)
	default:
		target.Policy, target.ResetOnFork = policy, reset
		return 0
	}
}

// priorityBound returns one end of a policy's range of priorities, given that end for the real-time ones.
func priorityBound(policy abi.Policy, realTime result) result {
	switch {
	case policy.RealTime():
		return realTime
	case policy.Fair() || policy == abi.PolicyDeadline:
		return 0
	}
	return fail(abi.EINVAL)
}

func sysSchedGetPriorityMin(_ *task.Task, a *args) result { return priorityBound(abi.Policy(a[0]), 1) }

func sysSchedGetPriorityMax(_ *task.Task, a *args) result {
	return priorityBound(abi.Policy(a[0]), abi.MaxRealTimePriority)
}

func sysSchedRrGetInterval(t *task.Task, a *args) result {
	target, e := scheduled(t, a[0].pid())
	if e != 0 {
		return fail(e)
	}
	return fail(vm.Put(t.Process.Memory, a[1].address(), target.Slice().Timespec()))
}
