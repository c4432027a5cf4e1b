// Package boot is the kernel's side of the boot loader's contract: the entry
// stub, the linker script, the trampoline that starts the other CPUs, and what
// the loader says about the machine. It may import mmu.
package boot

import (
	"unsafe"

	"pathcopy/mmu"
)

// The fixed addresses of the kernel.
const (
	// LoadAddress is where the loader puts the kernel.
	LoadAddress mmu.Phys = 1 << 20

	// KernelBase plus its physical address is where each byte of the kernel runs.
	KernelBase mmu.Virt = 0xffff_ffff_8000_0000

	// DirectMap plus its physical address is where each byte of RAM appears.
	DirectMap mmu.Virt = 0xffff_8000_0000_0000

	// EarlyLimit bounds what the loader and the firmware have left for the kernel
	// to read while the stub's page tables are in use.
	EarlyLimit mmu.Phys = 4 << 30

	// StubMapEnd is where the direct map of those tables ends. It takes in the
	// start of the RAM above 4 GiB, in case none below is free for the kernel's own.
	StubMapEnd mmu.Phys = 5 << 30

	// LowMemoryEnd bounds what real mode can reach. All below it is always in
	// the direct map, and is never given to the allocator.
	LowMemoryEnd mmu.Phys = 1 << 20
)

// handoff is shared with entry.S.
var handoff struct {
	// From the stub to Go.
	multiboot                 mmu.Phys
	text, rodata, data, end   mmu.Virt
	trampoline, trampolineEnd mmu.Virt

	// From Go to the CPUs that start later.
	root    mmu.Phys
	arrived uint64
	main    func(mmu.CPUID)
	stacks  [mmu.MaxCPUs]mmu.Virt
}

// Constants returns the symbols that entry.S and kernel.ld take from this
// package, for the program that assembles and links them.
func Constants() map[string]uint64 {
	return map[string]uint64{
		"LOAD_ADDRESS":           uint64(LoadAddress),
		"KERNEL_BASE":            uint64(KernelBase),
		"DIRECT_MAP":             uint64(DirectMap),
		"HANDOFF_MULTIBOOT":      uint64(unsafe.Offsetof(handoff.multiboot)),
		"HANDOFF_TEXT":           uint64(unsafe.Offsetof(handoff.text)),
		"HANDOFF_RODATA":         uint64(unsafe.Offsetof(handoff.rodata)),
		"HANDOFF_DATA":           uint64(unsafe.Offsetof(handoff.data)),
		"HANDOFF_END":            uint64(unsafe.Offsetof(handoff.end)),
		"HANDOFF_TRAMPOLINE":     uint64(unsafe.Offsetof(handoff.trampoline)),
		"HANDOFF_TRAMPOLINE_END": uint64(unsafe.Offsetof(handoff.trampolineEnd)),
		"HANDOFF_ROOT":           uint64(unsafe.Offsetof(handoff.root)),
		"HANDOFF_ARRIVED":        uint64(unsafe.Offsetof(handoff.arrived)),
		"HANDOFF_MAIN":           uint64(unsafe.Offsetof(handoff.main)),
		"HANDOFF_STACKS":         uint64(unsafe.Offsetof(handoff.stacks)),
	}
}

// Sections returns where the kernel's code, constants and variables lie in
// physical memory. Each is whole pages, and they follow each other.
func Sections() (text, rodata, data mmu.Range) {
	between := func(start, end mmu.Virt) mmu.Range {
		return mmu.Range{Start: mmu.Phys(start - KernelBase), End: mmu.Phys(end - KernelBase)}
	}
	h := &handoff
	return between(h.text, h.rodata), between(h.rodata, h.data), between(h.data, h.end)
}

// Pointer returns va as a pointer. No collector runs in the kernel, so any
// mapped address will do.
func Pointer(va mmu.Virt) unsafe.Pointer { return *(*unsafe.Pointer)(unsafe.Pointer(&va)) }

// Bytes returns n bytes of physical memory, through the direct map.
func Bytes(p mmu.Phys, n int) []byte { return bytesAt(DirectMap+mmu.Virt(p), n) }

func bytesAt(va mmu.Virt, n int) []byte { return unsafe.Slice((*byte)(Pointer(va)), n) }

// cString returns the NUL-terminated string at p, in place.
func cString(p mmu.Phys) string {
	n := 0
	for Bytes(p, n+1)[n] != 0 {
		n++
	}
	return unsafe.String(unsafe.SliceData(Bytes(p, n)), n)
}
