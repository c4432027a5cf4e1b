// Package link is the kernel's end of the relay protocol: the standard streams,
// questions about the host's files, and connections from the host. A run in a
// scenario has no host, and its link leads to a transcript.
//
// It imports abi, heap, relay, text and wait.
package link

import (
	"pathcopy/internal/bare/text"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// A Port carries bytes to the host and back, and loses none.
type Port interface {
	// Send takes all of p, and may hold it back until Push.
	Send(p []byte)
	// Push sends what is held back. Unless urgent, it may wait if it has only just sent.
	// It reports whether anything is still held back.
	Push(urgent bool) bool
	// Receive returns bytes that have come, if any. They last until it is next called.
	Receive() []byte
	// Await is one turn, counted from 0, of a loop that waits for bytes.
	Await(turn int)
	// Listen says whether bytes that come are to wake a CPU. Some may have come already.
	Listen(on bool)
	// RouteInterrupts says which CPU that is.
	RouteInterrupts(*mmu.CPU)
}

// A Listener is told what the host sends unasked. That can happen in the middle of
// any call, so it may add bytes, set flags and wake, but must free nothing.
type Listener interface {
	Handle(h relay.Header, payload []byte)
}

// A Link is too large for a stack.
type Link struct {
	Settings    relay.Settings
	Files       Listener      // for Lost, and for the answers that Await is not waiting for
	Connections Listener      // for the messages about them, and for commands and jobs
	Signals     abi.SignalSet // those that the terminal has sent; the caller clears them
	LowSpace    bool          // see relay.LowSpace
	Used        bool          // something has been posted that Poll has yet to pass on
	News        wait.Queue    // of the standard streams

	// Tap, if set, is shown all that is written to the outputs.
	Tap interface{ Printed(p []byte) }

	// Scratch is for putting together a payload.
	Scratch [relay.Window]byte

	port       Port
	transcript transcript
	streams
	notice text.Writer

	tag      uint32 // of the latest question
	awaited  uint32 // the tag that Ask waits for, or 0
	unparsed []byte
	header   [relay.HeaderSize]byte
	got      int // how much of the message that is coming in has
	payload  [relay.MaxPayload]byte
}

// Connect greets the host at the other end of port.
func (l *Link) Connect(port Port) {
	l.reset()
	l.port = port
	answer, _ := l.Ask(relay.Hello, 0, nil, nil, nil)
	copy(heap.Bytes(&l.Settings), answer)
}

// Transcribe makes l a link to no host. Both outputs become lines of to, and
// standard input is empty.
func (l *Link) Transcribe(to *text.Writer, settings relay.Settings) {
	l.reset()
	l.transcript, l.Settings = transcript{to: to}, settings
}

func (l *Link) reset() { l.port, l.News, l.inputRead = nil, wait.Queue{}, 0 }

// HasHost reports whether anyone is at the other end.
func (l *Link) HasHost() bool { return l.port != nil }

// RouteInterrupts makes news from the host wake another CPU, which must then Poll.
func (l *Link) RouteInterrupts(c *mmu.CPU) {
	if l.port != nil {
		l.port.RouteInterrupts(c)
	}
}

// Post sends a message whose payload is the given parts.
func (l *Link) Post(kind relay.Kind, id uint32, value uint64, a, b, c []byte) {
	if l.port == nil {
		return
	}
	l.Used = true
	var header [relay.HeaderSize]byte
	relay.Header{Kind: kind, Size: len(a) + len(b) + len(c), ID: id, Value: value}.Put(header[:])
	for _, part := range [...][]byte{header[:], a, b, c} {
		if len(part) > 0 {
			l.port.Send(heap.Lend(part))
		}
	}
}

// Say posts a message that has no payload.
func (l *Link) Say(kind relay.Kind, id uint32, value uint64) { l.Post(kind, id, value, nil, nil, nil) }

// NewTag returns the tag for a question.
func (l *Link) NewTag() uint32 {
	l.tag = max(1, l.tag+1)
	return l.tag
}

// Ask posts a question and waits for its answer, which lasts until l is next used.
func (l *Link) Ask(kind relay.Kind, value uint64, a, b, c []byte) ([]byte, abi.Errno) {
	if l.port == nil {
		return nil, abi.EIO
	}
	tag := l.NewTag()
	l.Post(kind, tag, value, a, b, c)
	return l.Await(tag)
}

// Await is the second half of Ask.
func (l *Link) Await(tag uint32) ([]byte, abi.Errno) {
	l.awaited = tag
	l.PollUntil(func() bool { return l.awaited == 0 })
	h := relay.ParseHeader(l.header[:])
	return l.payload[:h.Size], abi.Errno(h.Value)
}

// Awaiting reports whether a listener is being called from within Await, and so in the middle of a call.
func (l *Link) Awaiting() bool { return l.awaited != 0 }

// PollUntil acts on what comes until done says to stop.
func (l *Link) PollUntil(done func() bool) {
	if done() {
		return
	}
	l.port.Listen(false)
	l.port.Push(true)
	for turn := 0; !done(); turn++ {
		if l.receive() {
			turn = 0
		} else {
			l.port.Await(turn)
		}
	}
	l.port.Listen(true)
}

// Poll acts on what has come. It passes on what has been posted, unless something
// has only just gone: small messages then travel together.
func (l *Link) Poll() {
	if l.port != nil {
		for l.receive() {
		}
		l.Used = l.port.Push(false)
	}
}

// Push passes it on in any case, for a caller that is about to halt.
func (l *Link) Push() {
	if l.port != nil {
		l.port.Push(true)
	}
}

// receive takes some bytes, up to the end of a message, and reports whether any had come.
func (l *Link) receive() bool {
	if len(l.unparsed) == 0 {
		l.unparsed = l.port.Receive()
		if len(l.unparsed) == 0 {
			return false
		}
	}
	if l.got < relay.HeaderSize {
		l.gather(l.header[l.got:])
		if l.got < relay.HeaderSize {
			return true
		}
	}
	h := relay.ParseHeader(l.header[:])
	payload := l.payload[:h.Size]
	if h.Kind == relay.Data && l.got == relay.HeaderSize && h.Size <= len(l.unparsed) {
		payload, l.unparsed = l.unparsed[:h.Size], l.unparsed[h.Size:] // it is whole, so needs no copy
	} else {
		l.gather(payload[l.got-relay.HeaderSize:])
		if l.got < relay.HeaderSize+h.Size {
			return true
		}
	}
	l.got = 0
	l.act(h, payload)
	return true
}

// gather moves as many of the bytes that have come as fit.
func (l *Link) gather(to []byte) {
	n := copy(to, l.unparsed)
	l.unparsed, l.got = l.unparsed[n:], l.got+n
}

func (l *Link) act(h relay.Header, payload []byte) {
	switch {
	case h.Kind == relay.Answer && h.ID == l.awaited:
		l.awaited = 0
	case h.Kind == relay.Answer || h.Kind == relay.Lost:
		if l.Files != nil {
			l.Files.Handle(h, payload)
		}
	case h.Kind == relay.LowSpace:
		l.LowSpace = h.Value != 0
	case h.Kind == relay.Signal:
		l.Signals |= abi.Signal(h.Value).Set()
	case h.Kind < relay.Command && relay.Channel(h.ID) < relay.Streams:
		l.handle(h, payload)
	case l.Connections != nil:
		l.Connections.Handle(h, payload)
	case h.Kind == relay.Connect:
		l.Say(relay.Close, h.ID, relay.Reset)
	}
}

// Tell shows the user a line that is not the program's.
func (l *Link) Tell(format string, args ...any) {
	l.notice.Reset()
	l.notice.Printf(format, args...)
	if l.port == nil {
		l.transcript.notice(l.notice.Text())
	}
	l.Post(relay.Notice, 0, 0, l.notice.Text(), nil, nil)
}

// Flush returns once the user has been given all that was written.
func (l *Link) Flush() { l.Ask(relay.Flush, 0, nil, nil, nil) }
