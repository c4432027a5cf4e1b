package trap

import (
	"unsafe"

	"pathcopy/kernel/internal/apic"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// Segment selectors. The kernel's are the boot stub's too, and the user's are Linux's.
const (
	kernelCode = 0x08
	kernelData = 0x10
	taskEntry  = 0x18 // takes two entries
	userData   = 0x28 | userRing
	userCode   = 0x30 | userRing
	gdtEntries = 7

	userRing = 3
)

// A descriptor is eight bytes of the GDT or the IDT.
type descriptor uint64

// The parts of a descriptor (3.4.5).
const (
	present       descriptor = 1 << 47
	forUser       descriptor = userRing << 45
	codeSegment   descriptor = 0x00af_1b00_0000_ffff // 64-bit, readable, accessed
	dataSegment   descriptor = 0x00cf_1300_0000_ffff // writable, accessed
	taskSegment   descriptor = 0x9 << 40
	interruptGate descriptor = 0xe << 40 // turns interrupts off
	onEmergency   descriptor = 1 << 32   // the first stack of the interrupt stack table
)

// taskState is the 64-bit task-state segment (8.7).
type taskState struct {
	_              uint32
	userTrapStack  unaligned
	_              [3]unaligned
	emergencyStack unaligned
	_              [7]unaligned
	_              uint16
	portBitmap     uint16
}

type unaligned [2]uint32

func (u *unaligned) set(va mmu.Virt) { *u = unaligned{uint32(va), uint32(va >> 32)} }

var idt [256][2]descriptor

// stubs holds the entry point of each vector up to panicVector. It is filled
// in by assembly, since Go would take the address of a wrapper.
var stubs [panicVector + 1]mmu.Virt

func buildIDT() {
	for v, stub := range stubs {
		var flags descriptor
		switch Vector(v) {
		case Debug, nonMaskable, doubleFault, machineCheck:
			flags = onEmergency
		case Breakpoint, Overflow:
			flags = forUser // as on Linux; any other INT n is a protection fault
		}
		idt[v] = gate(stub, flags)
	}
	idt[apic.Spurious] = gate(spuriousStub(), 0)
}

// gate returns an entry of the IDT (6.14.1).
func gate(stub mmu.Virt, flags descriptor) [2]descriptor {
	at := descriptor(stub)
	return [2]descriptor{present | interruptGate | flags | kernelCode<<16 | at&0xffff | at>>16<<48, at >> 32}
}

func (l *local) loadDescriptors() {
	const tssSize = unsafe.Sizeof(taskState{})
	l.tss.portBitmap = uint16(tssSize) // past the end: user code may use no port
	tss := descriptor(addressOf(&l.tss))
	l.gdt = [gdtEntries]descriptor{
		kernelCode / 8:  present | codeSegment,
		kernelData / 8:  present | dataSegment,
		taskEntry / 8:   present | taskSegment | descriptor(tssSize-1) | tss&0xff_ffff<<16 | tss>>24<<56,
		taskEntry/8 + 1: tss >> 32,
		userData / 8:    present | dataSegment | forUser,
		userCode / 8:    present | codeSegment | forUser,
	}
	loadTables(addressOf(&l.gdt), uint16(unsafe.Sizeof(l.gdt)-1), addressOf(&idt), uint16(unsafe.Sizeof(idt)-1))
}

// enableSyscall sets up SYSCALL and SYSRET (5.8.8), and shuts SYSENTER.
func enableSyscall() {
	x86.WriteMSR(x86.STAR, (userData-8)<<48|kernelCode<<32) // SYSRET adds 8 for the stack, and 16 for the code
	x86.WriteMSR(x86.LSTAR, uint64(syscallStub()))
	x86.WriteMSR(x86.FMASK, userFlags|interruptFlag)
	x86.WriteMSR(x86.SysenterCS, 0)
}

func loadTables(gdt mmu.Virt, gdtLimit uint16, idt mmu.Virt, idtLimit uint16)
func spuriousStub() mmu.Virt
func syscallStub() mmu.Virt
