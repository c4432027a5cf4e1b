// Package relay is the protocol between "pathcopy exec" and the kernel: the
// request in the boot archive (request.go), and the messages that carry a run's
// streams (this file), its terminal (terminal.go), the host's files (files.go) and
// the commands of "pathcopy ctl" (control.go).
//
// Messages cross on a virtio serial port, which loses nothing and keeps their
// order. The host always goes on reading it, whoever is slow to take its data,
// and trusts nothing that it reads.
//
// The package runs in the kernel too, so it allocates nothing. A structure
// travels as it lies in an x86-64's memory, and so has its padding spelt out.
package relay

import "encoding/binary"

// A Kind says what a message means.
type Kind uint8

// Messages about the run, from the kernel. Those called questions carry a tag
// other than 0 in ID, and get one Answer with that tag.
const (
	Hello    Kind = iota + 1 // a question; the answer is a Settings
	Flush                    // a question, answered once the standard streams have been given all that came before
	Want                     // a program waits for Data on Stdin; the host sends one message, empty at the end
	Position                 // programs have read Value bytes of standard input in all
	Notice                   // the payload is a line for the user, to follow all earlier output
	Missed                   // the payload is an absolute path that a program looked for in vain, and that is not shown
	Stopped                  // a signal has stopped the first process
	Exit                     // the run is over; Value is the first process's status as wait4 gives it
	Refused                  // the run cannot start, for the reason in the payload
	Failed                   // the run cannot go on, for the reason in the payload
)

// Messages about the run, from the host.
const (
	Answer Kind = iota + 0x20 // to the question whose tag is ID; Value is 0, or Linux's number for an error
	Signal                    // the terminal sends signal Value to its foreground processes
)

// Messages about the Channel in ID. Either side sends each, except Connect and Survey.
//
// A side may have sent at most Window bytes that the other has not reported
// Taken. The other reports them at the latest when it owes half a Window. Stdout
// and Stderr keep their order, and so share one window, which is Stdout's. Stdin
// has none. A message about a connection that has been closed is ignored.
const (
	Connect Kind = iota + 0x30 // a client of the host has come; Value is the program's port, with the client's in bits 16 to 31 and a SystemID above
	Data                       // the payload is the channel's next bytes
	Taken                      // Value more bytes have been passed on
	Shut                       // the sender has no more Data, and goes on receiving
	Close                      // the sender forgets the channel; what it has sent is still delivered, unless Value is Reset
	Survey                     // the client has been given the kernel's first Value bytes, and the host holds none for either side; or Value is Busy
)

// Busy, in Survey, says that the host holds bytes of the connection, or that one side has shut it.
// The host surveys a system's connections just before its Snapshot, and before a Rollback that is to keep them.
const Busy = ^uint64(0)

// Reset, in Close, aborts a connection. From the host, Close on Stdout or Stderr
// says that nobody reads it any more; later Data is dropped, and counts as Taken.
const Reset = 1

// A Channel is a standard stream, by its descriptor, or a connection from the
// host. The host numbers those from FirstConnection on, and uses no number twice.
type Channel uint32

// The channels.
const (
	Stdin Channel = iota
	Stdout
	Stderr
	Streams // how many standard streams there are

	FirstConnection Channel = 16
)

// Sizes, in bytes.
const (
	HeaderSize = 16
	Window     = 64 << 10
	MaxInput   = 32 << 10 // of one Data on Stdin
	MaxPayload = MaxTransfer + 16<<10
)

// A Header starts each message. Size bytes of payload follow it.
type Header struct {
	Kind  Kind
	Size  int
	ID    uint32
	Value uint64
}

// Put encodes h at the start of b.
func (h Header) Put(b []byte) {
	binary.LittleEndian.PutUint32(b, uint32(h.Size)<<8|uint32(h.Kind))
	binary.LittleEndian.PutUint32(b[4:], h.ID)
	binary.LittleEndian.PutUint64(b[8:], h.Value)
}

// ParseHeader decodes the header at the start of b.
func ParseHeader(b []byte) Header {
	word := binary.LittleEndian.Uint32(b)
	return Header{Kind(word), int(word >> 8), binary.LittleEndian.Uint32(b[4:]), binary.LittleEndian.Uint64(b[8:])}
}

// Settings are the facts of the host that are not part of a checkpoint.
type Settings struct {
	Now      int64 // nanoseconds since 1970
	Interval int64 // nanoseconds between checkpoints; 0 is none, or on a resume, as before
	Seed     [4]uint64
	UID, GID uint32
	Umask    uint32
	Terminal [Streams]bool
	Verbose  bool

	PipedInput bool // the end of standard input is a hang-up, as a pipe's is
	Control    bool // commands may come, so the run lasts until one says Stop
	OtherUser  bool // UID and GID are not the tool's own, so its further groups do not count
	_          [5]byte
}
