// Package port is a stream of bytes to the host tool: port 1 of a virtio serial
// device (virtio 1.2, section 5.3). Port 0 can only be a console, and QEMU drops
// what a console's reader is too slow for.
//
// It may import mmu, cpu, memory, trap, virtio and x86.
package port

import (
	"unsafe"

	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/trap"
	"pathcopy/kernel/internal/virtio"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// ErrNoInterrupt refuses a device that could not wake an idle machine.
const ErrNoInterrupt virtio.Error = "io: the virtio serial device has no MSI-X interrupt"

const (
	inboxes  = 48 // QEMU reads no more than a page at a time
	outboxes = 6

	// Telling the device takes as long as several calls. So for this many cycles of the
	// time-stamp counter after a push, what is not urgent waits for more to join it.
	pause = 400_000
)

// A Port must be a package variable, since only those are physically
// contiguous. One CPU at a time may use it.
type Port struct {
	device                     virtio.Device
	receive, transmit, control virtio.Queue
	listener                   *cpu.CPU

	lent     virtio.Token // one more than the inbox that Receive last returned, or 0
	filling  int          // the outbox that Send adds to; those before it are with the device
	filled   int
	inFlight int
	pushedAt uint64 // by the time-stamp counter

	greeting [3]controlMessage
	in       [inboxes]mmu.Page
	out      [outboxes][32 << 10]byte
}

// controlMessage is struct virtio_console_control (5.3.6.2).
type controlMessage struct {
	port         uint32
	event, value uint16
}

func physical[T any](p *T) mmu.Phys {
	at, _ := memory.Physical(mmu.Virt(uintptr(unsafe.Pointer(p))))
	return at
}

// Open finds the device. What comes from the host wakes c.
func (p *Port) Open(c *cpu.CPU) error {
	const (
		multiport                                 = 1 << 1
		controlQueue, receiveQueue, transmitQueue = 3, 4, 5
		deviceReady, portReady, portOpen          = 0, 3, 6
	)
	err := p.device.Open(&c.CPU, virtio.Console)
	if err == nil {
		_, err = p.device.Negotiate(multiport)
	}
	for i, q := range [...]*virtio.Queue{&p.control, &p.receive, &p.transmit} {
		if err == nil {
			err = p.device.InitQueue(&c.CPU, q, controlQueue+uint16(i))
		}
	}
	if err != nil {
		return err
	}
	for i := range virtio.Token(inboxes) {
		p.offer(i)
	}
	p.device.Start()
	p.greeting = [...]controlMessage{{0, deviceReady, 1}, {1, portReady, 1}, {1, portOpen, 1}}
	for i := range p.greeting {
		p.control.Post(0, []virtio.Buffer{virtio.Out(physical(&p.greeting[i]), uint32(unsafe.Sizeof(p.greeting[i])))}, 0)
		p.control.Notify()
		for turn := 0; !took(&p.control); turn++ {
			c.Relax(turn)
		}
	}
	p.receive.Notify()
	p.listener = c
	if !p.receive.Listen(true, c.APIC()) {
		return ErrNoInterrupt
	}
	c.Listening.Store(true)
	return nil
}

func took(q *virtio.Queue) bool {
	_, _, ok := q.Take()
	return ok
}

func (p *Port) offer(inbox virtio.Token) {
	p.receive.Post(inbox, []virtio.Buffer{virtio.In(physical(&p.in[inbox]), mmu.PageSize)}, 0)
}

// Send implements link.Port.
func (p *Port) Send(data []byte) {
	for len(data) > 0 {
		for turn := 0; p.inFlight == outboxes; turn++ {
			p.reclaim()
			p.Await(turn)
		}
		n := copy(p.out[p.filling][p.filled:], data)
		data, p.filled = data[n:], p.filled+n
		if p.filled == len(p.out[p.filling]) {
			p.Push(true)
		}
	}
}

// reclaim takes back the outboxes that the device has finished with, which it does in order.
func (p *Port) reclaim() {
	for took(&p.transmit) {
		p.inFlight--
	}
}

// Push implements link.Port.
func (p *Port) Push(urgent bool) (held bool) {
	if p.filled == 0 {
		return false
	}
	p.reclaim()
	if !urgent && (p.inFlight > 0 || x86.TSC()-p.pushedAt < pause) {
		return true
	}
	p.transmit.Post(0, []virtio.Buffer{virtio.Out(physical(&p.out[p.filling]), uint32(p.filled))}, 0)
	p.transmit.Notify()
	p.filling, p.filled = (p.filling+1)%outboxes, 0
	p.inFlight++
	p.pushedAt = x86.TSC()
	return false
}

// Receive implements link.Port.
func (p *Port) Receive() []byte {
	if p.lent != 0 {
		p.offer(p.lent - 1)
		// Telling the device is slow, and it needs telling only before it runs out.
		if p.lent%(inboxes/2) == 0 {
			p.receive.Notify()
		}
		p.lent = 0
	}
	inbox, n, ok := p.receive.Take()
	if !ok {
		return nil
	}
	p.lent = inbox + 1
	return p.in[inbox][:n]
}

// Await implements link.Port.
func (*Port) Await(turn int) { trap.Current().Relax(turn) }

// Listen implements link.Port.
func (p *Port) Listen(on bool) { p.receive.Listen(on, p.listener.APIC()) }

// RouteInterrupts implements link.Port.
func (p *Port) RouteInterrupts(to *mmu.CPU) {
	c := cpu.Of(to)
	c.Listening.Store(true)
	p.receive.Listen(true, c.APIC())
	if c != p.listener {
		p.listener.Listening.Store(false)
	}
	p.listener = c
}
