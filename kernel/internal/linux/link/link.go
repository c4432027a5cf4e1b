// Package link is the kernel's end of the relay protocol, on a virtio console
// (virtio 1.2, section 5.3). A [Link] is a linux.Host.
//
// It takes no interrupt: it is polled, and only while an answer is due. It may
// import relay, mmu, and the kernel's clock, memory, trap and virtio.
package link

import (
	"unsafe"

	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/clock"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/trap"
	"pathcopy/kernel/internal/virtio"
	"pathcopy/mmu"
)

// An answer is looked for after a quarter of the time that it has been due.
const (
	shortestWait = 100 * clock.Microsecond
	longestWait  = 10 * clock.Millisecond
)

// A batch is messages on their way to the host. It has room for a full Output
// message and a few short ones.
type batch struct {
	bytes [relay.MaxPayload + 1024]byte
	size  int
	last  int // where its last message starts
}

// A Link must be a package variable, since only those are physically
// contiguous. One CPU at a time may use it.
type Link struct {
	device            virtio.Device
	receive, transmit virtio.Queue
	frames            *mmu.Frames
	inboxes           [16]mmu.Frame

	batches [2]batch // one is filled while the host has the other
	filling int
	sent    bool // the host has yet to answer a batch
	sentAt  clock.Time

	header  [relay.HeaderSize]byte // of the message that is coming in
	got     int                    // how much of that message has
	payload [relay.MaxPayload]byte
	input   []byte // what is left of the last Input
	asked   bool   // for input, and none has come
	ended   bool
	news    bool
	broken  [relay.Streams]bool
}

// Open finds the console, greets the host, and returns its settings.
func (l *Link) Open(c *mmu.CPU) (settings relay.Settings, err error) {
	if err := l.start(c); err != nil {
		return settings, err
	}
	l.Send(relay.Hello, 0, nil)
	l.Flush() // Start comes before the answer to the batch
	copy((*[unsafe.Sizeof(settings)]byte)(unsafe.Pointer(&settings))[:], l.payload[:])
	return settings, nil
}

func (l *Link) start(c *mmu.CPU) error {
	const receiveQueue, transmitQueue = 0, 1
	err := l.device.Open(c, virtio.Console)
	if err == nil {
		_, err = l.device.Negotiate(0)
	}
	if err == nil {
		err = l.device.InitQueue(c, &l.receive, receiveQueue)
	}
	if err == nil {
		err = l.device.InitQueue(c, &l.transmit, transmitQueue)
	}
	if err != nil {
		return err
	}
	l.frames = c.Frames()
	for i := range l.inboxes {
		if l.inboxes[i], _ = l.frames.Alloc(c); l.inboxes[i] == 0 {
			return cow.ErrNoMemory
		}
		l.offer(virtio.Token(i))
	}
	l.device.Start()
	l.receive.Notify()
	return nil
}

func (l *Link) offer(inbox virtio.Token) {
	l.receive.Post(inbox, []virtio.Buffer{virtio.In(l.inboxes[inbox].Phys(), mmu.PageSize)}, 0)
}

// Send adds a short message to the batch, after waiting for room if need be.
func (l *Link) Send(kind relay.Kind, value uint64, payload []byte) {
	if b := &l.batches[l.filling]; b.size+len(payload)+2*relay.HeaderSize > len(b.bytes) {
		l.Flush()
	}
	l.batches[l.filling].add(kind, value, payload)
}

func (b *batch) add(kind relay.Kind, value uint64, payload []byte) {
	b.last = b.size
	relay.Header{Kind: kind, Size: len(payload), Value: value}.Put(b.bytes[b.size:])
	b.size += relay.HeaderSize
	b.size += copy(b.bytes[b.size:], payload)
}

// Room implements linux.Host.
func (l *Link) Room() int { return max(0, relay.MaxPayload-l.batches[l.filling].size) }

// Write implements linux.Host. Writes to one stream grow one message.
func (l *Link) Write(to relay.Stream, p []byte) {
	b := &l.batches[l.filling]
	h := relay.ParseHeader(b.bytes[b.last:])
	if b.size == 0 || h.Kind != relay.Output || h.Value != uint64(to) {
		b.add(relay.Output, uint64(to), p)
		return
	}
	h.Size += len(p)
	h.Put(b.bytes[b.last:])
	b.size += copy(b.bytes[b.size:], p)
}

// Broken implements linux.Host.
func (l *Link) Broken(stream relay.Stream) bool { return l.broken[stream] }

// Input implements linux.Host.
func (l *Link) Input() (p []byte, end bool) {
	if len(l.input) == 0 && !l.ended && !l.asked {
		l.asked = true
		l.Send(relay.Want, 0, nil)
	}
	return l.input, l.ended
}

// Consume implements linux.Host. A terminal can give more after an end.
func (l *Link) Consume(n int) { l.input, l.ended = l.input[n:], false }

// Notice implements linux.Host.
func (l *Link) Notice(line []byte) { l.Send(relay.Notice, 0, line) }

// Poll implements linux.Host.
func (l *Link) Poll() (news bool, again clock.Time) {
	l.exchange()
	if l.sent || l.asked {
		again = min(max((clock.Now()-l.sentAt)/4, shortestWait), longestWait)
	}
	news, l.news = l.news, false
	return news, again
}

// Flush implements linux.Host.
func (l *Link) Flush() {
	for turn := 0; ; turn++ {
		if l.exchange(); !l.sent {
			return
		}
		trap.Current().Poll(turn)
	}
}

// exchange takes what has come, and sends the batch if the host is ready for it.
func (l *Link) exchange() {
	for inbox, n, ok := l.receive.Take(); ok; inbox, n, ok = l.receive.Take() {
		l.parse(l.frames.Page(l.inboxes[inbox])[:n])
		l.offer(inbox)
	}
	l.receive.Notify()
	b := &l.batches[l.filling]
	if l.sent || b.size == 0 {
		return
	}
	for _, _, ok := l.transmit.Take(); ok; _, _, ok = l.transmit.Take() {
	}
	b.add(relay.Sync, 0, nil)
	at, _ := memory.Physical(mmu.Virt(uintptr(unsafe.Pointer(&b.bytes))))
	l.transmit.Post(0, []virtio.Buffer{virtio.Out(at, uint32(b.size))}, 0)
	l.transmit.Notify()
	l.sent, l.sentAt, l.news = true, clock.Now(), true
	l.filling = 1 - l.filling
	l.batches[l.filling].size = 0
}

// parse takes the next bytes of the host's messages, cut anywhere.
func (l *Link) parse(p []byte) {
	for len(p) > 0 {
		var n int
		if l.got < relay.HeaderSize {
			n = copy(l.header[l.got:], p)
		} else {
			n = copy(l.payload[l.got-relay.HeaderSize:relay.ParseHeader(l.header[:]).Size], p)
		}
		p, l.got = p[n:], l.got+n
		if h := relay.ParseHeader(l.header[:]); l.got == relay.HeaderSize+h.Size {
			l.got, l.news = 0, true
			l.act(h)
		}
	}
}

func (l *Link) act(h relay.Header) {
	switch h.Kind {
	case relay.Input:
		l.input, l.ended, l.asked = l.payload[:h.Size], h.Size == 0, false
	case relay.Broken:
		l.broken[h.Value] = true
	case relay.Synced:
		l.sent = false
	}
}
