// Package cpu is the kernel's state for each processor: the real side of the
// mmu.Hardware seam, waiting and waking, and jobs. It may import mmu, apic,
// clock, memory and x86.
package cpu

import (
	"sync/atomic"

	"pathcopy/kernel/internal/apic"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// A CPU is one processor. Unless a method says otherwise, it must be called on that processor.
type CPU struct {
	// UserFaults counts the page faults of user code that were resolved without
	// ending trap.RunUser.
	UserFaults uint64

	// Listening makes a device's interrupt count as a Wake. Any CPU may set it.
	Listening atomic.Bool

	apicID   apic.ID
	emulated bool
	up       atomic.Bool // it takes interrupts
	woken    atomic.Bool
	rang     bool       // the alarm has gone off; touched only with interrupts off, as is alarm
	alarm    clock.Time // or 0
	job      Job
	posted   atomic.Bool // job is waiting to be taken

	mmu.CPU
}

var (
	all   [mmu.MaxCPUs]*CPU
	count int
)

// Add makes c the machine's next CPU.
func Add(c *CPU) {
	memory.Machine.Attach(&c.CPU, (*hardware)(c))
	all[count] = c
	count++
}

// All returns the CPUs, by ID.
func All() []*CPU { return all[:count] }

// Of returns the CPU that c is part of.
func Of(c *mmu.CPU) *CPU { return all[c.ID] }

// WithID returns the CPU that the hardware knows by id, or nil if it is not up.
func WithID(id apic.ID) *CPU {
	for _, c := range All() {
		if c.Up() && c.apicID == id {
			return c
		}
	}
	return nil
}

// ComeUp turns interrupts on, and only then lets other CPUs count on c.
func (c *CPU) ComeUp() {
	apic.Enable()
	c.apicID, c.emulated = apic.Self(), x86.Emulated()
	x86.EnableInterrupts()
	c.up.Store(true)
}

// APIC returns the name by which devices know c.
func (c *CPU) APIC() apic.ID { return c.apicID }

// Up reports whether c can take interrupts. Any CPU may ask.
func (c *CPU) Up() bool { return c.up.Load() }

// StopOthers sends every other CPU a non-maskable interrupt.
func (c *CPU) StopOthers() {
	for _, other := range All() {
		if other != c && other.Up() {
			apic.SendNMI(other.apicID)
		}
	}
}

// Interrupted handles one of the kernel's interrupts. It takes no lock.
func (c *CPU) Interrupted(v apic.Vector) {
	switch v {
	case apic.Shootdown:
		c.Answer()
	case apic.Timer:
		c.checkAlarm()
	case apic.Wake:
		if c.Listening.Load() {
			c.woken.Store(true)
		}
	}
	apic.Acknowledge()
}

// hardware implements mmu.Hardware.
type hardware CPU

func (*hardware) LoadRoot(pml4 mmu.Frame) { x86.SetCR3(uint64(pml4.Phys())) }
func (*hardware) Invalidate(va mmu.Virt)  { x86.Invlpg(uint64(va)) }
func (*hardware) Interrupt(to mmu.CPUID)  { apic.Send(all[to].apicID, apic.Shootdown) }
func (h *hardware) Relax(turn int)        { (*CPU)(h).Relax(turn) }
