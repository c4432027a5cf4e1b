package linux

import (
	"pathcopy/internal/bare/text"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/clock"
)

// A Transcript is the Host of a scenario's program. Both output streams become
// lines of text, and standard input is empty.
type Transcript struct {
	To   *text.Writer
	last relay.Stream
}

// Write implements Host. No byte of a program's can pass for the end of a line
// but a newline, so none can forge a line of TAP.
func (t *Transcript) Write(to relay.Stream, p []byte) {
	if to != t.last {
		t.To.EndLine()
		t.last = to
	}
	for _, b := range p {
		if b < ' ' && b != '\n' && b != '\t' {
			b = '?'
		}
		t.To.Byte(b)
	}
}

// Notice implements Host.
func (t *Transcript) Notice(line []byte) {
	t.To.EndLine()
	t.To.Printf("pathcopy: %s\n", line)
}

// Room implements Host.
func (*Transcript) Room() int { return 1 << 31 }

// Broken implements Host.
func (*Transcript) Broken(relay.Stream) bool { return false }

// Input implements Host.
func (*Transcript) Input() (p []byte, end bool) { return nil, true }

// Consume implements Host.
func (*Transcript) Consume(int) {}

// Poll implements Host.
func (*Transcript) Poll() (news bool, again clock.Time) { return false, 0 }

// Flush implements Host.
func (*Transcript) Flush() {}
