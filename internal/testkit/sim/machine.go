// Package sim is a simulated x86-64 machine, on which tests run the very code
// of mmu, cow, store and scenario that the kernel does.
//
// It is as unforgiving as the architecture allows. Each CPU walks the real
// tables, keeps what it has cached until it is told to forget, fills its caches
// speculatively, and takes interrupts late. One seed decides all that, and the
// order in which the CPUs run, so a failure can be repeated.
//
// The goroutine that calls [New] is CPU 0. The others are coroutines, which run
// whenever it calls into the machine.
//
// Only tests and simrun may import it. Section numbers refer to the Intel SDM, volume 3A.
package sim

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"

	"pathcopy/cow"
	"pathcopy/mmu"
)

// A Test is what a machine needs of a *testing.T or a *rapid.T.
type Test interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

// A Config describes a machine. The zero Config is a sound one.
type Config struct {
	CPUs int    // 1 by default
	RAM  uint64 // in bytes, 64 MiB by default; only what is used costs anything
	Seed uint64
	Disk bool // for scenarios; it starts blank

	// SpuriousFaults makes an entry that was cached before a right was granted
	// fault once more, and now and then any access at all. Without it a CPU looks
	// at the tables before it faults, so that the count of faults is exact.
	SpuriousFaults bool
}

// A Machine is RAM, CPUs and a console, with a [cow.Memory] that handles its faults.
type Machine struct {
	mmu.Machine
	Memory cow.Memory

	Keys    []byte       // what is yet to be typed; Ctrl-D follows it
	Console bytes.Buffer // all that has been printed

	test   Test
	config Config
	random *rand.Rand
	ram    ram
	cpus   []*cpu
	disk   *disk
	scheduler
	recent  recentPages
	runners []any // frames point at these, where the collector does not look
}

// kernelMark is the last entry of every PML4. A frame without it is not one.
const kernelMark mmu.Entry = 0x0070_6d6c_3400_0000

// New returns a machine that has just booted, and that lasts as long as the test.
// Whatever goes wrong in it ends the test.
func New(t Test, config Config) *Machine {
	t.Helper()
	config.CPUs, config.RAM = cmp.Or(config.CPUs, 1), cmp.Or(config.RAM, 64<<20)
	m := &Machine{test: t, config: config, random: rand.New(rand.NewPCG(config.Seed, 0))}
	t.Cleanup(m.Close)
	if err := m.ram.init(config.RAM, &m.Frames); err != nil {
		t.Fatalf("sim: %v", err)
	}
	for range config.CPUs {
		m.addCPU()
	}
	if config.Disk {
		m.disk = newDisk(m)
	}
	first := m.CPU(0)
	m.KernelRoot, _ = m.Frames.Alloc(first)
	*m.Frames.Table(m.KernelRoot) = mmu.Table{mmu.Fanout - 1: kernelMark}
	for _, c := range m.cpus {
		c.cr3, c.Preempt = m.KernelRoot, c.step
	}
	if err := m.Memory.Init(first); err != nil {
		t.Fatalf("sim: %v", err)
	}
	return m
}

// Close frees the machine before the test ends, for a test that makes many.
func (m *Machine) Close() {
	for _, c := range m.cpus {
		if c.stop != nil {
			c.stop()
		}
	}
	m.ram.free()
}

// CPU returns one of the CPUs. Code that is given it must be running on it.
func (m *Machine) CPU(id mmu.CPUID) *mmu.CPU { return &m.cpus[id].CPU }

// Random returns the machine's own source of chance, for choices that are to
// follow from its seed.
func (m *Machine) Random() *rand.Rand { return m.random }

func (m *Machine) oneIn(n int) bool { return m.random.IntN(n) == 0 }

// Explore calls try with one machine after another, whose seeds count up from
// that of config. So it tries that many interleavings of the CPUs.
func Explore(t Test, config Config, seeds int, try func(*Machine)) {
	t.Helper()
	for range seeds {
		m := New(t, config)
		try(m)
		m.Close()
		config.Seed++
	}
}

// Fatalf ends the test, and says how to make the same machine again.
func (m *Machine) Fatalf(format string, args ...any) {
	m.test.Helper()
	m.test.Fatalf("%s\n(on the machine %+v)", fmt.Sprintf(format, args...), m.config)
}
