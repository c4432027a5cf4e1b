package arch

import (
	"encoding/binary"

	"pathcopy/kernel/internal/linux/state"
)

// Registers are a program's, laid out as a trap leaves them on the stack.
type Registers struct {
	XMM                                  [16 * 16]byte
	RAX, RBX, RCX, RDX, RSI, RDI, RBP    uint64
	R8, R9, R10, R11, R12, R13, R14, R15 uint64
	_, _                                 uint64
	RIP, _, RFLAGS, RSP, _               uint64
	FSBase                               uint64
}

// Describe writes or reads r.
func (r *Registers) Describe(c *state.Codec) {
	state.Ints(c, &r.RAX, &r.RBX, &r.RCX, &r.RDX, &r.RSI, &r.RDI, &r.RBP, &r.RSP,
		&r.R8, &r.R9, &r.R10, &r.R11, &r.R12, &r.R13, &r.R14, &r.R15, &r.RIP, &r.RFLAGS, &r.FSBase)
	c.Bytes(r.XMM[:])
}

// An FPU is the floating-point state but for the XMM registers, which are among the Registers.
type FPU [160]byte

// A SaveArea is both, as FXSAVE lays them out (1, 10.5.1).
type SaveArea struct {
	FPU
	XMM [16 * 16]byte
	_   [96]byte
}

// Offsets in an FPU.
const (
	controlField = 0
	statusField  = 2
	mxcsrField   = 24
)

// Describe writes or reads f.
func (f *FPU) Describe(c *state.Codec) { c.Bytes(f[:]) }

// Reset sets f to the state in which a program starts: all exceptions masked.
func (f *FPU) Reset() {
	*f = FPU{}
	binary.LittleEndian.PutUint16(f[controlField:], 0x037f)
	binary.LittleEndian.PutUint32(f[mxcsrField:], 0x1f80)
}

// Valid reports whether f leaves the reserved bits of MXCSR clear.
func (f *FPU) Valid() bool { return binary.LittleEndian.Uint32(f[mxcsrField:])>>16 == 0 }

// Raised returns the unmasked exceptions that the x87 or the SSE unit has flagged
// (1, 8.1.3 and 10.2.3).
func (f *FPU) Raised(by Vector) uint16 {
	const mxcsrMaskShift = 7
	if mxcsr := binary.LittleEndian.Uint16(f[mxcsrField:]); by == SIMDError {
		return mxcsr &^ (mxcsr >> mxcsrMaskShift)
	}
	return binary.LittleEndian.Uint16(f[statusField:]) &^ binary.LittleEndian.Uint16(f[controlField:])
}

// Reset sets r as a program finds it at its first instruction.
func (r *Registers) Reset(entry, stack uint64) { *r = Registers{RIP: entry, RSP: stack} }
