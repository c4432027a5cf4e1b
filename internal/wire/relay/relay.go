// Package relay is the protocol between "pathcopy exec" and the kernel: the
// request in the boot archive, and the messages that carry a program's standard
// streams over a virtio console.
//
// QEMU drops what a guest writes to a console faster than the host reads it. So
// the kernel sends one batch of messages, the last a Sync, and sends no more
// until the host has acted on them all and answered Synced.
//
// It runs in the kernel too, so it allocates nothing.
package relay

import "encoding/binary"

// RequestMember is the member of the boot archive that says what to run. It is
// a list of fields, each a Field byte, a text and a NUL. A resume has none.
const RequestMember = ".pathcopy/exec"

// A Field says what a text of the request is.
type Field byte

// The fields. A file is named by its absolute path less the first slash, which
// is also its member's name.
const (
	Program   Field = 'p'
	File      Field = 'f'
	Directory Field = 'd' // the working directory
	Argument  Field = 'a' // from argv[0] on
	Variable  Field = 'e' // NAME=VALUE
)

// EachField calls visit with each text of the request that is of the given field.
func EachField(request []byte, field Field, visit func(text []byte)) {
	start := 0
	for i, b := range request {
		if b != 0 {
			continue
		}
		if i > start && Field(request[start]) == field {
			visit(request[start+1 : i])
		}
		start = i + 1
	}
}

// Limits on what a program is given.
const (
	MaxFileSize      = 1 << 30
	MaxArgumentBytes = 2 << 20 // arguments and environment together, as in Linux
)

// A Stream is one of a program's standard streams.
type Stream uint8

// The streams, by descriptor.
const (
	Stdin Stream = iota
	Stdout
	Stderr
	Streams
)

// A Kind says what a message means.
type Kind uint8

// Messages from the kernel.
const (
	Hello    Kind = iota + 1 // the kernel waits for Start
	Output                   // the payload was written to the stream Value
	Want                     // a program waits for Input
	Position                 // programs have read Value bytes of standard input in all
	Notice                   // the payload is a line for the user
	Exit                     // the run is over, with status Value
	Refused                  // the run cannot start, for the reason in the payload
	Failed                   // the run cannot go on, for the reason in the payload
	Sync
)

// Messages from the host.
const (
	Start  Kind = iota + 0x80 // the payload is a Settings
	Input                     // the payload came from standard input; none is its end
	Broken                    // nobody reads the stream Value any more
	Synced
)

// Sizes of messages.
const (
	HeaderSize = 12
	MaxPayload = 32 << 10
)

// A Header starts each message. Size bytes of payload follow it.
type Header struct {
	Kind  Kind
	Size  int
	Value uint64
}

// Put encodes h at the start of b.
func (h Header) Put(b []byte) {
	binary.LittleEndian.PutUint32(b, uint32(h.Size)<<8|uint32(h.Kind))
	binary.LittleEndian.PutUint64(b[4:], h.Value)
}

// ParseHeader decodes the header at the start of b.
func ParseHeader(b []byte) Header {
	word := binary.LittleEndian.Uint32(b)
	return Header{Kind(word), int(word >> 8), binary.LittleEndian.Uint64(b[4:])}
}

// Settings are the facts of the host that are not part of a checkpoint. Both
// ends are x86-64, so they travel as they lie in memory.
type Settings struct {
	Now           int64 // nanoseconds since 1970
	Interval      int64 // nanoseconds between checkpoints; 0 is none, or on a resume, as before
	Seed          [4]uint64
	UID, GID      uint32
	Rows, Columns uint16
	Terminal      [Streams]bool
	Verbose       bool
}
