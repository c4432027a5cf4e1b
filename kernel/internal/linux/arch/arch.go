// Package arch is all that the Linux layer asks of the machine beyond paging. The
// kernel implements it with real instructions, and tests on the simulated machine.
// It imports mmu, abi and state. Sections cited are those of the Intel SDM.
package arch

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// A Platform is what its CPUs have in common.
type Platform interface {
	// Now returns the time since boot.
	Now() abi.Nanos

	// VDSO returns the library through which programs read the clocks, or 0 and nil.
	VDSO() (mmu.Virt, *mmu.Page)
	// SetClocks tells one copy of it what they would have read at boot.
	SetClocks(v VDSO, monotonic, real abi.Nanos)
	// CopyVDSO makes a copy, if there are frames for it. MapVDSO puts one into a space
	// that no CPU is in, and FreeVDSO frees one that is in no space.
	CopyVDSO(*mmu.CPU) (v VDSO, ok bool)
	MapVDSO(*mmu.CPU, *mmu.AddressSpace, VDSO)
	FreeVDSO(*mmu.CPU, VDSO)

	// CopyIn and CopyOut reach the space that c is in as a program would, through
	// real faults. They return how many bytes came before the first refused page.
	CopyIn(c *mmu.CPU, to []byte, from mmu.Virt) int
	CopyOut(c *mmu.CPU, to mmu.Virt, from []byte) int

	// Features returns what CPUID tells a program.
	Features() Features
}

// A VDSO is one copy of that library, with clocks of its own.
type VDSO mmu.Frame

// KernelVDSO is the one that every new address space has.
const KernelVDSO VDSO = 0

// A CPU runs programs. Every method but Wake is called on that CPU.
type CPU interface {
	Paging() *mmu.CPU

	// Registers are those with which Run starts, and which it updates.
	Registers() *Registers
	SaveFPU(*FPU)
	RestoreFPU(*FPU)

	// Run runs ring 3 code. Faults that cow resolves do not end it.
	Run(*Exit)
	// Began returns when the latest Run entered the program, and means nothing before
	// the first has. Any CPU may ask.
	Began() abi.Nanos
	// Idle halts until an Alarm or a Wake. It may leave its space meanwhile.
	Idle() Reason
	// Wake ends this CPU's present or next Run or Idle.
	Wake()
	// SetAlarm does the same at a time since boot, or never if that is 0.
	SetAlarm(abi.Nanos)
	// Relax is one turn, counted from 0, of a loop that waits for another CPU.
	Relax(turn int)
}

// A Reason says why a program stopped running.
type Reason uint8

// The reasons.
const (
	Syscall Reason = iota
	Exception
	Alarm
	Woken
)

// An Exit is how a Run ended.
type Exit struct {
	Reason       Reason
	Began, Ended abi.Nanos // since boot
	Fault
}

// A Fault describes an exception.
type Fault struct {
	Vector    Vector
	ErrorCode uint64
	Address   mmu.Virt // of a page fault
}

// A Vector is the number of an exception (3A, table 6-1).
type Vector uint64

// The exceptions that Linux tells apart.
const (
	DivideError       Vector = 0
	Debug             Vector = 1
	Breakpoint        Vector = 3
	InvalidOpcode     Vector = 6
	SegmentNotPresent Vector = 11
	StackFault        Vector = 12
	PageFault         Vector = 14
	FloatError        Vector = 16
	AlignmentCheck    Vector = 17
	SIMDError         Vector = 19
)

// Bits of a page fault's error code (3A, 4.7).
const (
	FaultWrite = 1 << 1
	FaultFetch = 1 << 4
)
