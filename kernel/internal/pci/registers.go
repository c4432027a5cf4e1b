package pci

import (
	"pathcopy/boot"
	"pathcopy/mmu"
)

// Registers is the address of a device's registers. Each access is one load or
// store of just that width, and is kept out of line so that the compiler cannot
// merge, drop or reorder it.
type Registers mmu.Virt

// Read8 loads a byte.
//
//go:noinline
func (r Registers) Read8() uint8 { return *(*uint8)(boot.Pointer(mmu.Virt(r))) }

// Read16 loads 16 bits.
//
//go:noinline
func (r Registers) Read16() uint16 { return *(*uint16)(boot.Pointer(mmu.Virt(r))) }

// Read32 loads 32 bits.
//
//go:noinline
func (r Registers) Read32() uint32 { return *(*uint32)(boot.Pointer(mmu.Virt(r))) }

// Write8 stores a byte.
//
//go:noinline
func (r Registers) Write8(v uint8) { *(*uint8)(boot.Pointer(mmu.Virt(r))) = v }

// Write16 stores 16 bits.
//
//go:noinline
func (r Registers) Write16(v uint16) { *(*uint16)(boot.Pointer(mmu.Virt(r))) = v }

// Write32 stores 32 bits.
//
//go:noinline
func (r Registers) Write32(v uint32) { *(*uint32)(boot.Pointer(mmu.Virt(r))) = v }

// Write64 stores 64 bits, as two halves.
func (r Registers) Write64(v uint64) {
	r.Write32(uint32(v))
	(r + 4).Write32(uint32(v >> 32))
}
