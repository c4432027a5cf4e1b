package linuxtest

import (
	"sync/atomic"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/mmu"
)

// tick is what an instruction takes, and a look at the clock. It is long, so that
// a short program sees slices end and halted CPUs woken.
const tick = 50 * abi.Microsecond

// A cpu implements arch.CPU.
type cpu struct {
	m         *Harness
	paging    *mmu.CPU
	registers arch.Registers
	fpu       arch.FPU

	began       abi.Nanos
	alarm       abi.Nanos // or 0
	rang, idle  bool
	interrupted atomic.Bool
}

// Now implements arch.Platform.
func (m *Harness) Now() abi.Nanos {
	m.now += tick
	for _, c := range m.cpus {
		if c.alarm != 0 && c.alarm <= m.now {
			c.alarm, c.rang = 0, true
			m.Alarms++
			c.Wake()
		}
	}
	return m.now
}

// VDSO implements arch.Platform, which has none here.
func (*Harness) VDSO() (mmu.Virt, *mmu.Page) { return 0, nil }

// SetClocks implements arch.Platform.
func (*Harness) SetClocks(_ arch.VDSO, _, _ abi.Nanos) {}

// CopyVDSO implements arch.Platform. A copy takes a frame, so that it can fail and can leak.
func (m *Harness) CopyVDSO(c *mmu.CPU) (arch.VDSO, bool) {
	f, ok := m.Frames.Alloc(c)
	return arch.VDSO(f), ok
}

// MapVDSO implements arch.Platform.
func (*Harness) MapVDSO(*mmu.CPU, *mmu.AddressSpace, arch.VDSO) {}

// FreeVDSO implements arch.Platform.
func (m *Harness) FreeVDSO(c *mmu.CPU, v arch.VDSO) { m.Frames.Free(c, mmu.Frame(v)) }

func (c *cpu) Paging() *mmu.CPU           { return c.paging }
func (c *cpu) Registers() *arch.Registers { return &c.registers }
func (c *cpu) SaveFPU(to *arch.FPU)       { *to = c.fpu }
func (c *cpu) RestoreFPU(from *arch.FPU)  { c.fpu = *from }
func (c *cpu) SetAlarm(at abi.Nanos)      { c.alarm = at }
func (c *cpu) Began() abi.Nanos           { return c.began }
func (c *cpu) Relax(int)                  { c.paging.Preempt() }

func (c *cpu) Wake() {
	c.interrupted.Store(true)
	c.m.Wake(c.paging.ID)
}

// acknowledge takes the interrupt that is pending.
func (c *cpu) acknowledge() arch.Reason {
	c.interrupted.Store(false)
	if c.rang {
		c.rang = false
		return arch.Alarm
	}
	return arch.Woken
}

// paused is the panic that takes a CPU out of its loop, for RunUntilIdle.
type paused struct{}

func (c *cpu) Idle() arch.Reason {
	c.relent()
	if c.m.pauses {
		panic(paused{})
	}
	c.idle = true
	c.m.skipToAlarm()
	c.m.Serve(c.paging, &c.interrupted)
	c.idle = false
	return c.acknowledge()
}

// skipToAlarm lets time pass while every CPU is idle. If none has an alarm, the
// simulator reports a deadlock.
func (m *Harness) skipToAlarm() {
	next := abi.Forever
	for _, c := range m.cpus {
		if !c.idle || c.interrupted.Load() {
			return
		}
		if c.alarm != 0 {
			next = min(next, c.alarm)
		}
	}
	if next < abi.Forever {
		m.now = max(m.now, next)
		m.Now()
	}
}
