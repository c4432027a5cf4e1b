package link

import (
	"pathcopy/internal/bare/text"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/wait"
)

// streams is the state of the standard streams.
type streams struct {
	untaken   int // bytes of output
	broken    [relay.Streams]bool
	asked     bool // for input, and none has come
	ended     bool
	inputRead uint64
	input     []byte // what is left in inbox
	inbox     [relay.MaxInput]byte
}

func (l *Link) handle(h relay.Header, payload []byte) {
	switch h.Kind {
	case relay.Data:
		l.input, l.ended, l.asked = l.inbox[:copy(l.inbox[:], payload)], len(payload) == 0, false
	case relay.Taken:
		l.untaken -= int(h.Value)
	case relay.Close:
		l.broken[h.ID] = true
	}
	l.News.Notify(wait.Anything)
}

// Room returns how many bytes Write would take now.
func (l *Link) Room() int { return relay.Window - l.untaken }

// Write sends p to an output.
func (l *Link) Write(to relay.Channel, p []byte) {
	if l.Tap != nil {
		l.Tap.Printed(heap.Lend(p))
	}
	if l.port == nil {
		l.transcript.write(to, p)
		return
	}
	l.untaken += len(p)
	l.Post(relay.Data, uint32(to), 0, p, nil, nil)
}

// Broken reports whether nobody reads an output any more.
func (l *Link) Broken(to relay.Channel) bool { return l.broken[to] }

// Input returns the bytes of standard input that have come, or else whether its
// end has. If neither, it asks for more.
func (l *Link) Input() (p []byte, end bool) {
	if l.port == nil {
		return nil, true
	}
	if len(l.input) == 0 && !l.ended && !l.asked {
		l.asked = true
		l.Say(relay.Want, 0, 0)
	}
	return l.input, l.ended
}

// InputEnded reports whether the end of standard input has come, and asks for nothing.
func (l *Link) InputEnded() bool { return l.port == nil || l.ended }

// Consume uses up n of those bytes. A terminal can give more after an end.
func (l *Link) Consume(n int) {
	l.input, l.ended = l.input[n:], l.ended && !l.Settings.Terminal[relay.Stdin]
	l.inputRead += uint64(n)
}

// Discard uses up all that has come.
func (l *Link) Discard() { l.Consume(len(l.input)) }

// Position returns how many bytes of standard input programs have read.
func (l *Link) Position() uint64 { return l.inputRead }

// Seek makes standard input go on from such a position, if it is a file.
func (l *Link) Seek(position uint64) {
	l.inputRead = position
	l.Say(relay.Position, 0, position)
}

// Expecting reports whether news of the streams is sure to come.
func (l *Link) Expecting() bool { return l.asked || l.Room() < abi.PipeAtomic }

// A transcript turns both outputs into lines of text.
type transcript struct {
	to   *text.Writer
	last relay.Channel
}

// write lets no byte of a program's pass for the end of a line but a newline, so
// none can forge a line of TAP.
func (t *transcript) write(to relay.Channel, p []byte) {
	if to != t.last {
		t.to.EndLine()
		t.last = to
	}
	for _, b := range p {
		if b < ' ' && b != '\n' && b != '\t' {
			b = '?'
		}
		t.to.Byte(b)
	}
}

func (t *transcript) notice(line []byte) {
	t.to.EndLine()
	t.to.Printf("pathcopy: %s\n", line)
}
