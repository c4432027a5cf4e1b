// Kernel is the pathcopy kernel: freestanding Go that boots on a PC. It has no
// runtime, so no heap, goroutines or package initialisation. internal/toolchain/image
// builds it; "go build" only checks that it compiles.
package main

import (
	"pathcopy/boot"
	"pathcopy/kernel/internal/acpi"
	"pathcopy/kernel/internal/apic"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/disk"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/smp"
	"pathcopy/kernel/internal/trap"
	"pathcopy/kernel/internal/vdso"
)

var info boot.Info

// main is called by boot/entry.S, on the boot stub's stack and page tables.
func main() {
	console.Init()
	c := trap.Init()
	info.Read()
	if options().Has("halt") {
		console.MirrorToScreen()
		power.StayOn()
	}
	acpi.Read(&info)
	memory.Init(&c.CPU, &info)
	trap.LeaveBootStack(c, start)
}

// start is the rest of the boot, on a guarded stack.
func start(c *cpu.CPU) {
	clock.Init()
	apic.Init(&c.CPU)
	c.ComeUp()
	smp.Start(c, &info)
	vdso.Init(&c.CPU)
	if memory.Spaces.Init(&c.CPU) != nil {
		memory.TooLittle()
	}
	disk.Init(&c.CPU)
	run(c)
	power.Off()
}
