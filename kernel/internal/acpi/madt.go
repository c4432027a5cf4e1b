package acpi

var processors struct {
	ids [255]uint8
	n   int
}

// Processors returns the local APIC IDs of the CPUs that can be started, the
// running one among them. It is empty if the firmware lists none.
func Processors() []uint8 { return processors.ids[:processors.n] }

// readMADT notes each enabled "Processor Local APIC" entry (5.2.12.2).
func readMADT(t []byte) {
	const (
		firstEntry            = 44
		kind, size, id, flags = 0, 1, 3, 4
		localAPIC, enabled    = 0, 1
		broadcast             = 0xff
	)
	for e := t[min(firstEntry, len(t)):]; len(e) > size && e[size] > size && int(e[size]) <= len(e); e = e[e[size]:] {
		usable := e[kind] == localAPIC && e[size] > flags && e[flags]&enabled != 0 && e[id] != broadcast
		if usable && processors.n < len(processors.ids) {
			processors.ids[processors.n] = e[id]
			processors.n++
		}
	}
}
