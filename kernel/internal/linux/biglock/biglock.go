// Package biglock is the one lock of the Linux layer. It imports mmu.
package biglock

import "pathcopy/mmu"

// A Lock guards every record of a run. A CPU holds it whenever it is in the Linux
// layer, and lets go of it to run a program, to halt, or to write a checkpoint.
type Lock struct {
	lock   mmu.Lock
	holder *mmu.CPU
}

// Acquire waits until c has the lock.
func (l *Lock) Acquire(c *mmu.CPU) {
	l.lock.Acquire(c)
	l.holder = c
}

// Release ends Acquire.
func (l *Lock) Release() { l.lock.Release() }

// Holder returns the CPU that has the lock, which is the caller's.
func (l *Lock) Holder() *mmu.CPU { return l.holder }
