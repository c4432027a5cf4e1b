// Package publish passes connections from the host's loopback to the machine, as
// relay's channels. It only ever listens: nothing here can connect outward.
//
// It may import relay and eager.
package publish

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"pathcopy/internal/wire/relay"
)

const (
	// maxConnections bounds memory, at about two windows each. Further clients
	// wait in the listener's backlog.
	maxConnections = 4096

	// acceptPause is the wait after accept fails, as for want of descriptors.
	acceptPause = 20 * time.Millisecond
)

// A Port is a TCP port.
type Port uint16

// A Mapping joins a port of the host to one of the program.
type Mapping struct{ Host, Program Port }

// ParseMapping reads [HOSTPORT:]PORT.
func ParseMapping(text string) (Mapping, error) {
	host, program, both := strings.Cut(text, ":")
	if !both {
		program = host
	}
	h, errHost := strconv.ParseUint(host, 10, 16)
	p, errProgram := strconv.ParseUint(program, 10, 16)
	if errHost != nil || errProgram != nil || h == 0 || p == 0 {
		return Mapping{}, errors.New("want PORT or HOSTPORT:PORT, each from 1 to 65535; the address is always 127.0.0.1")
	}
	return Mapping{Port(h), Port(p)}, nil
}

func (m Mapping) String() string {
	if m.Host == m.Program {
		return fmt.Sprint(m.Host)
	}
	return fmt.Sprintf("%d:%d", m.Host, m.Program)
}

// A Link carries messages to the kernel. Any goroutine may use it.
type Link interface {
	Send(h relay.Header, payload []byte) // fills in h.Size; neither blocks nor keeps payload
	AwaitRoom()                          // blocks while much is waiting to be sent
}

type listener struct {
	*net.TCPListener
	program Port
}

// A Relay is a set of listeners and their connections.
type Relay struct {
	listeners []listener
	link      Link
	slots     chan struct{} // holds a token for each connection
	closed    chan struct{}
	closing   sync.Once
	accepting sync.WaitGroup
	open      sync.WaitGroup

	mu          sync.Mutex
	connections map[relay.Channel]*connection
	next        relay.Channel
}

// Listen takes the host's ports. Clients wait until Start.
func Listen(mappings []Mapping) (*Relay, error) {
	r := &Relay{
		slots: make(chan struct{}, maxConnections), closed: make(chan struct{}),
		connections: map[relay.Channel]*connection{}, next: relay.FirstConnection,
	}
	for i, m := range mappings {
		l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(m.Host)})
		if err == nil {
			r.listeners = append(r.listeners, listener{l, m.Program})
			continue
		}
		r.Close(0)
		switch {
		case slices.ContainsFunc(mappings[:i], func(earlier Mapping) bool { return earlier.Host == m.Host }):
			err = fmt.Errorf("the host's port %d is published twice", m.Host)
		case errors.Is(err, syscall.EADDRINUSE):
			err = fmt.Errorf("port %d of 127.0.0.1 is in use; choose another with -publish HOSTPORT:%d", m.Host, m.Program)
		}
		return nil, fmt.Errorf("-publish %v: %w", m, err)
	}
	return r, nil
}

// Start lets clients in.
func (r *Relay) Start(link Link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.link = link
	select {
	case <-r.closed:
	default:
		for _, l := range r.listeners {
			r.accepting.Go(func() { r.accept(l) })
		}
	}
}

func (r *Relay) accept(l listener) {
	for {
		select {
		case r.slots <- struct{}{}:
		case <-r.closed:
			return
		}
		client, err := l.AcceptTCP() // which sets TCP_NODELAY
		if err == nil && r.admit(client, l.program) {
			continue
		}
		<-r.slots
		select {
		case <-time.After(acceptPause):
		case <-r.closed:
			return
		}
	}
}

func (r *Relay) admit(client *net.TCPConn, port Port) bool {
	r.mu.Lock()
	if r.next < relay.FirstConnection { // every number has been used
		r.mu.Unlock()
		client.Close()
		return false
	}
	c := newConnection(r, r.next, client)
	r.next++
	r.connections[c.channel] = c
	r.open.Add(1)
	r.mu.Unlock()

	from := client.RemoteAddr().(*net.TCPAddr).Port
	c.send(relay.Connect, uint64(from)<<16|uint64(port), nil)
	go c.receive()
	return true
}

func (r *Relay) forget(c *connection) {
	r.mu.Lock()
	delete(r.connections, c.channel)
	r.mu.Unlock()
	<-r.slots
	r.open.Done()
}

// ErrOverrun is the error for more Data or Taken than a window allows.
var ErrOverrun = errors.New("the window of a connection was overrun")

// Serve acts on the kernel's Data, Taken, Shut or Close. It never blocks.
func (r *Relay) Serve(h relay.Header, payload []byte) error {
	r.mu.Lock()
	c := r.connections[relay.Channel(h.ID)]
	r.mu.Unlock()
	if c == nil {
		return nil
	}
	return c.serve(h, payload)
}

// Close stops listening, and gives clients at most grace to take what the kernel
// has sent them. Those that have not are reset.
func (r *Relay) Close(grace time.Duration) {
	r.closing.Do(func() {
		r.mu.Lock()
		close(r.closed)
		r.mu.Unlock()
		for _, l := range r.listeners {
			l.Close()
		}
		r.accepting.Wait()
		r.mu.Lock()
		left := slices.Collect(maps.Values(r.connections))
		r.mu.Unlock()
		deadline := time.Now().Add(grace)
		for _, c := range left {
			c.closeBy(deadline)
		}
		r.open.Wait()
	})
}
