package trap

import "pathcopy/kernel/internal/apic"

// A Frame is the registers of interrupted code, as they lie on a stack.
type Frame struct {
	// Saved by the entry stub. Go code uses the vector registers too.
	XMM                                  [16][2]uint64
	RAX, RBX, RCX, RDX, RSI, RDI, RBP    uint64
	R8, R9, R10, R11, R12, R13, R14, R15 uint64
	vector                               Vector

	// Pushed by the CPU (6.14.2).
	errorCode            uint64
	RIP, cs, RFLAGS, RSP uint64
	ss                   uint64

	// FSBase is there only in the frame that User returns. A trap does not
	// change it, since user code has no instruction that sets it.
	FSBase uint64
}

func (f *Frame) fromUser() bool { return f.cs&userRing != 0 }

// A Vector is the number of an exception or interrupt.
type Vector uint64

// The exceptions (table 6-1).
const (
	DivideError       Vector = 0
	Debug             Vector = 1
	nonMaskable       Vector = 2
	Breakpoint        Vector = 3
	Overflow          Vector = 4
	InvalidOpcode     Vector = 6
	doubleFault       Vector = 8
	SegmentNotPresent Vector = 11
	StackFault        Vector = 12
	GeneralProtection Vector = 13
	PageFault         Vector = 14
	FloatError        Vector = 16
	AlignmentCheck    Vector = 17
	machineCheck      Vector = 18
	SIMDError         Vector = 19

	firstInterrupt = Vector(apic.Timer)
	panicVector    = Vector(apic.Shootdown) + 1 // raised by the stand-ins for Go's panics
)

func (v Vector) String() string {
	switch v {
	case DivideError:
		return "divide error"
	case Debug:
		return "debug trap"
	case nonMaskable:
		return "non-maskable interrupt"
	case Breakpoint:
		return "breakpoint"
	case InvalidOpcode:
		return "invalid opcode"
	case doubleFault:
		return "double fault"
	case StackFault:
		return "stack segment fault"
	case GeneralProtection:
		return "general protection fault"
	case PageFault:
		return "page fault"
	case FloatError, SIMDError:
		return "floating-point error"
	case machineCheck:
		return "machine check"
	}
	return "unexpected exception"
}

// The bits of a page fault's error code (4.7).
const (
	FaultPresent  = 1 << 0
	FaultWrite    = 1 << 1
	faultReserved = 1 << 3
	FaultFetch    = 1 << 4
)

// Bits of RFLAGS (2.3).
const (
	alwaysSet     = 1 << 1
	trapFlag      = 1 << 8
	interruptFlag = 1 << 9

	// userFlags are those that POPF can change in ring 3: the arithmetic flags,
	// TF, DF, NT, AC and ID.
	userFlags = 0x8d5 | trapFlag | 1<<10 | 1<<14 | 1<<18 | 1<<21
)
