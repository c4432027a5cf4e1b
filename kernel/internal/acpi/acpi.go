// Package acpi reads the firmware's tables for the list of CPUs and the way to
// turn the machine off. Sections cited are those of ACPI 6.5. It may import
// boot, mmu and x86.
package acpi

import (
	"encoding/binary"

	"pathcopy/boot"
	"pathcopy/mmu"
)

const headerSize = 36 // of every table (5.2.6)

// Read finds the tables and keeps what the kernel needs from them. It must run
// while the boot page tables still show all of the first 4 GiB. Without tables
// the machine has one CPU, and resets instead of turning off.
func Read(info *boot.Info) {
	root, width := rootTable(findRSDP(info))
	if root == nil {
		return
	}
	for list := root[headerSize:]; len(list) >= width; list = list[width:] {
		switch t := tableAt(address(list[:width])); {
		case hasPrefix(t, "APIC"):
			readMADT(t)
		case hasPrefix(t, "FACP"):
			readFADT(t)
		}
	}
}

// findRSDP returns the root pointer, or nil (5.2.5).
func findRSDP(info *boot.Info) []byte {
	const ebdaSegment, biosStart, biosEnd = 0x40e, 0xe0000, 0x100000
	ebda := address(boot.Bytes(ebdaSegment, 2)) << 4
	if p := scanForRSDP(mmu.Range{Start: ebda, End: ebda + 1024}, 16); p != nil {
		return p
	}
	if p := scanForRSDP(mmu.Range{Start: biosStart, End: biosEnd}, 16); p != nil {
		return p
	}
	// UEFI names it in a table that Multiboot 1 does not pass on, but keeps it
	// with the other ACPI tables.
	for _, r := range info.Firmware.All() {
		if p := scanForRSDP(r, 4); p != nil {
			return p
		}
	}
	return nil
}

func scanForRSDP(r mmu.Range, alignment int) []byte {
	const firstVersionSize, size = 20, 36
	if r.End > boot.EarlyLimit {
		return nil
	}
	for p := boot.Bytes(r.Start, int(r.End-r.Start)); len(p) >= size; p = p[alignment:] {
		if hasPrefix(p, "RSD PTR ") && sum(p[:firstVersionSize]) == 0 {
			return p[:size]
		}
	}
	return nil
}

// rootTable returns the XSDT or else the RSDT, and the width of its entries.
func rootTable(rsdp []byte) (table []byte, width int) {
	const revision, rsdt, xsdt = 15, 16, 24
	if rsdp == nil {
		return nil, 0
	}
	if rsdp[revision] >= 2 {
		if t := tableAt(address(rsdp[xsdt:][:8])); t != nil {
			return t, 8
		}
	}
	return tableAt(address(rsdp[rsdt:][:4])), 4
}

// tableAt returns the table at p, or nil if it is out of reach or damaged.
func tableAt(p mmu.Phys) []byte {
	if p == 0 || p > boot.EarlyLimit-headerSize {
		return nil
	}
	size := binary.LittleEndian.Uint32(boot.Bytes(p+4, 4))
	if size < headerSize || p+mmu.Phys(size) > boot.EarlyLimit {
		return nil
	}
	if t := boot.Bytes(p, int(size)); sum(t) == 0 {
		return t
	}
	return nil
}

// address reads a little-endian address of any width.
func address(field []byte) (p mmu.Phys) {
	for i, b := range field {
		p |= mmu.Phys(b) << (8 * i)
	}
	return p
}

func sum(p []byte) (total byte) {
	for _, b := range p {
		total += b
	}
	return total
}

func hasPrefix(p []byte, s string) bool {
	return len(p) >= len(s) && p[0] == s[0] && string(p[:len(s)]) == s
}
