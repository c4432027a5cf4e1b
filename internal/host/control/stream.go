package control

import (
	"context"
	"errors"
	"io"
	"time"

	"pathcopy/internal/wire/relay"
)

// streamProtocol, in the Upgrade header of /run, turns the connection over to the
// job. It then carries relay's messages about that job, with 0 in ID: JobOutput,
// JobWant and JobEnd to the client, and JobInput and JobSignal from it. JobEnd has
// the status as a shell gives it.
//
// Input comes only when it is wanted, so the server can always go on reading. That
// is how a signal or a hang-up gets past a program that does not read.
const streamProtocol = "pathcopy-job"

const (
	switching = "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: " + streamProtocol + "\r\n\r\n"

	maxSignal = 64
	signalGap = time.Millisecond // so that one client's signals cannot fill the link
)

func appendMessage(b []byte, kind relay.Kind, value uint64, payload []byte) []byte {
	var header [relay.HeaderSize]byte
	relay.Header{Kind: kind, Size: len(payload), Value: value}.Put(header[:])
	return append(append(b, header[:]...), payload...)
}

var errGarbled = errors.New("the other end sent a message that this tool does not know")

// readMessage reads a payload into buffer, and refuses one that does not fit.
func readMessage(from io.Reader, buffer []byte) (h relay.Header, payload []byte, err error) {
	if _, err := io.ReadFull(from, buffer[:relay.HeaderSize]); err != nil {
		return h, nil, err
	}
	if h = relay.ParseHeader(buffer); h.Size > len(buffer) {
		return h, nil, errGarbled
	}
	_, err = io.ReadFull(from, buffer[:h.Size])
	return h, buffer[:h.Size], err
}

// stream passes a job's news to its client, at the client's pace.
func (s *Server) stream(r *request, j *job) error {
	conn, buffered, err := r.conn.Hijack()
	if err != nil {
		return err
	}
	r.hijacked = true
	defer conn.Close()
	defer context.AfterFunc(s.closing, func() { conn.SetWriteDeadline(time.Now().Add(closeGrace)) })()
	go func() {
		obey(buffered, j)
		s.kernel.cancel(j)
		conn.Close()
	}()
	var n news
	for out := []byte(switching); ; out = n.appendTo(out[:0]) {
		if _, err := conn.Write(out); err != nil || n.end != nil {
			return err
		}
		j.taken(n)
		n = j.next()
	}
}

func (n news) appendTo(b []byte) []byte {
	for _, c := range n.output {
		b = appendMessage(b, relay.JobOutput, uint64(c.stream), c.data)
	}
	switch {
	case n.end != nil && n.end.err != nil:
		return appendMessage(b, relay.JobEnd, 0, []byte(n.end.err.Message))
	case n.end != nil:
		return appendMessage(b, relay.JobEnd, uint64(n.end.status), nil)
	case n.want:
		return appendMessage(b, relay.JobWant, 0, nil)
	}
	return b
}

// obey passes on what a client sends, until it hangs up or breaks the protocol.
func obey(client io.Reader, j *job) {
	buffer := make([]byte, relay.MaxInput)
	for {
		switch h, payload, err := readMessage(client, buffer); {
		case err != nil:
			return
		case h.Kind == relay.JobSignal && h.Value >= 1 && h.Value <= maxSignal:
			j.kernel.link.AwaitRoom()
			j.send(relay.JobSignal, h.Value, nil)
			time.Sleep(signalGap)
		case h.Kind != relay.JobInput || !j.give(payload):
			return
		}
	}
}
