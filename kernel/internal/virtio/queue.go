package virtio

import (
	"sync/atomic"

	"pathcopy/kernel/internal/apic"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/pci"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// A Buffer is a descriptor (2.7.5): memory that is physically contiguous.
type Buffer struct {
	Address mmu.Phys
	Length  uint32
	flags   uint16
	next    uint16
}

const (
	hasNext      = 1
	deviceWrites = 2
	isIndirect   = 4

	bufferSize = 16
	maxQueue   = mmu.PageSize / bufferSize
)

// Out returns a buffer for the device to read.
func Out(address mmu.Phys, length uint32) Buffer { return Buffer{Address: address, Length: length} }

// In returns a buffer for the device to fill.
func In(address mmu.Phys, length uint32) Buffer { return Buffer{address, length, deviceWrites, 0} }

// rings is the available ring (2.7.6) and the used ring (2.7.8), in one frame.
// Each starts with 16 bits of flags and a 16-bit index, which are one word here
// so that they can be accessed atomically.
type rings struct {
	availableHead atomic.Uint32
	available     [maxQueue]uint16
	_             [usedOffset - 4 - 2*maxQueue]byte
	usedHead      atomic.Uint32
	used          [maxQueue]struct{ id, length uint32 }
}

const (
	usedOffset = 1024
	quiet      = 1 // in either head: the other side need not be told of news
)

// A Token is the driver's own name for a chain of buffers.
type Token uint16

// A Queue is a split virtqueue. One CPU at a time may use it.
type Queue struct {
	device      *Device
	index, size uint16
	doorbell    pci.Registers
	interrupts  bool
	listening   bool
	descriptors *[maxQueue]Buffer
	rings       *rings

	posted, announced, taken uint16 // counts of chains, which wrap
	firstFree, free          uint16 // descriptors, linked through next
	tokens                   [maxQueue]Token
}

// InitQueue readies one of the device's queues (4.1.5.1.3).
func (d *Device) InitQueue(c *mmu.CPU, q *Queue, index uint16) error {
	(d.common + queueSelect).Write16(index)
	size := min((d.common + queueSize).Read16(), maxQueue)
	if size == 0 {
		return d.GiveUp(ErrQueue)
	}
	frames := c.Frames()
	table, ok := frames.Alloc(c)
	ring, ok2 := frames.Alloc(c)
	if !ok || !ok2 {
		return d.GiveUp(ErrNoMemory)
	}
	frames.Zero(ring)
	*q = Queue{
		device: d, index: index, size: size, free: size,
		doorbell:    d.notify + pci.Registers((d.common+queueNotifyOffset).Read16())*pci.Registers(d.notifyStride),
		descriptors: mmu.As[[maxQueue]Buffer](frames, table), rings: mmu.As[rings](frames, ring),
	}
	for i := range size {
		q.descriptors[i] = Buffer{next: i + 1}
	}
	q.publish(quiet)
	(d.common + queueSize).Write16(size)
	(d.common + queueDescriptors).Write64(uint64(table.Phys()))
	(d.common + queueDriver).Write64(uint64(ring.Phys()))
	(d.common + queueDevice).Write64(uint64(ring.Phys() + usedOffset))
	if d.hasInterrupt {
		(d.common + queueVector).Write16(0)
		q.interrupts = (d.common + queueVector).Read16() == 0
	}
	(d.common + queueEnable).Write16(1)
	return nil
}

// Size returns the most buffers that a chain may have.
func (q *Queue) Size() int { return int(q.size) }

// Post offers a chain to the device, Out buffers first, or returns false if the
// queue is too full. If at is not 0 it is the physical address of the chain,
// which then stays there until it is taken, and may cost only one descriptor.
func (q *Queue) Post(token Token, chain []Buffer, at mmu.Phys) bool {
	if at != 0 && q.device.features&indirect != 0 {
		for i := range len(chain) - 1 {
			chain[i].flags |= hasNext
			chain[i].next = uint16(i + 1)
		}
		table := [1]Buffer{{at, uint32(len(chain)) * bufferSize, isIndirect, 0}}
		return q.Post(token, table[:], 0)
	}
	if len(chain) > int(q.free) {
		return false
	}
	head := q.firstFree
	for i, b := range chain {
		slot := &q.descriptors[q.firstFree]
		b.next = slot.next
		if i < len(chain)-1 {
			b.flags |= hasNext
		}
		*slot, q.firstFree = b, b.next
	}
	q.free -= uint16(len(chain))
	q.tokens[head], q.rings.available[q.posted%q.size] = token, head
	q.posted++
	return true
}

// publish is a full barrier, as the device needs on both sides of it (2.7.13).
func (q *Queue) publish(flags uint32) {
	if q.listening {
		flags = 0
	}
	q.rings.availableHead.Swap(uint32(q.announced)<<16 | flags)
}

// Listen says whether each chain that the device finishes from now on is to
// interrupt a CPU, and reports whether the device can do that.
func (q *Queue) Listen(on bool, to apic.ID) bool {
	if q.interrupts {
		q.device.interrupt.Aim(to)
	}
	q.listening = on
	q.publish(quiet)
	return q.interrupts
}

// Notify shows the device the chains posted so far.
func (q *Queue) Notify() {
	if q.announced == q.posted {
		return
	}
	q.announced = q.posted
	q.publish(quiet)
	if q.rings.usedHead.Load()&quiet == 0 {
		q.doorbell.Write16(q.index)
	}
}

func (q *Queue) ready() bool { return uint16(q.rings.usedHead.Load()>>16) != q.taken }

// Take returns a chain that the device has finished with, if there is one, and
// the number of bytes that it wrote there.
func (q *Queue) Take() (token Token, written uint32, ok bool) {
	if !q.ready() {
		return 0, 0, false
	}
	used := q.rings.used[q.taken%q.size]
	q.taken++
	last := &q.descriptors[used.id]
	for q.free++; last.flags&hasNext != 0; q.free++ {
		last = &q.descriptors[last.next]
	}
	last.next, q.firstFree = q.firstFree, uint16(used.id)
	return q.tokens[used.id], used.length, true
}

// Await halts this CPU until Take has something, which it reports, or until any
// other interrupt or a short time has passed.
func (q *Queue) Await() bool {
	q.Notify()
	self, nap := apic.Self(), 100*clock.Microsecond
	if q.interrupts {
		q.device.interrupt.Aim(self)
		nap = 10 * clock.Millisecond
	}
	// With interrupts off, one that comes after the test still ends the halt.
	wereOn := x86.DisableInterrupts()
	q.publish(0)
	if !q.ready() {
		cpu.WithID(self).Nap(nap)
	}
	q.publish(quiet)
	x86.RestoreInterrupts(wereOn)
	return q.ready()
}
