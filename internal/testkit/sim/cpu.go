package sim

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// A cpu is one processor. It implements [mmu.Hardware].
type cpu struct {
	mmu.CPU
	m *Machine
	thread
	caches
	cr3 mmu.Frame

	interrupted bool // a shootdown interrupt is pending
	inHandler   bool // of a page fault or an interrupt, so interrupts are off
	freed       uint64
}

func (m *Machine) addCPU() {
	c := &cpu{m: m}
	m.Attach(&c.CPU, c)
	m.cpus = append(m.cpus, c)
	if c.ID != 0 {
		c.boot()
	}
}

// step comes between any two actions whose order another CPU could see.
func (c *cpu) step() {
	c.progress()
	c.m.speculate()
	c.reschedule()
	if c.interrupted && !c.inHandler && c.m.oneIn(3) {
		c.takeInterrupt()
	}
}

// progress notes that c may have changed what others wait for, or freed a frame.
func (c *cpu) progress() {
	m := c.m
	if m.running != c.ID {
		m.Fatalf("sim: code that runs on CPU %d was given CPU %d", m.running, c.ID)
	}
	m.now++
	if !c.Invalidating() {
		for _, other := range m.cpus {
			other.excused = true
		}
	}
	if c.freed != c.Counters.Freed {
		c.freed = c.Counters.Freed
		for _, other := range m.cpus {
			other.checkNoneFreed()
		}
	}
}

func (c *cpu) takeInterrupt() {
	was := c.inHandler
	c.interrupted, c.inHandler = false, true
	c.Answer()
	c.inHandler = was
	c.progress()
}

// LoadRoot writes CR3.
func (c *cpu) LoadRoot(pml4 mmu.Frame) {
	c.step()
	c.cr3, c.caches = pml4, caches{}
	c.step()
}

// Invalidate is invlpg. The CPU may fetch the same entries again at once.
func (c *cpu) Invalidate(va mmu.Virt) {
	c.step()
	delete(c.pages, baseOf(va, mmu.Data))
	c.tables = nil
	if c.m.oneIn(2) {
		c.translate(va)
	}
	c.step()
}

// Interrupt leaves an interrupt pending, which the other CPU takes in its own time.
func (c *cpu) Interrupt(to mmu.CPUID) {
	c.step()
	c.m.cpus[to].interrupted = true
	c.step()
}

// Relax lets the other CPUs run until one of them has done something.
func (c *cpu) Relax(turn int) {
	const forEver = 1 << 20
	if turn == forEver {
		c.m.Fatalf("sim: livelock: CPU %d has waited for %d turns", c.ID, turn)
	}
	if turn == 0 {
		c.progress()
	}
	c.wait(spinning)
}

// access returns the frames of the size bytes at va, which lie in at most two
// pages, after any faults that they take. Both translations are of one instant.
func (c *cpu) access(va mmu.Virt, size int, want cow.Access) (first, last mmu.Frame, err error) {
	const faultLimit = 10_000
	end := va + mmu.Virt(size-1)
	c.m.recent.add(va)
	for range faultLimit {
		c.step()
		var ok bool
		faulted := va
		if first, ok = c.permit(va, want); ok {
			last = first
			if baseOf(end, mmu.Data) > va {
				faulted = baseOf(end, mmu.Data)
				last, ok = c.permit(faulted, want)
			}
		}
		if ok && !(c.m.config.SpuriousFaults && c.m.oneIn(16)) {
			return first, last, nil
		}
		if err := c.fault(faulted, want); err != nil {
			return 0, 0, err
		}
	}
	c.m.Fatalf("sim: CPU %d faults for ever at %#x", c.ID, va)
	return 0, 0, nil
}

func (c *cpu) fault(va mmu.Virt, want cow.Access) error {
	c.forget(va) // as every page fault does (4.10.4.1)
	c.inHandler = true
	c.step()
	err := c.m.Memory.Fault(&c.CPU, va, want)
	c.inHandler = false
	return err
}
