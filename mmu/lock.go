package mmu

import "sync/atomic"

// A Lock is a spin lock. The zero Lock is free. Interrupt handlers take none.
type Lock struct{ held uint32 }

// Acquire waits for l. The CPU answers shootdowns while it waits, because the
// holder may be waiting for just that.
func (l *Lock) Acquire(c *CPU) {
	if c.Preempt != nil || atomic.SwapUint32(&l.held, 1) != 0 {
		l.wait(c)
	}
}

func (l *Lock) wait(c *CPU) {
	c.preempt()
	for turn := 0; atomic.LoadUint32(&l.held) != 0 || atomic.SwapUint32(&l.held, 1) != 0; turn++ {
		c.hardware.Relax(turn)
	}
}

// Release frees l. A plain store is enough: x86 keeps it after all that came
// before ("Memory Ordering"), and so does the compiler.
func (l *Lock) Release() { l.held = 0 }
