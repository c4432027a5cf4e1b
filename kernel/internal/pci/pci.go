// Package pci finds devices, maps their registers and points their interrupts at
// a CPU. The firmware has assigned their addresses. Sections cited are those of
// the PCI Local Bus Specification 3.0. It may import boot, mmu, apic, memory and
// x86. One CPU at a time may use configuration space.
package pci

import (
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// A Function is a bus, device and function number, in 8, 5 and 3 bits.
type Function uint16

// A Field is the offset of a 32-bit word of configuration space.
type Field uint8

// The fields of the header (6.1).
const (
	identity     Field = 0x00
	command      Field = 0x04 // and status
	headerType   Field = 0x0c
	firstBAR     Field = 0x10
	busNumbers   Field = 0x18 // of a bridge
	capabilities Field = 0x34
)

// Configuration mechanism 1 (3.2.2.3.2).
const (
	addressPort x86.Port = 0xcf8
	dataPort    x86.Port = 0xcfc
)

func (f Function) choose(at Field) { x86.Out32(addressPort, 1<<31|uint32(f)<<8|uint32(at&^3)) }

// Read returns a word of f's configuration space.
func (f Function) Read(at Field) uint32 {
	f.choose(at)
	return x86.In32(dataPort)
}

func (f Function) write(at Field, v uint32) {
	f.choose(at)
	x86.Out32(dataPort, v)
}

// Find returns the first function whose identity is wanted. A machine may have
// more root buses than bus 0, and only the ACPI interpreter that this kernel
// lacks could list them, so it tries each bus that no bridge has led to.
func Find(wanted func(vendor, device uint16) bool) (Function, bool) {
	var searched [buses]bool
	for bus := range buses {
		if f, ok := search(uint8(bus), &searched, wanted); ok {
			return f, true
		}
	}
	return 0, false
}

const buses = 256

func search(bus uint8, searched *[buses]bool, wanted func(vendor, device uint16) bool) (Function, bool) {
	if searched[bus] {
		return 0, false
	}
	searched[bus] = true
	const absent, multiFunction, bridge = 0xffff, 0x80, 1
	for n := Function(0); n < 256; n++ {
		f := Function(bus)<<8 | n
		id, kind := f.Read(identity), uint8(0)
		if uint16(id) != absent {
			kind = uint8(f.Read(headerType) >> 16)
			if wanted(uint16(id), uint16(id>>16)) {
				return f, true
			}
		}
		if kind&^multiFunction == bridge {
			if found, ok := search(uint8(f.Read(busNumbers)>>8), searched, wanted); ok {
				return found, true
			}
		}
		if n%8 == 0 && kind&multiFunction == 0 {
			n += 7
		}
	}
	return 0, false
}

// Enable lets f answer at its memory addresses and do DMA, and silences its
// interrupt pin (6.2.2).
func (f Function) Enable() {
	const memorySpace, busMaster, noPin = 1 << 1, 1 << 2, 1 << 10
	f.write(command, f.Read(command)&0xffff|memorySpace|busMaster|noPin)
}

// Capabilities calls visit for each of f's capabilities with the given ID (6.7).
func (f Function) Capabilities(id uint8, visit func(at Field)) {
	const hasList, most = 1 << 20, 48
	if f.Read(command)&hasList == 0 {
		return
	}
	at := Field(f.Read(capabilities)) &^ 3
	for n := 0; at != 0 && n < most; n++ {
		head := f.Read(at)
		if uint8(head) == id {
			visit(at)
		}
		at = Field(head>>8) &^ 3
	}
}

// Map maps size bytes at an offset into one of f's base address registers. It
// returns 0 unless that is a range of memory with an address (6.2.5.1).
func (f Function) Map(c *mmu.CPU, bar uint8, offset, size uint32) Registers {
	const lastBAR, ioSpace, wide, flags = 5, 1, 4, 0xf
	if bar > lastBAR {
		return 0
	}
	at := firstBAR + 4*Field(bar)
	low := f.Read(at)
	base := mmu.Phys(low &^ flags)
	if low&wide != 0 {
		base |= mmu.Phys(f.Read(at+4)) << 32
	}
	if low&ioSpace != 0 || base == 0 {
		return 0
	}
	return Registers(memory.MapDevice(c, base+mmu.Phys(offset), int(size)))
}
