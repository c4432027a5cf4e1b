// Package console is the kernel's terminal: the first serial port, and on
// request a copy of its output on the VGA text screen. It takes no lock, so
// only one CPU may write at a time. It may import boot and x86.
package console

import "unsafe"

var midLine bool // the last byte written was not a newline

// Init sets up the serial port and starts a new line, since firmware may have
// left text on the current one.
func Init() {
	initUART()
	WriteString("\n")
}

// Write sends p unchanged.
func Write(p []byte) {
	if len(p) == 0 {
		return
	}
	midLine = p[len(p)-1] != '\n'
	transmit(p)
	if screen.on {
		screen.write(p)
	}
}

// WriteString sends s unchanged.
func WriteString(s string) { Write(unsafe.Slice(unsafe.StringData(s), len(s))) }

// EndLine starts a new line, unless one has just started.
func EndLine() {
	if midLine {
		WriteString("\n")
	}
}

// WriteDecimal sends n in decimal.
func WriteDecimal(n uint64) {
	var digits [20]byte
	i := len(digits)
	for more := true; more; more = n != 0 {
		i--
		digits[i] = '0' + byte(n%10)
		n /= 10
	}
	Write(digits[i:])
}

// WriteHex sends n as 0x and sixteen digits.
func WriteHex(n uint64) {
	digits := [18]byte{'0', 'x'}
	for i := len(digits) - 1; i >= 2; i-- {
		digits[i] = "0123456789abcdef"[n%16]
		n /= 16
	}
	Write(digits[:])
}
