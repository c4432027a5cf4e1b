package console

import "pathcopy/kernel/internal/x86"

// The registers of a 16550 at COM1 (PC16550D data sheet, section 8).
const (
	data            x86.Port = 0x3f8
	interruptEnable          = data + 1
	fifoControl              = data + 2 // when written
	interruptID              = data + 2 // when read
	lineControl              = data + 3
	modemControl             = data + 4
	lineStatus               = data + 5
	divisorLow               = data // while divisorLatch is set
	divisorHigh              = data + 1

	fifoEnable   = 0x01 // fifoControl
	fifoTrigger  = 0xc0 // fifoControl: take input 14 bytes at a time
	fifoPresent  = 0xc0 // interruptID
	divisorLatch = 0x80 // lineControl
	eightBits    = 0x03 // lineControl: no parity, one stop bit
	ready        = 0x03 // modemControl: DTR and RTS
	loopback     = 0x10 // modemControl
	received     = 0x01 // lineStatus
	roomToSend   = 0x20 // lineStatus: the whole FIFO is free
	allSent      = 0x40 // lineStatus
	absent       = 0xff // lineStatus, when nothing answers at the port

	fifoSize = 16
)

var uart struct {
	burst   int  // how many bytes fit once roomToSend is set
	early   byte // what had arrived before the FIFO was turned on
	isEarly bool
}

func initUART() {
	Flush()
	x86.Out8(interruptEnable, 0)
	x86.Out8(lineControl, divisorLatch)
	x86.Out8(divisorLow, 1) // 115,200 baud
	x86.Out8(divisorHigh, 0)
	x86.Out8(lineControl, eightBits)

	// Turning the FIFO on empties the receiver, so rescue the byte that waits
	// there. Loopback keeps the sender from refilling it meanwhile.
	if x86.In8(interruptID)&fifoPresent == 0 {
		x86.Out8(modemControl, loopback)
		uart.early, uart.isEarly = TryRead()
	}
	x86.Out8(fifoControl, fifoEnable|fifoTrigger)
	x86.Out8(modemControl, ready)

	uart.burst = 1
	if x86.In8(interruptID)&fifoPresent == fifoPresent {
		uart.burst = fifoSize
	}
}

func transmit(p []byte) {
	for len(p) > 0 {
		for x86.In8(lineStatus)&roomToSend == 0 {
		}
		n := min(len(p), uart.burst)
		x86.OutBytes(data, p[:n])
		p = p[n:]
	}
}

// Flush waits until every byte has left the serial port.
func Flush() {
	for x86.In8(lineStatus)&allSent == 0 {
	}
}

// TryRead returns the next byte of input, if one has arrived.
func TryRead() (b byte, ok bool) {
	if uart.isEarly {
		uart.isEarly = false
		return uart.early, true
	}
	if status := x86.In8(lineStatus); status == absent || status&received == 0 {
		return 0, false
	}
	return x86.In8(data), true
}
