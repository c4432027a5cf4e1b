// Package smp starts the other CPUs. It may import boot, mmu and the kernel's
// other hardware packages.
package smp

import (
	"sync/atomic"

	"pathcopy/boot"
	"pathcopy/kernel/internal/acpi"
	"pathcopy/kernel/internal/apic"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/trap"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// patience is generous because a busy host can keep a virtual CPU waiting.
const patience = 20 * clock.Second

// Start starts the CPUs that the firmware lists, up to mmu.MaxCPUs in all, and
// returns once each takes interrupts. They then serve jobs for ever.
func Start(c *cpu.CPU, info *boot.Info) {
	var (
		ids    [mmu.MaxCPUs]apic.ID
		stacks [mmu.MaxCPUs]mmu.Virt
		n      = 1
	)
	for _, id := range acpi.Processors() {
		if apic.ID(id) != apic.Self() && n < mmu.MaxCPUs {
			ids[n], stacks[n] = apic.ID(id), trap.AddCPU(c)
			n++
		}
	}
	if n == 1 {
		return
	}
	page, ok := info.InstallTrampoline(memory.Machine.KernelRoot, stacks[:n], run)
	if !ok {
		power.BailOut("no page below 1 MiB is free for starting the other CPUs")
	}
	signal(ids[1:n], page)

	deadline := clock.Now() + patience
	for _, other := range cpu.All() {
		for !other.Up() {
			if clock.Now() > deadline {
				power.BailOut("a CPU that the firmware lists did not start")
			}
			c.Nap(100 * clock.Microsecond)
		}
	}
}

// signal sends the start-up sequence to all at once (Intel SDM 3A, 9.4.4.1). A
// CPU that the first start-up interrupt has started ignores the second.
func signal(ids []apic.ID, page mmu.Frame) {
	for _, id := range ids {
		apic.SendInit(id)
	}
	if !x86.Virtual() {
		clock.Spin(10 * clock.Millisecond)
	}
	for range 2 {
		clock.Spin(200 * clock.Microsecond)
		for _, id := range ids {
			apic.SendStartUp(id, page)
		}
	}
}

var never atomic.Bool

// run is the main function of every CPU but the first.
func run(id mmu.CPUID) {
	c := trap.Install(id)
	c.ComeUp()
	c.Serve(&never)
}
