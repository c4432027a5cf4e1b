package main

import (
	"unsafe"

	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/trap"
	"pathcopy/kernel/internal/vdso"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// This file implements the Linux layer's arch.Platform and arch.CPU on the real machine.

type realPlatform struct{}

func (realPlatform) Now() abi.Nanos { return abi.Nanos(clock.At(x86.TSC())) }

func (realPlatform) VDSO() (mmu.Virt, *mmu.Page) { return vdso.Address, vdso.Page() }

func (realPlatform) SetClocks(v arch.VDSO, monotonic, real abi.Nanos) {
	vdso.Copy(v).SetClocks(clock.Time(monotonic), clock.Time(real))
}

func (realPlatform) CopyVDSO(c *mmu.CPU) (arch.VDSO, bool) {
	v, ok := vdso.NewCopy(c)
	return arch.VDSO(v), ok
}

func (realPlatform) MapVDSO(c *mmu.CPU, space *mmu.AddressSpace, v arch.VDSO) {
	vdso.Copy(v).Map(c, space)
}

func (realPlatform) FreeVDSO(c *mmu.CPU, v arch.VDSO) { vdso.Copy(v).Free(c) }

func (realPlatform) CopyIn(c *mmu.CPU, to []byte, from mmu.Virt) int {
	n, _ := trap.CopyIn(cpu.Of(c), to, from)
	return n
}

func (realPlatform) CopyOut(c *mmu.CPU, to mmu.Virt, from []byte) int {
	n, _ := trap.CopyOut(cpu.Of(c), to, from)
	return n
}

func (realPlatform) Features() (f arch.Features) {
	const structured, extended = 7, 0x8000_0001
	_, _, f[arch.Leaf1ECX], f[arch.Leaf1EDX] = x86.CPUID(1)
	_, _, f[arch.ExtendedECX], f[arch.ExtendedEDX] = x86.CPUID(extended)
	if last, _, _, _ := x86.CPUID(0); last >= structured {
		_, f[arch.Leaf7EBX], f[arch.Leaf7ECX], f[arch.Leaf7EDX] = x86.CPUID(structured)
	}
	return f
}

type realCPU cpu.CPU

func (c *realCPU) cpu() *cpu.CPU         { return (*cpu.CPU)(c) }
func (c *realCPU) Paging() *mmu.CPU      { return &c.CPU }
func (c *realCPU) Wake()                 { c.cpu().Wake() }
func (c *realCPU) SetAlarm(at abi.Nanos) { c.cpu().SetAlarm(clock.Time(at)) }
func (c *realCPU) Relax(turn int)        { c.cpu().Relax(turn) }
func (*realCPU) SaveFPU(f *arch.FPU)     { (*trap.FPU)(f).Save() }
func (*realCPU) RestoreFPU(f *arch.FPU)  { (*trap.FPU)(f).Restore() }

// Registers are the frame that a trap has left, so a system call copies nothing.
// machine_test.go holds the two layouts together.
func (c *realCPU) Registers() *arch.Registers {
	return (*arch.Registers)(unsafe.Pointer(trap.User(c.cpu())))
}

func (c *realCPU) Run(to *arch.Exit) {
	exit := trap.RunUser(c.cpu())
	to.Began, to.Ended = abi.Nanos(clock.At(exit.Began)), abi.Nanos(clock.At(exit.Ended))
	switch exit.Reason {
	case trap.Syscall:
		to.Reason = arch.Syscall
	case trap.Exception:
		to.Reason, to.Fault = arch.Exception, arch.Fault{Vector: arch.Vector(exit.Vector), ErrorCode: exit.ErrorCode, Address: exit.Address}
	case trap.Alarm:
		to.Reason = arch.Alarm
	default:
		to.Reason = arch.Woken
	}
}

func (c *realCPU) Began() abi.Nanos { return abi.Nanos(clock.At(trap.Began(c.cpu()))) }

func (c *realCPU) Idle() arch.Reason {
	c.cpu().Linger()
	if c.cpu().Idle() == cpu.Alarm {
		return arch.Alarm
	}
	return arch.Woken
}
