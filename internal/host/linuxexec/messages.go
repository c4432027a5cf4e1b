package linuxexec

import (
	"bufio"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"

	"pathcopy/internal/host/hostfs"
	"pathcopy/internal/wire/relay"
)

// Linux's numbers for errors, whatever the host's are.
const (
	linuxEIO    = 5
	linuxENOTTY = 25
)

// errCut says that the link ended before the program did.
var errCut = errors.New("the machine stopped before the program ended")

// listen acts on the kernel's messages until the last. It waits for nothing but
// the port and the host's disk.
func (r *run) listen(port io.Reader) (waitStatus, error) {
	in := bufio.NewReaderSize(port, 2*relay.MaxPayload)
	for {
		header, err := r.peek(in, relay.HeaderSize)
		if err != nil {
			return 0, err
		}
		h := relay.ParseHeader(header)
		if h.Size > relay.MaxPayload {
			return 0, garbled(h)
		}
		message, err := r.peek(in, relay.HeaderSize+h.Size)
		if err != nil {
			return 0, err
		}
		r.heard.Add(1)
		if h.Kind == relay.Exit {
			return waitStatus(h.Value), nil
		}
		if err := r.act(h, message[relay.HeaderSize:]); err != nil {
			return 0, err
		}
		in.Discard(len(message))
	}
}

// peek gives the next n bytes. The answers to messages that came together are
// held back to go together, but never while waiting for more.
func (r *run) peek(in *bufio.Reader, n int) ([]byte, error) {
	if in.Buffered() < n {
		r.outbox.hold(false)
		defer r.outbox.hold(true)
	}
	b, err := in.Peek(n)
	if err != nil {
		return nil, errCut
	}
	return b, nil
}

func garbled(h relay.Header) error {
	return fmt.Errorf("the kernel sent a message that this tool does not know (%+v); build both from one source", h)
}

func (r *run) act(h relay.Header, payload []byte) error {
	switch h.Kind {
	case relay.Hello:
		return r.greet(h)
	case relay.Flush:
		return r.output.then(func() { r.answer(h, 0, nil) })
	case relay.Want:
		r.input.want()
	case relay.Position:
		r.input.seek(h.Value)
	case relay.Notice:
		r.output.Notify(string(payload))
	case relay.Missed:
		r.misses.Add(string(payload))
	case relay.Stopped:
		return r.output.then(r.noteStop)
	case relay.Refused:
		return Refusal(printable(string(payload)))
	case relay.Failed:
		return errors.New(printable(string(payload)))
	case relay.Data, relay.Taken, relay.Shut, relay.Close:
		return r.onChannel(h, payload)
	case relay.GetTerminal, relay.SetTerminal:
		return r.onTerminal(h, payload)
	case relay.Part, relay.Done, relay.JobOutput, relay.JobWant, relay.JobEnd:
		if r.Control == nil || !r.Control.Serve(h, payload) {
			return garbled(h)
		}
	default:
		err := r.files.Serve(h, payload)
		if err == hostfs.ErrMalformed {
			return garbled(h)
		}
		return err
	}
	return nil
}

// answer sends one of relay's structures, or with nil, nothing but the error.
func (r *run) answer(question relay.Header, errno uint64, structure any) {
	var payload []byte
	if structure != nil {
		payload, _ = binary.Append(nil, binary.LittleEndian, structure) // each has a fixed size
	}
	r.outbox.Send(relay.Header{Kind: relay.Answer, ID: question.ID, Value: errno}, payload)
}

// umask is read as the tool starts, because to read it is to change it for a moment.
var umask = func() uint32 {
	mask := syscall.Umask(0o077)
	syscall.Umask(mask)
	return uint32(mask)
}()

func (r *run) greet(h relay.Header) error {
	account := r.view.Account()
	settings := relay.Settings{
		Now: time.Now().UnixNano(), Interval: int64(r.Interval),
		UID: account.UID, GID: account.GID, Umask: umask, Verbose: r.Verbose,
		Control: r.Control != nil, OtherUser: account.UID != uint32(os.Getuid()),
	}
	if err := binary.Read(rand.Reader, binary.LittleEndian, &settings.Seed); err != nil {
		return err
	}
	for stream := range relay.Streams {
		settings.Terminal[stream] = r.terminal.Has(stream)
	}
	if info, err := r.Files[relay.Stdin].Stat(); err == nil {
		settings.PipedInput = info.Mode()&os.ModeNamedPipe != 0
	}
	r.answer(h, 0, &settings)
	if !r.greeted.Swap(true) {
		r.files.Start()
		r.ports.Start(r.outbox)
		if r.Control != nil {
			r.Control.Start(r.outbox, r.ports)
		}
	}
	return nil
}

func (r *run) onChannel(h relay.Header, payload []byte) error {
	switch channel := relay.Channel(h.ID); {
	case channel >= relay.FirstConnection:
		return r.ports.Serve(h, payload)
	case channel >= relay.Streams, channel == relay.Stdin && h.Kind == relay.Data:
		return garbled(h)
	case h.Kind == relay.Data:
		return r.output.write(channel, payload)
	}
	return nil // the standard streams stay open until the tool ends
}

func (r *run) onTerminal(h relay.Header, payload []byte) error {
	stream := relay.Channel(min(h.Value, uint64(relay.Streams)))
	if !r.terminal.Has(stream) {
		r.answer(h, linuxENOTTY, nil)
		return nil
	}
	if h.Kind == relay.GetTerminal {
		if t, err := r.terminal.Get(stream); err != nil {
			r.answer(h, linuxEIO, nil)
		} else {
			r.answer(h, 0, &t)
		}
		return nil
	}
	var t relay.Terminal
	if _, err := binary.Decode(payload, binary.LittleEndian, &t); err != nil {
		return garbled(h)
	}
	r.answer(h, 0, nil)
	return r.output.then(r.terminal.Promise(stream, t))
}
