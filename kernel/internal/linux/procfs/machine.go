package procfs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file writes what /proc says of the whole machine.

func (f *FS) cpus(subject) {
	for i := range f.System.Scheduler.Workers() {
		f.out.Printf("processor\t: %d\nmodel name\t: pathcopy\n\n", i)
	}
}

func (f *FS) memory(subject) {
	frames := f.System.Heap.Usage()
	f.size("MemTotal:", vm.Size(frames.Total)*mmu.PageSize)
	f.size("MemFree:", vm.Size(frames.Free)*mmu.PageSize)
	f.size("MemAvailable:", vm.Size(frames.Free)*mmu.PageSize)
	f.size("SwapTotal:", 0)
	f.size("SwapFree:", 0)
}

// machine gives no CPU's times, which nothing counts. A C library finds the CPUs by their lines.
func (f *FS) machine(subject) {
	const times = " 0 0 0 0 0 0 0 0 0 0\n"
	s := f.System
	f.out.Printf("cpu " + times)
	for i := range s.Scheduler.Workers() {
		f.out.Printf("cpu%d"+times, i)
	}
	f.out.Printf("btime %d\nprocs_running %d\nprocs_blocked 0\n", int(s.Clock.Epoch()/abi.Second), s.Scheduler.Busy)
}

func (f *FS) uptime(subject) {
	now := ticks(f.System.Clock.Now())
	f.out.Printf("%d.%02d 0.00\n", now/100, now%100)
}
