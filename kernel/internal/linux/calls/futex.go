package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/futex"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has futex, and the robust list.

func sysFutex(t *task.Task, a *args) result {
	operation := uint32(a[1]) &^ (abi.FutexPrivate | abi.FutexRealtime)
	switch {
	case a[1]&abi.FutexRealtime != 0 && operation != abi.FutexWaitBitset:
		return fail(abi.ENOSYS)
	case operation == abi.FutexWait:
		return futexWait(t, a, futex.AnyBits, false)
	case operation == abi.FutexWaitBitset:
		return futexWait(t, a, uint32(a[5]), true)
	case operation == abi.FutexWake:
		return futexWake(t, a, futex.AnyBits)
	case operation == abi.FutexWakeBitset:
		return futexWake(t, a, uint32(a[5]))
	case operation == abi.FutexRequeue || operation == abi.FutexCompareRequeue:
		return futexRequeue(t, a, operation == abi.FutexCompareRequeue)
	case operation == abi.FutexWakeOp:
		return futexWakeOp(t, a)
	}
	return t.Refuse("operation", uint64(operation), abi.ENOSYS)
}

// futexKey returns the key of the word that one of the arguments points at.
func futexKey(t *task.Task, a *args, which int) (futex.Key, abi.Errno) {
	return futex.KeyOf(t.Process.Memory, a[which].address(), a[1]&abi.FutexPrivate != 0)
}

// futexWait queues t once. From then on, only a wake-up, the time or a handler ends the call.
func futexWait(t *task.Task, a *args, bits uint32, absolute bool) result {
	w, clock := &t.Call.Futex, &t.System.Clock
	if w.Woken {
		return 0
	}
	p := timeLimit{limited: a[3] != 0}
	if !w.Queued() {
		var e abi.Errno
		if p, e = loadTimeLimit(t, a[3]); e == 0 {
			e = enqueue(t, a, bits)
		}
		if e != 0 {
			return fail(e)
		}
		if absolute && a[1]&abi.FutexRealtime != 0 {
			p.limit -= clock.Real()
		} else if absolute {
			p.limit -= clock.Now()
		}
	}
	switch {
	case !p.limited:
		return t.BlockRestartable()
	case t.TimedOut(p.limit):
		return fail(abi.ETIMEDOUT)
	}
	return t.Block()
}

func enqueue(t *task.Task, a *args, bits uint32) abi.Errno {
	key, e := futexKey(t, a, 0)
	if e != 0 || bits == 0 {
		return e.Or(abi.EINVAL)
	}
	if word, e := t.Process.Memory.Word(a[0].address()); e != 0 || word != uint32(a[2]) {
		return e.Or(abi.EAGAIN)
	}
	t.System.Futexes.Wait(&t.Call.Futex, key, bits, &t.Thread)
	return 0
}

// howMany is the most waiters that a wake-up is for. As in Linux, none means one.
func howMany(a argument) int { return max(1, int(int32(a))) }

func futexWake(t *task.Task, a *args, bits uint32) result {
	key, e := futexKey(t, a, 0)
	if e != 0 || bits == 0 {
		return fail(e.Or(abi.EINVAL))
	}
	return result(t.System.Futexes.Wake(key, bits, howMany(a[2])))
}

func futexRequeue(t *task.Task, a *args, compare bool) result {
	table, wake, move := &t.System.Futexes, int(int32(a[2])), int(int32(a[3]))
	from, e := futexKey(t, a, 0)
	to, e2 := futexKey(t, a, 4)
	if e = e.Or(e2); e != 0 || wake < 0 || move < 0 {
		return fail(e.Or(abi.EINVAL))
	}
	if compare {
		if word, e := t.Process.Memory.Word(a[0].address()); e != 0 || word != uint32(a[5]) {
			return fail(e.Or(abi.EAGAIN))
		}
	}
	return result(table.Wake(from, futex.AnyBits, wake) + table.Requeue(from, to, move))
}

// futexWakeOp changes a second word, and wakes its waiters too if its old value passes a test.
func futexWakeOp(t *task.Task, a *args) result {
	const shiftFlag, changes, tests = 8, 5, 6
	code := int32(a[5])
	change, test, operand, limit := code>>28&7, code>>24&15, uint32(code<<8>>20), code<<20>>20
	if code>>28&shiftFlag != 0 {
		operand = 1 << (operand % 32)
	}
	first, e := futexKey(t, a, 0)
	second, e2 := futexKey(t, a, 4)
	if e = e.Or(e2); e != 0 || change >= changes {
		return fail(e.Or(abi.ENOSYS))
	}
	word, e := t.Process.Memory.Update(a[4].address(), func(old uint32) uint32 {
		return [changes]uint32{operand, old + operand, old | operand, old &^ operand, old ^ operand}[change]
	})
	if e != 0 || test >= tests {
		return fail(e.Or(abi.ENOSYS))
	}
	woken, old := t.System.Futexes.Wake(first, futex.AnyBits, howMany(a[2])), int32(word)
	if [tests]bool{old == limit, old != limit, old < limit, old <= limit, old > limit, old >= limit}[test] {
		woken += t.System.Futexes.Wake(second, futex.AnyBits, howMany(a[3]))
	}
	return result(woken)
}

const robustListSize = 24

func sysSetRobustList(t *task.Task, a *args) result {
	if a[1] != robustListSize {
		return fail(abi.EINVAL)
	}
	t.Robust = a[0].address()
	return 0
}

func sysGetRobustList(t *task.Task, a *args) result {
	mem, target := t.Process.Memory, taskOr(t, a[0].pid())
	if target == nil {
		return fail(abi.ESRCH)
	}
	who := t.Identity
	who.UID, who.GID = t.RealUID, t.RealGID
	if !target.Process.MayInspect(&who) {
		return fail(abi.EPERM)
	}
	return fail(vm.Put(mem, a[2].address(), uint64(robustListSize)).Or(vm.Put(mem, a[1].address(), target.Robust)))
}
