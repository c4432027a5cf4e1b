package linuxexec

import (
	"bufio"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/term"

	"pathcopy/internal/wire/relay"
)

// A Session joins a program's standard streams to three of the host's files.
type Session struct {
	Files    [relay.Streams]*os.File
	Interval time.Duration // between checkpoints
	Verbose  bool

	sending sync.Mutex
	link    io.ReadWriter
	origin  int64 // where standard input stood at first, or -1 if it cannot seek
}

// A Refusal is the kernel's reason for not starting a run.
type Refusal string

func (r Refusal) Error() string {
	if strings.HasPrefix(string(r), "nomem:") {
		return string(r) + "; give the machine more with -mem"
	}
	return string(r)
}

// errCut says that the link ended before the program did.
var errCut = errors.New("the machine stopped before the program ended")

// serve answers the kernel until the run is over, and gives its exit status.
func (s *Session) serve(link io.ReadWriter) (status int, err error) {
	s.link = link
	if s.origin, err = s.Files[relay.Stdin].Seek(0, io.SeekCurrent); err != nil {
		s.origin = -1
	}
	in := bufio.NewReaderSize(link, 2*relay.MaxPayload)
	buffer := make([]byte, relay.MaxPayload)
	for {
		h, payload, err := receive(in, buffer)
		if err != nil {
			return 0, err
		}
		if h.Kind == relay.Exit {
			return int(h.Value), nil
		}
		if err := s.act(h, payload); err != nil {
			return 0, err
		}
	}
}

func receive(in io.Reader, buffer []byte) (relay.Header, []byte, error) {
	if _, err := io.ReadFull(in, buffer[:relay.HeaderSize]); err != nil {
		return relay.Header{}, nil, errCut
	}
	h := relay.ParseHeader(buffer)
	if h.Size > len(buffer) {
		return h, nil, garbled(h)
	}
	if _, err := io.ReadFull(in, buffer[:h.Size]); err != nil {
		return h, nil, errCut
	}
	return h, buffer[:h.Size], nil
}

func garbled(h relay.Header) error {
	return fmt.Errorf("the kernel sent a message that this tool does not know (%+v); build both from one source", h)
}

func (s *Session) act(h relay.Header, payload []byte) error {
	switch h.Kind {
	case relay.Hello:
		return s.start()
	case relay.Output:
		if h.Value != uint64(relay.Stdout) && h.Value != uint64(relay.Stderr) {
			return garbled(h)
		}
		return s.output(relay.Stream(h.Value), payload)
	case relay.Want:
		go s.input() // it may never come, and output must flow meanwhile
	case relay.Position:
		// This gives back what was read ahead, and lets a resumed run go on
		// in a file from where its checkpoint had got to.
		if s.origin >= 0 {
			s.Files[relay.Stdin].Seek(s.origin+int64(h.Value), io.SeekStart)
		}
	case relay.Notice:
		fmt.Fprintf(s.Files[relay.Stderr], "pathcopy: %s\n", payload)
	case relay.Refused:
		return Refusal(payload)
	case relay.Failed:
		return errors.New(string(payload))
	case relay.Sync:
		s.send(relay.Synced, 0, nil)
	default:
		return garbled(h)
	}
	return nil
}

// send ignores errors: a link that cannot be written is about to read as ended.
func (s *Session) send(kind relay.Kind, value uint64, payload []byte) {
	message := make([]byte, relay.HeaderSize, relay.HeaderSize+len(payload))
	relay.Header{Kind: kind, Size: len(payload), Value: value}.Put(message)
	s.sending.Lock()
	defer s.sending.Unlock()
	s.link.Write(append(message, payload...))
}

func (s *Session) start() error {
	settings := relay.Settings{
		Now: time.Now().UnixNano(), Interval: int64(s.Interval),
		UID: uint32(os.Getuid()), GID: uint32(os.Getgid()), Verbose: s.Verbose,
	}
	if err := binary.Read(rand.Reader, binary.LittleEndian, &settings.Seed); err != nil {
		return err
	}
	for stream, f := range s.Files {
		if columns, rows, err := term.GetSize(int(f.Fd())); err == nil {
			settings.Terminal[stream] = true
			settings.Rows, settings.Columns = uint16(rows), uint16(columns)
		}
	}
	payload, err := binary.Append(nil, binary.LittleEndian, settings)
	if err == nil {
		s.send(relay.Start, 0, payload)
	}
	return err
}

func (s *Session) output(stream relay.Stream, data []byte) error {
	_, err := s.Files[stream].Write(data)
	if errors.Is(err, syscall.EPIPE) {
		s.send(relay.Broken, uint64(stream), nil)
		return nil
	}
	return err
}

func (s *Session) input() {
	data := make([]byte, relay.MaxPayload)
	n, err := s.Files[relay.Stdin].Read(data)
	if err != nil && err != io.EOF {
		fmt.Fprintf(s.Files[relay.Stderr], "pathcopy: %v; the program sees the end of its input\n", err)
	}
	s.send(relay.Input, 0, data[:n])
}
