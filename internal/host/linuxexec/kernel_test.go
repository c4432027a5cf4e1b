package linuxexec

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"pathcopy/internal/wire/relay"
)

const patience = 30 * time.Second

// A mockKernel is the far end of a session's port.
type mockKernel struct {
	testing.TB
	port    net.Conn
	in      *bufio.Reader
	sending sync.Mutex
	ended   chan struct{}
	status  int
	err     error
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func socketPair() (a, b net.Conn) {
	conn := func(fd int) net.Conn {
		f := os.NewFile(uintptr(fd), "port")
		defer f.Close()
		return must(net.FileConn(f))
	}
	fds := must(syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0))
	return conn(fds[0]), conn(fds[1])
}

func newMockKernel(t testing.TB, port net.Conn) *mockKernel {
	port.SetDeadline(time.Now().Add(patience))
	return &mockKernel{TB: t, port: port, in: bufio.NewReader(port), ended: make(chan struct{})}
}

// boot serves s to a mock kernel, with /dev/null for any stream that it lacks.
func boot(t testing.TB, s Session) *mockKernel {
	null := must(os.OpenFile(os.DevNull, os.O_RDWR, 0))
	for i, f := range s.Files {
		if f == nil {
			s.Files[i] = null
		}
	}
	ours, theirs := socketPair()
	k := newMockKernel(t, ours)
	go func() {
		k.status, k.err = s.serve(context.Background(), theirs)
		theirs.Close()
		close(k.ended)
	}()
	t.Cleanup(func() { ours.Close(); <-k.ended; null.Close() })
	return k
}

func encode(kind relay.Kind, id uint32, value uint64, payload []byte) []byte {
	b := make([]byte, relay.HeaderSize)
	relay.Header{Kind: kind, Size: len(payload), ID: id, Value: value}.Put(b)
	return append(b, payload...)
}

// fileID uses the host's own number for the device, which the server accepts too.
func fileID(name string) relay.FileID {
	st := must(os.Lstat(name)).Sys().(*syscall.Stat_t)
	return relay.FileID{Device: uint64(st.Dev), Inode: st.Ino}
}

func aboutFile(args relay.FileArgs, path, data string) []byte {
	return append(must(binary.Append(nil, binary.LittleEndian, args)), path+"\x00"+data...)
}

func (k *mockKernel) send(kind relay.Kind, id uint32, value uint64, payload []byte) error {
	k.sending.Lock()
	defer k.sending.Unlock()
	_, err := k.port.Write(encode(kind, id, value, payload))
	return err
}

func (k *mockKernel) write(stream relay.Channel, text string) {
	k.send(relay.Data, uint32(stream), 0, []byte(text))
}

func (k *mockKernel) receive() (h relay.Header, payload []byte, err error) {
	header := make([]byte, relay.HeaderSize)
	if _, err = io.ReadFull(k.in, header); err != nil {
		return h, nil, err
	}
	h = relay.ParseHeader(header)
	payload = make([]byte, h.Size)
	_, err = io.ReadFull(k.in, payload)
	return h, payload, err
}

// expect passes over any Taken on the way.
func (k *mockKernel) expect(kind relay.Kind) (relay.Header, []byte) {
	k.Helper()
	for {
		h, payload, err := k.receive()
		if err == nil && h.Kind == kind {
			return h, payload
		} else if err != nil || h.Kind != relay.Taken {
			k.Fatalf("got %+v (%v), want kind %#x", h, err, kind)
		}
	}
}

func (k *mockKernel) ask(kind relay.Kind, value uint64, payload []byte) (errno uint64, answer []byte) {
	k.Helper()
	k.send(kind, 9, value, payload)
	h, answer := k.expect(relay.Answer)
	if h.ID != 9 {
		k.Fatalf("the answer has tag %d", h.ID)
	}
	return h.Value, answer
}

func (k *mockKernel) wait() (int, error) {
	k.Helper()
	select {
	case <-k.ended:
	case <-time.After(patience):
		k.Fatal("the session does not end")
	}
	return k.status, k.err
}

func (k *mockKernel) exit(status waitStatus, want int) {
	k.Helper()
	k.send(relay.Exit, 0, uint64(status), nil)
	if got, err := k.wait(); got != want || err != nil {
		k.Errorf("the session ended with %d, %v; want %d", got, err, want)
	}
}
