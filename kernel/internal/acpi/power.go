package acpi

import "pathcopy/kernel/internal/x86"

// softOff is what it takes to enter sleep state S5 (16.1.7).
var softOff struct {
	known     bool
	control   [2]x86.Port // PM1a and PM1b
	sleepType [2]uint16
	smi       x86.Port // where to ask the firmware to hand over, with enable
	enable    uint8
}

// readFADT notes the power management ports (5.2.9).
func readFADT(t []byte) {
	const dsdt, smiCommand, acpiEnable, pm1aControl, pm1bControl, wideDSDT = 40, 48, 52, 64, 68, 140
	if len(t) < pm1bControl+4 {
		return
	}
	softOff.smi, softOff.enable = x86.Port(address(t[smiCommand:][:2])), t[acpiEnable]
	softOff.control = [2]x86.Port{x86.Port(address(t[pm1aControl:][:2])), x86.Port(address(t[pm1bControl:][:2]))}
	code := tableAt(address(t[dsdt:][:4]))
	if code == nil && len(t) >= wideDSDT+8 {
		code = tableAt(address(t[wideDSDT:][:8]))
	}
	softOff.sleepType, softOff.known = findS5(code)
}

// findS5 reads the first two numbers of the package named _S5_ (7.4.2). Firmware
// declares it as a constant, so this needs no interpreter, only the encoding (20.2).
func findS5(aml []byte) (sleepType [2]uint16, ok bool) {
	const name, bytePrefix = "_S5_\x12", 0x0a // 0x12 opens a package
	for ; len(aml) > len(name); aml = aml[1:] {
		if !hasPrefix(aml, name) {
			continue
		}
		var padded [9]byte // the package may be the last thing in the table
		copy(padded[:], aml[len(name):])
		p := padded[2+padded[0]>>6:] // past the package's length and its count
		for i := range sleepType {
			if p[0] == bytePrefix {
				p = p[1:]
			}
			sleepType[i], p = uint16(p[0]&7), p[1:]
		}
		return sleepType, true
	}
	return sleepType, false
}

// PowerOff turns the machine off. Failing that it resets it, which also ends a
// QEMU that runs with -no-reboot.
func PowerOff() {
	x86.DisableInterrupts()
	if softOff.known && softOff.control[0] != 0 {
		enterS5()
	}
	x86.TripleFault()
}

func enterS5() {
	const (
		acpiMode       = 1 << 0 // bits of the PM1 control register (4.8.3.2.1)
		sleepTypeShift = 10
		sleep          = 1 << 13
		patience       = 1 << 20 // port reads, of about a microsecond each
	)
	first := softOff.control[0]
	if x86.In16(first)&acpiMode == 0 && softOff.smi != 0 && softOff.enable != 0 {
		x86.Out8(softOff.smi, softOff.enable)
		for i := 0; i < patience && x86.In16(first)&acpiMode == 0; i++ {
		}
	}
	for i, port := range softOff.control {
		if port != 0 {
			x86.Out16(port, softOff.sleepType[i]<<sleepTypeShift|sleep|acpiMode)
		}
	}
	for range patience {
		x86.In16(first)
	}
}
