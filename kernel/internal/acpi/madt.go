package acpi

import (
	"encoding/binary"
	"slices"
)

var processors struct {
	ids [255]uint8
	n   int
}

// Processors returns the local APIC IDs of the CPUs that can be started, the
// running one among them. It is empty if the firmware lists none.
func Processors() []uint8 { return processors.ids[:processors.n] }

// readMADT notes each enabled processor that an xAPIC can address. Firmware may
// list one in either form, or in both.
func readMADT(t []byte) {
	const firstEntry, size, broadcast = 44, 1, 0xff
	for e := t[min(firstEntry, len(t)):]; len(e) > size && e[size] > size && int(e[size]) <= len(e); e = e[e[size]:] {
		if id, ok := enabledProcessor(e[:e[size]]); ok && id < broadcast && !slices.Contains(Processors(), uint8(id)) {
			processors.ids[processors.n] = uint8(id)
			processors.n++
		}
	}
}

// enabledProcessor returns the APIC ID in a "Processor Local APIC" entry
// (5.2.12.2) or a "Processor Local x2APIC" entry (5.2.12.12).
func enabledProcessor(entry []byte) (id uint32, ok bool) {
	const (
		kind, enabled                   = 0, 1
		localAPIC, idField, flags       = 0, 3, 4
		localX2APIC, x2IDField, x2Flags = 9, 4, 8
	)
	switch {
	case entry[kind] == localAPIC && len(entry) > flags:
		return uint32(entry[idField]), entry[flags]&enabled != 0
	case entry[kind] == localX2APIC && len(entry) > x2Flags:
		return binary.LittleEndian.Uint32(entry[x2IDField:]), entry[x2Flags]&enabled != 0
	}
	return 0, false
}
