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

// A Mapping joins a port of the host to one of the program. A Host of 0 is any that is free.
type Mapping struct{ Host, Program Port }

// ParseMapping reads [HOSTPORT:]PORT.
func ParseMapping(text string) (Mapping, error) {
	host, program, both := strings.Cut(text, ":")
	if !both {
		program = host
	}
	h, errHost := strconv.ParseUint(host, 10, 16)
	p, errProgram := strconv.ParseUint(program, 10, 16)
	if errHost != nil || errProgram != nil || p == 0 {
		return Mapping{}, errors.New("want PORT or HOSTPORT:PORT, each from 1 to 65535, or 0:PORT for any free port; the address is always 127.0.0.1")
	}
	return Mapping{Port(h), Port(p)}, nil
}

// Address gives the place to which clients connect.
func (m Mapping) Address() string { return fmt.Sprint("127.0.0.1:", m.Host) }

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

// A Relay is the listeners of each system, and their connections.
type Relay struct {
	link    Link
	slots   chan struct{} // holds a token for each connection
	closing sync.Once
	open    sync.WaitGroup

	mu          sync.Mutex
	ports       map[relay.SystemID][]*Reservation // nil after Close
	connections map[relay.Channel]*connection
	next        relay.Channel
}

// Listen takes the host's ports for the first system. Clients wait until Start.
func Listen(mappings []Mapping) (*Relay, error) {
	first, err := Reserve(mappings)
	if err != nil {
		return nil, err
	}
	return &Relay{
		slots: make(chan struct{}, maxConnections), ports: map[relay.SystemID][]*Reservation{0: {first}},
		connections: map[relay.Channel]*connection{}, next: relay.FirstConnection,
	}, nil
}

// Picked gives the first system's mappings that left the host's port open, with that filled in.
func (r *Relay) Picked() []Mapping {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ports[0][0].Picked()
}

// Start lets clients in.
func (r *Relay) Start(link Link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.link = link
	for _, ports := range r.ports[0] {
		r.letIn(0, ports)
	}
}

// Add passes the clients of further ports to a system. It must follow Start.
func (r *Relay) Add(system relay.SystemID, ports *Reservation) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ports == nil || len(ports.listeners) == 0 {
		ports.Release()
		return
	}
	r.ports[system] = append(r.ports[system], ports)
	r.letIn(system, ports)
}

// Remove gives back a system's ports, and resets the connections that it still has.
func (r *Relay) Remove(system relay.SystemID) {
	r.mu.Lock()
	reserved := r.ports[system]
	delete(r.ports, system)
	r.mu.Unlock()
	for _, ports := range reserved {
		ports.Release()
	}
	for _, c := range r.current() {
		if c.system == system {
			c.reset()
		}
	}
}

// Address gives the host's address for a port of a system, or "". If there are several, it gives the oldest.
func (r *Relay) Address(system relay.SystemID, port Port) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, ports := range r.ports[system] {
		for _, l := range ports.listeners {
			if l.Program == port {
				return l.Addr().String()
			}
		}
	}
	return ""
}

// Survey tells the kernel which connections of a system have bytes in the host's hands.
func (r *Relay) Survey(system relay.SystemID) {
	for _, c := range r.current() {
		if c.system == system {
			c.survey()
		}
	}
}

func (r *Relay) current() []*connection {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.connections))
}

func (r *Relay) letIn(system relay.SystemID, ports *Reservation) {
	for _, l := range ports.listeners {
		ports.accepting.Go(func() { r.accept(system, l, ports.released) })
	}
}

// accept takes a slot only once it has a client, or the idle listeners of many
// branches would hold them all.
func (r *Relay) accept(system relay.SystemID, l listener, released <-chan struct{}) {
	for {
		if client, err := l.AcceptTCP(); err == nil { // which sets TCP_NODELAY
			select {
			case r.slots <- struct{}{}:
			case <-released:
				client.Close()
				return
			}
			if r.admit(client, system, l.Program) {
				continue
			}
			<-r.slots
		}
		select {
		case <-time.After(acceptPause):
		case <-released:
			return
		}
	}
}

func (r *Relay) admit(client *net.TCPConn, system relay.SystemID, port Port) bool {
	r.mu.Lock()
	if r.next < relay.FirstConnection { // every number has been used
		r.mu.Unlock()
		client.Close()
		return false
	}
	c := newConnection(r, system, r.next, client)
	r.next++
	r.connections[c.channel] = c
	r.open.Add(1)
	r.mu.Unlock()

	from := client.RemoteAddr().(*net.TCPAddr).Port
	c.send(relay.Connect, uint64(system)<<32|uint64(from)<<16|uint64(port), nil)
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
		all := r.ports
		r.ports = nil
		r.mu.Unlock()
		for _, reserved := range all {
			for _, ports := range reserved {
				ports.Release()
			}
		}
		deadline := time.Now().Add(grace)
		for _, c := range r.current() {
			c.closeBy(deadline)
		}
		r.open.Wait()
	})
}
