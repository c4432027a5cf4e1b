package trap

import (
	"encoding/binary"
	"unsafe"
)

// An FPU is a program's floating-point state, laid out as FXSAVE does it (Intel
// SDM 1, 10.5.1). The x87 registers and MXCSR stay in the CPU while the kernel
// runs, and need saving only when another program is to run. The XMM registers
// do not: the Frame has the program's, and those in an FPU mean nothing.
type FPU [512]byte

// Offsets in an FPU.
const (
	controlWordField = 0
	mxcsrField       = 24
	XMMField         = 160
)

// Reset sets f to the state in which a program starts: all exceptions masked.
func (f *FPU) Reset() {
	*f = FPU{}
	binary.LittleEndian.PutUint16(f[controlWordField:], 0x037f)
	binary.LittleEndian.PutUint32(f[mxcsrField:], 0x1f80)
}

// Save copies the CPU's state into f.
func (f *FPU) Save() {
	var room fpuRoom
	area := room.aligned()
	fxsave(area)
	*f.head() = *area.head()
}

// Restore loads f, which may hold anything, into the CPU.
func (f *FPU) Restore() {
	var room fpuRoom
	area := room.aligned()
	*area.head() = *f.head()
	clear(area[mxcsrField+2:][:2]) // reserved bits, on which FXRSTOR would fault
	fxrstor(area)
}

func (f *FPU) head() *[XMMField]byte { return (*[XMMField]byte)(f[:]) }

// fpuRoom has space for an FPU at the 16-byte alignment that Go cannot promise.
type fpuRoom [len(FPU{}) + 15]byte

func (r *fpuRoom) aligned() *FPU { return (*FPU)(r[-uintptr(unsafe.Pointer(r))%16:]) }

//go:noescape
func fxsave(area *FPU)

//go:noescape
func fxrstor(area *FPU)
