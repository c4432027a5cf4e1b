// Package linuxtest runs the Linux layer on the simulated machine. It implements
// arch.Platform and arch.CPU there, plays the host, and runs Go functions as programs.
//
// Only tests may import it.
package linuxtest

import (
	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/mmu"
)

// A Harness is a simulated machine with a run of the Linux layer on it. Between its
// methods, CPU 0 holds the layer's lock.
//
// Records in frames point at all its parts, where the collector does not look. So
// a test keeps it until Finish.
type Harness struct {
	*sim.Machine
	System linux.Run
	Host   Host

	// Scarce, on a machine of one CPU, gives each Thread.Call no free memory at first,
	// and then a little more each time that it is refused. Refusals counts those, by call.
	Scarce   bool
	Refusals map[string]int

	Alarms int // how many have rung

	test    sim.Test
	link    link.Link
	cpus    []*cpu
	now     abi.Nanos
	free    int // frames, before the run
	hoard   hoard
	code    code
	lastTag uint32 // of a command
	pauses  bool   // the run is to stop once the CPU is idle
}

// Open returns a machine whose system has no file system yet, as before a resume.
// Unless config says otherwise, it has 8 MiB of RAM.
func Open(t sim.Test, config sim.Config) *Harness {
	t.Helper()
	if config.RAM == 0 {
		config.RAM = 8 << 20
	}
	m := &Harness{Machine: sim.New(t, config), test: t, Refusals: map[string]int{}}
	m.free = m.Frames.Usage(m.CPU(0)).Free
	for _, c := range m.CPUs() {
		m.cpus = append(m.cpus, &cpu{m: m, paging: c})
	}
	m.Host.Files = map[string]*HostFile{}
	m.link.Connect(&m.Host)
	m.Must(m.System.Open(m.cpus[0], m, &m.Memory, &m.link))
	for _, c := range m.cpus[1:] {
		m.System.Scheduler.Add(c)
	}
	return m
}

// New is Open, with the usual file system.
func New(t sim.Test, config sim.Config) *Harness {
	t.Helper()
	m := Open(t, config)
	m.Must(m.LayOut())
	return m
}

// LayOut makes the usual file system, which shows nothing of the host.
func (m *Harness) LayOut() error { return m.System.LayOut(relay.Request{}) }

// Explore calls try with a new machine for each of so many seeds, and finishes each.
func Explore(t sim.Test, cpus, seeds int, try func(*Harness)) {
	t.Helper()
	for seed := range uint64(seeds) {
		m := New(t, sim.Config{CPUs: cpus, Seed: seed, SpuriousFaults: seed%2 == 1})
		try(m)
		m.Finish()
	}
}

// RunAlone runs a program on a small machine with one CPU, and calls Finish.
func RunAlone(t sim.Test, program func(*Thread)) {
	t.Helper()
	m := New(t, sim.Config{RAM: 4 << 20})
	m.Run(program)
	m.Finish()
}

// Finish closes the system, and ends the test if a record or a frame has leaked.
func (m *Harness) Finish() {
	m.test.Helper()
	c := m.CPU(0)
	m.Check()
	m.Must(m.System.Close())
	m.Check()
	m.Memory.Trim(c)
	if u := m.Frames.Usage(c); u.Free != m.free {
		m.Fatalf("%d frames have leaked: %+v", m.free-u.Free, u)
	}
	m.Close()
}

// Check ends the test unless the tables, their counts and the TLBs agree.
func (m *Harness) Check() {
	m.test.Helper()
	if damage := m.Memory.Diagnose(m.CPU(0)); damage.Err != nil {
		m.Fatalf("%v: %+v", damage.Err, damage)
	}
	m.CheckTLBs()
}

// Must ends the test if there is an error.
func (m *Harness) Must(err error) {
	if err != nil {
		m.test.Helper()
		m.Fatalf("%v", err)
	}
}

// OK ends the test if there is an errno.
func (m *Harness) OK(e abi.Errno) {
	if e != 0 {
		m.test.Helper()
		m.Fatalf("errno %d", e)
	}
}

// Equal ends the test unless got is want.
func Equal[T comparable](m *Harness, what string, got, want T) {
	if got != want {
		m.test.Helper()
		m.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// Unlocked runs f, for which CPU 0 lets go of the lock.
func (m *Harness) Unlocked(f func()) {
	m.System.Lock.Release()
	f()
	m.System.Lock.Acquire(m.CPU(0))
}

// Locked runs f with the lock held by c.
func (m *Harness) Locked(c *mmu.CPU, f func()) {
	m.System.Lock.Acquire(c)
	f()
	m.System.Lock.Release()
}

// As runs f on a CPU, with the lock.
func (m *Harness) As(id mmu.CPUID, f func()) {
	m.Unlocked(func() { m.On(id, func(c *mmu.CPU) { m.Locked(c, f) }) })
}

// CopyIn implements arch.Platform.
func (m *Harness) CopyIn(c *mmu.CPU, to []byte, from mmu.Virt) (n int) {
	for n < len(to) {
		page, err := m.Access(c, from+mmu.Virt(n), cow.Read)
		if err != nil {
			break
		}
		n += copy(to[n:], page)
	}
	return n
}

// CopyOut implements arch.Platform.
func (m *Harness) CopyOut(c *mmu.CPU, to mmu.Virt, from []byte) (n int) {
	for n < len(from) {
		page, err := m.Access(c, to+mmu.Virt(n), cow.Write)
		if err != nil {
			break
		}
		n += copy(page, from[n:])
	}
	return n
}

// Features implements arch.Platform. The CPU has them all, so it takes any checkpoint.
func (m *Harness) Features() (all arch.Features) {
	for i := range all {
		all[i] = 1<<32 - 1
	}
	return all
}
