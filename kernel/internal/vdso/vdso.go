// Package vdso is the shared library through which a program reads the clock with no
// system call. It is one page, at one address of the kernel's half, which every program
// may read and execute. So fork and execve do nothing for it, and no snapshot holds it.
// Only a system whose clocks have been rewound has a page of its own (copy.go).
//
// A checkpoint can catch a thread in the middle of it. So its address and its code are
// part of the checkpoint's format, and a test pins them.
//
// It may import mmu, clock and memory.
package vdso

import (
	"unsafe"

	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/memory"
	"pathcopy/mmu"
)

// Address is where programs find the library.
const Address = memory.ProgramPage

// The page has the ELF structures, then the code of each function, then the scale.
const (
	codeAt       = 0x400
	functionSize = 0x100
	scaleAt      = 0x800

	//lint:ignore U1000 only assembly uses it
	scaleAddress = -int64(^Address) - 1 + scaleAt // signed, for the assembler
)

// A scale turns the time-stamp counter into the time, just as package clock does.
type scale struct {
	bootCycles, nanosPerCycle uint64
	// The clocks at boot. Real time also tells one boot from another.
	monotonic, real clock.Time
}

var page *mmu.Page

// Init maps the library, before any address space is made.
func Init(c *mmu.CPU) {
	page = memory.MapProgramPage(c)
	fill(page)
}

// Page returns the library's bytes.
func Page() *mmu.Page { return page }

func fill(page *mmu.Page) {
	describe((*image)(unsafe.Pointer(page)))
	for i, code := range functions {
		copy(page[codeAt+i*functionSize:], code[:])
	}
}

// SetClocks says what CLOCK_MONOTONIC and CLOCK_REALTIME would have read at boot. No program is using v.
func (v Copy) SetClocks(monotonic, real clock.Time) {
	bootCycles, nanosPerCycle := clock.Scale()
	*(*scale)(unsafe.Pointer(&v.page(&memory.Machine.Frames)[scaleAt])) = scale{bootCycles, nanosPerCycle, monotonic, real}
}

// names are those of the functions, whose code assembly lists in the same order.
var names = [...]string{"__vdso_clock_gettime", "__vdso_gettimeofday", "__vdso_time"}

var functions [len(names)]*[functionSize]byte
