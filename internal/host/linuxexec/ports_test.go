package linuxexec

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"pathcopy/internal/host/publish"
	"pathcopy/internal/wire/relay"
)

// bootPublished publishes the program's port 80 on a free port of the host.
func bootPublished(t testing.TB) (k *mockKernel, dial func() *net.TCPConn) {
	free := must(net.Listen("tcp4", "127.0.0.1:0"))
	address := free.Addr().(*net.TCPAddr)
	mappings := []publish.Mapping{must(publish.ParseMapping(fmt.Sprint(address.Port, ":80")))}
	if _, err := publish.Listen(mappings); err == nil || !strings.Contains(err.Error(), fmt.Sprintf("port %d of 127.0.0.1 is in use", address.Port)) {
		t.Errorf("a port in use gave %v", err)
	}
	free.Close()
	k = boot(t, Session{Ports: must(publish.Listen(mappings))})
	k.ask(relay.Hello, 0, nil)
	return k, func() *net.TCPConn {
		c := must(net.DialTCP("tcp4", nil, address))
		c.SetDeadline(time.Now().Add(patience))
		t.Cleanup(func() { c.Close() })
		return c
	}
}

// echo is a program that sends each connection's bytes back, within the windows.
func (k *mockKernel) echo() {
	type connection struct {
		held   []byte
		credit int
		shut   bool
	}
	open := map[uint32]*connection{}
	for {
		h, payload, err := k.receive()
		if err != nil {
			return
		}
		if h.Kind == relay.Connect {
			open[h.ID] = &connection{credit: relay.Window}
		}
		c := open[h.ID]
		if c == nil {
			continue
		}
		c.held = append(c.held, payload...)
		if len(c.held) > relay.Window {
			k.Errorf("the host overran a window")
		}
		c.shut = c.shut || h.Kind == relay.Shut
		if h.Kind == relay.Taken {
			c.credit += int(h.Value)
		}
		if n := min(len(c.held), c.credit); n > 0 {
			k.send(relay.Data, h.ID, 0, c.held[:n])
			k.send(relay.Taken, h.ID, uint64(n), nil)
			c.held, c.credit = c.held[n:], c.credit-n
		}
		if c.shut && len(c.held) == 0 || h.Kind == relay.Close {
			k.send(relay.Close, h.ID, 0, nil)
			delete(open, h.ID)
		}
	}
}

func TestManyConnectionsLoseNoByte(t *testing.T) {
	k, dial := bootPublished(t)
	go k.echo()
	noise := make([]byte, 16<<20)
	rand.NewChaCha8([32]byte{}).Read(noise)
	send := func(c *net.TCPConn, data []byte) { c.Write(data); c.CloseWrite() }
	check := func(c *net.TCPConn, data []byte) {
		if got, err := io.ReadAll(c); err != nil || !bytes.Equal(got, data) {
			t.Errorf("%d of %d bytes came back: %v", len(got), len(data), err)
		}
	}
	slow := dial() // reads nothing until the others have finished
	go send(slow, noise)
	var clients []*net.TCPConn
	for range 1000 {
		clients = append(clients, dial())
	}
	var all sync.WaitGroup
	for i, c := range clients {
		data := noise[i:][:i*150]
		go send(c, data)
		all.Go(func() { check(c, data) })
	}
	all.Wait()
	check(slow, noise)
	k.exit(0, 0)
}

func TestEndsOfConnections(t *testing.T) {
	k, dial := bootPublished(t)
	connect := func() (*net.TCPConn, uint32) {
		c := dial()
		h, _ := k.expect(relay.Connect)
		if want := uint64(c.LocalAddr().(*net.TCPAddr).Port)<<16 | 80; h.Value != want {
			t.Errorf("Connect has %#x, want %#x", h.Value, want)
		}
		return c, h.ID
	}

	c, id := connect()
	k.send(relay.Shut, id, 0, nil)
	must(io.ReadAll(c))
	c.Write([]byte("still"))
	if _, got := k.expect(relay.Data); string(got) != "still" {
		t.Errorf("after a half-close, got %q", got)
	}

	c, id = connect()
	k.send(relay.Close, id, relay.Reset, nil)
	if _, err := io.ReadAll(c); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the kernel's reset gave %v", err)
	}

	c, id = connect()
	c.SetLinger(0)
	c.Close()
	if h, _ := k.expect(relay.Close); h.ID != id || h.Value != relay.Reset {
		t.Errorf("the client's reset gave %+v", h)
	}

	c, id = connect()
	k.send(relay.Data, id, 0, []byte("bye"))
	k.exit(0, 0)
	if got, err := io.ReadAll(c); string(got) != "bye" || err != nil {
		t.Errorf("at the end, got %q, %v", got, err)
	}
	if l, err := net.Listen("tcp4", c.RemoteAddr().String()); err != nil {
		t.Errorf("the port is still held: %v", err)
	} else {
		l.Close()
	}
}

func TestConnectionWindowIsEnforced(t *testing.T) {
	k, dial := bootPublished(t)
	dial()
	h, _ := k.expect(relay.Connect)
	k.send(relay.Data, h.ID, 0, make([]byte, relay.Window+1))
	if _, err := k.wait(); err != publish.ErrOverrun {
		t.Errorf("got %v", err)
	}
}

func BenchmarkSmallRequest(b *testing.B) {
	k, dial := bootPublished(b)
	go k.echo()
	c, request := dial(), make([]byte, 32)
	for b.Loop() {
		must(c.Write(request))
		must(io.ReadFull(c, request))
	}
}
