package trap

import (
	"encoding/binary"
	"unsafe"
)

// An FPU is a program's x87 registers and MXCSR: the start of what FXSAVE stores
// (Intel SDM 1, 10.5.1). They stay in the CPU while the kernel runs, and need saving
// only when another program is to run. The XMM registers do not, and are in the Frame.
type FPU [160]byte

// Offsets in an FPU.
const (
	controlWordField = 0
	mxcsrField       = 24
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
	*f = *area
}

// Restore loads f, which may hold anything, into the CPU.
func (f *FPU) Restore() {
	var room fpuRoom
	area := room.aligned()
	*area = *f
	clear(area[mxcsrField+2:][:2]) // reserved bits, on which FXRSTOR would fault
	fxrstor(area)
}

// fpuRoom has space for all that FXSAVE stores, at the 16-byte alignment that Go cannot promise.
type fpuRoom [512 + 15]byte

func (r *fpuRoom) aligned() *FPU { return (*FPU)(r[-uintptr(unsafe.Pointer(r))%16:]) }

//go:noescape
func fxsave(area *FPU)

//go:noescape
func fxrstor(area *FPU)
