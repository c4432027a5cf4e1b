package control

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"

	"pathcopy/internal/host/escape"
	"pathcopy/internal/wire/relay"
)

// A Job is a program that runs in the machine, on a connection of its own.
type Job struct{ conn *connection }

// Start begins a job. ctx bounds only that. The caller must call Wait or Close.
func (c *Client) Start(ctx context.Context, p Program) (*Job, error) {
	conn, err := c.connect(ctx, encodeRequest("/run", p, streamProtocol))
	if err != nil {
		return nil, err
	}
	if err := conn.receive(ctx, http.StatusSwitchingProtocols, nil); err != nil {
		conn.Close()
		return nil, err
	}
	return &Job{conn}, nil
}

// Signal sends the signal with Linux's number to the job's process group.
func (j *Job) Signal(number int) { j.send(relay.JobSignal, uint64(number), nil) }

// Close kills the job, if it still runs.
func (j *Job) Close() { j.conn.Close() }

// send leaves an error for Wait to find.
func (j *Job) send(kind relay.Kind, value uint64, payload []byte) {
	j.conn.Write(appendMessage(nil, kind, value, payload))
}

// Wait serves the job's streams, and gives its exit status, or 128+N if signal N
// killed it. An error from stdin is the end of the input, and one read of it may
// still be under way when Wait returns.
func (j *Job) Wait(stdin io.Reader, stdout, stderr io.Writer) (status int, err error) {
	defer j.Close()
	outputs := map[uint64]io.Writer{uint64(relay.Stdout): stdout, uint64(relay.Stderr): stderr}
	buffer := make([]byte, relay.Window)
	for {
		switch h, payload, err := readMessage(j.conn.in, buffer); {
		case err != nil:
			return 0, fmt.Errorf("the connection ended before the job did: %w", plain(err))
		case h.Kind == relay.JobOutput && outputs[h.Value] != nil:
			if _, err := outputs[h.Value].Write(payload); err != nil {
				return 0, err
			}
		case h.Kind == relay.JobWant:
			go j.feed(stdin)
		case h.Kind == relay.JobEnd && len(payload) > 0:
			message := escape.Unprintable(string(payload))
			kind, _, _ := strings.Cut(message, ":")
			return 0, &Error{Message: message, Kind: kind}
		case h.Kind == relay.JobEnd:
			return int(uint8(h.Value)), nil
		default:
			return 0, errGarbled
		}
	}
}

func (j *Job) feed(stdin io.Reader) {
	input := make([]byte, relay.MaxInput)
	n, _ := io.ReadAtLeast(stdin, input, 1)
	j.send(relay.JobInput, 0, input[:n])
}
