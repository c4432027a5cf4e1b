package pci

import (
	"pathcopy/kernel/internal/apic"
	"pathcopy/mmu"
)

// An Interrupt is the first entry of a function's MSI-X table (6.8.2). All that
// it does is end a CPU's halt.
type Interrupt struct {
	entry  Registers
	target apic.ID
}

// The fields of an entry.
const (
	messageAddress = 0
	messageData    = 8
	vectorControl  = 12
	entrySize      = 16
)

// Interrupt turns on f's MSI-X, aimed at this CPU, and reports whether it has that.
func (f Function) Interrupt(c *mmu.CPU) (i Interrupt, ok bool) {
	const msix, enable, maskAll, barBits = 0x11, 1 << 31, 1 << 30, 7
	f.Capabilities(msix, func(at Field) {
		table := f.Read(at + 4)
		i.entry = f.Map(c, uint8(table&barBits), table&^barBits, entrySize)
		if i.entry != 0 {
			f.write(at, f.Read(at)&^maskAll|enable)
			i.aim(apic.Self())
		}
	})
	return i, i.entry != 0
}

// Aim sends the interrupt to the given CPU from now on.
func (i *Interrupt) Aim(to apic.ID) {
	if to != i.target {
		i.aim(to)
	}
}

// aim writes a message in the form of the Intel SDM, volume 3A, 11.11.
func (i *Interrupt) aim(to apic.ID) {
	const masked, localAPIC, idShift = 1, 0xfee0_0000, 12
	(i.entry + vectorControl).Write32(masked)
	(i.entry + messageAddress).Write64(localAPIC | uint64(to)<<idShift)
	(i.entry + messageData).Write32(uint32(apic.Wake))
	(i.entry + vectorControl).Write32(0)
	i.target = to
}
