package linux

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// Without threads, a futex serves the semaphores and mutexes that processes
// keep in shared memory.

// A futexKey names a word of shared memory, wherever it is mapped.
type futexKey struct {
	object *vm.Object // nil for private memory, in which nobody can wake a waiter
	offset vm.Size
}

func (p *process) futexKey(va mmu.Virt) futexKey {
	if r := p.memory.RegionAt(va); r != nil && r.Shared() {
		return futexKey{r.Object, vm.Size(va - r.Origin)}
	}
	return futexKey{}
}

func (p *process) futexCall(va mmu.Virt, operation, value uint32, timeout mmu.Virt) result {
	if va%4 != 0 {
		return fail(abi.EINVAL)
	}
	switch operation &^ (abi.FutexPrivate | abi.FutexRealtime) {
	case abi.FutexWait:
		return p.futexWait(va, value, timeout, 0)
	case abi.FutexWaitBitset: // its timeout is an instant
		now := p.sys.now()
		if operation&abi.FutexRealtime != 0 {
			now += p.sys.epoch
		}
		return p.futexWait(va, value, timeout, now)
	case abi.FutexWake, abi.FutexWakeBitset:
		return p.sys.futexWake(p.futexKey(va), result(int32(value)))
	}
	return p.unsupported()
}

// futexWait waits while the word holds value, until the timeout less origin has passed.
func (p *process) futexWait(va mmu.Virt, value uint32, timeout mmu.Virt, origin abi.Nanos) result {
	var word uint32
	var limit abi.Nanos
	e := get(p, va, &word)
	if e == 0 && timeout != 0 {
		limit, e = p.loadTime(timeout)
	}
	switch {
	case e != 0:
		return fail(e)
	case word != value && !p.call.retried:
		return fail(abi.EAGAIN)
	case word == value && timeout != 0 && p.timedOut(limit-origin):
		return fail(abi.ETIMEDOUT)
	case word != value || p.call.retried && !p.interrupted():
		return 0 // callers must expect to be woken for nothing
	}
	p.futex = p.futexKey(va)
	if timeout != 0 {
		return p.block(&p.sys.futexWaiters)
	}
	return p.blockRestartable(&p.sys.futexWaiters)
}

func (s *System) futexWake(key futexKey, most result) (woken result) {
	for p := range s.futexWaiters.All {
		if key.object != nil && p.futex == key && woken < max(most, 1) {
			p.wake()
			woken++
		}
	}
	return woken
}
