// Package power ends a run of the kernel. It may import acpi, console and x86.
package power

import (
	"pathcopy/kernel/internal/acpi"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/x86"
)

var stayOn bool

// StayOn makes Off leave the machine running, so that its screen can be read.
func StayOn() { stayOn = true }

// Off waits for the console's output to drain, and turns the machine off.
func Off() {
	console.Flush()
	if stayOn {
		x86.Stop()
	}
	acpi.PowerOff()
}

// BailOut gives up for a reason that is no bug of the kernel's, and so needs no backtrace.
func BailOut(reason string) {
	console.EndLine()
	console.WriteString("Bail out! ")
	console.WriteString(reason)
	console.EndLine()
	Off()
}
