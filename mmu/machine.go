package mmu

import "sync/atomic"

// Hardware is all that paging asks of one CPU. The kernel implements it with
// real instructions, and the simulated machine with a model of them.
type Hardware interface {
	// LoadRoot writes CR3, which empties this CPU's TLB.
	LoadRoot(pml4 Frame)

	// Invalidate is invlpg: this CPU forgets the page at va, and every
	// upper-level entry that it has cached.
	Invalidate(va Virt)

	// Interrupt makes another CPU call Answer, from a handler that nothing interrupts.
	Interrupt(to CPUID)

	// Relax is one turn, counted from 0, of a loop that waits for another CPU.
	// It lets this CPU take interrupts, even inside a trap handler.
	Relax(turn int)
}

// MaxCPUs is the number of CPUs that a Machine can have.
const MaxCPUs = 16

// A CPUID numbers the CPUs of a machine from 0.
type CPUID int

// A Machine is physical memory and the CPUs that share it.
type Machine struct {
	Frames Frames

	// KernelRoot is the PML4 of a CPU that is in no address space. Every address
	// space copies its higher half, which must not change after the first is made.
	KernelRoot Frame

	cpus     [MaxCPUs]*CPU
	n        int
	inSpaces atomic.Uint32 // the cpuSet that is in any address space
}

// Attach makes c the machine's next CPU. It must be able to take interrupts
// before it enters an address space.
func (m *Machine) Attach(c *CPU, hardware Hardware) {
	c.ID, c.machine, c.hardware = CPUID(m.n), m, hardware
	m.cpus[m.n] = c
	m.n++
}

// Intercept puts h between c and its hardware, which it first stores in below.
// c is idle, or is the caller.
func (c *CPU) Intercept(h Hardware, below *Hardware) { *below, c.hardware = c.hardware, h }

// CPUs returns the attached CPUs, by ID.
func (m *Machine) CPUs() []*CPU { return m.cpus[:m.n] }

// A CPU is one processor's share of the paging state. A function that takes a
// *CPU must be running on it.
type CPU struct {
	ID       CPUID
	Counters Counters

	// Preempt, if set, is called wherever the order of CPUs can matter, so that a
	// simulated machine can run another. It is nil on real hardware.
	Preempt func()

	machine  *Machine
	hardware Hardware
	space    atomic.Pointer[AddressSpace]
	askedBy  atomic.Uint32 // the cpuSet whose batches this CPU has yet to carry out
	batch    batch
}

// Counters count the work that one CPU has done.
type Counters struct {
	Faults    uint64 // page faults taken
	Copied    uint64 // frames duplicated, tables and data together
	Tables    uint64 // the tables among Copied
	Allocated uint64 // counted frames taken
	Freed     uint64 // counted frames freed
	Invlpg    uint64 // single-page invalidations, done or asked of others
	Flushes   uint64 // whole-TLB flushes, done or asked of others
	IPIs      uint64 // shootdown interrupts sent
	Visited   uint64 // tables read by a diff or a save
	Spurious  uint64 // the Faults at an access that the tables allowed
	Spared    uint64 // faults not taken, since their pages were populated ahead
}

// Machine returns the machine that c is attached to.
func (c *CPU) Machine() *Machine { return c.machine }

// Frames returns the allocator of c's machine.
func (c *CPU) Frames() *Frames { return &c.machine.Frames }

func (c *CPU) preempt() {
	if c.Preempt != nil {
		c.Preempt()
	}
}

// A cpuSet has bit n set for CPU n.
type cpuSet = uint32

func (c *CPU) bit() cpuSet { return 1 << (c.ID & 31) }
