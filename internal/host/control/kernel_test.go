package control

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pathcopy/internal/host/publish"
	"pathcopy/internal/wire/relay"
)

const patience = 20 * time.Second

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type message struct {
	relay.Header
	payload []byte
}

// fields gives a Command's payload as "n=name i=system".
func (m message) fields() string {
	var all []string
	for field, text := range relay.Request(m.payload).All {
		all = append(all, fmt.Sprintf("%c=%s", field, text))
	}
	return strings.Join(all, " ")
}

// A mockKernel is a server, and the far end of its link.
type mockKernel struct {
	testing.TB
	server *Server
	path   string
	ports  *publish.Relay
	heard  chan message
}

// socketPath is short, as t.TempDir is not on every host.
func socketPath(t testing.TB) string {
	dir := must(os.MkdirTemp("", "ctl"))
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir + "/s"
}

// listen gives a kernel that has yet to greet.
func listen(t testing.TB) *mockKernel {
	k := &mockKernel{TB: t, path: socketPath(t), ports: must(publish.Listen(nil)), heard: make(chan message, 4096)}
	k.server = must(Listen(k.path))
	k.server.dir, k.server.env = "/run/dir", []string{"PATH=/own", "OWN=1"}
	t.Cleanup(func() { k.server.Close(); k.ports.Close(0) })
	return k
}

func (k *mockKernel) greet() *mockKernel {
	k.ports.Start(k)
	k.server.Start(k, k.ports)
	return k
}

func boot(t testing.TB) *mockKernel { return listen(t).greet() }

func (k *mockKernel) Send(h relay.Header, payload []byte) {
	k.heard <- message{h, slices.Clone(payload)}
}

func (k *mockKernel) AwaitRoom() {}

func (k *mockKernel) expect(kind relay.Kind) message {
	k.Helper()
	select {
	case m := <-k.heard:
		if m.Kind != kind {
			k.Fatalf("the kernel got %+v, want kind %#x", m.Header, kind)
		}
		return m
	case <-time.After(patience):
		k.Fatalf("the kernel got no message of kind %#x", kind)
		return message{}
	}
}

func (k *mockKernel) expectNothing() {
	k.Helper()
	select {
	case m := <-k.heard:
		k.Fatalf("the kernel got %+v %q", m.Header, m.payload)
	case <-time.After(20 * time.Millisecond):
	}
}

func (k *mockKernel) try(kind relay.Kind, tag uint32, value uint64, payload string) bool {
	return k.server.Serve(relay.Header{Kind: kind, ID: tag, Value: value, Size: len(payload)}, []byte(payload))
}

func (k *mockKernel) say(kind relay.Kind, tag uint32, value uint64, payload string) {
	k.Helper()
	if !k.try(kind, tag, value, payload) {
		k.Errorf("the server refused kind %#x, value %d, %.40q", kind, value, payload)
	}
}

func record(structure any, text string) string {
	return string(must(binary.Append(nil, binary.LittleEndian, structure))) + text
}

func (k *mockKernel) client() *Client {
	c := NewClient(k.path)
	k.Cleanup(c.Close)
	return c
}

// begin starts a call, and gives the Command that it causes and a way to wait for its end.
func (k *mockKernel) begin(call func() error) (command message, wait func() error) {
	k.Helper()
	ended := make(chan error, 1)
	go func() { ended <- call() }()
	return k.expect(relay.Command), func() error { return <-ended }
}

// answer makes a call, whose Command the kernel carries out or, with a reason, refuses.
func (k *mockKernel) answer(call func() error, value uint64, reason string) (message, error) {
	k.Helper()
	m, wait := k.begin(call)
	k.say(relay.Done, m.ID, value, reason)
	return m, wait()
}

// wantServing fails unless a new client's command goes through.
func (k *mockKernel) wantServing() {
	k.Helper()
	if m, err := k.answer(func() error { return k.client().Snapshot(k.Context(), "probe", "") }, 0, ""); err != nil || m.fields() != "n=probe" {
		k.Fatalf("another client's command became %q, and gave %v", m.fields(), err)
	}
}

func (k *mockKernel) startJob() (job *Job, tag uint32) {
	k.Helper()
	m, err := k.answer(func() (err error) {
		job, err = k.client().Start(k.Context(), Program{Args: []Text{"/bin/cat"}})
		return err
	}, 0, "")
	if err != nil {
		k.Fatal(err)
	}
	k.Cleanup(job.Close)
	return job, m.ID
}

// dial sends raw bytes on a new connection.
func (k *mockKernel) dial(text string) *net.UnixConn {
	conn := must(net.DialUnix("unix", nil, must(addressOf(k.path))))
	conn.SetDeadline(time.Now().Add(patience))
	k.Cleanup(func() { conn.Close() })
	conn.Write([]byte(text))
	return conn
}

// raw spells a request as curl does.
func raw(methodAndPath, body string) string {
	return fmt.Sprintf("%s HTTP/1.1\r\nHost: x\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: %d\r\n\r\n%s", methodAndPath, len(body), body)
}

func readAnswer(conn net.Conn) (status int, body string) {
	response := must(http.ReadResponse(bufio.NewReader(conn), nil))
	return response.StatusCode, strings.TrimSpace(string(must(io.ReadAll(response.Body))))
}

func wantKind(t testing.TB, err error, kind, text string) {
	t.Helper()
	if e, ok := errors.AsType[*Error](err); !ok || e.Kind != kind || !strings.Contains(e.Message, text) {
		t.Errorf("got %v, want an error of kind %s with %q", err, kind, text)
	}
}
