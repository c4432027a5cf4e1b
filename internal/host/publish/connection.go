package publish

import (
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"pathcopy/internal/host/eager"
	"pathcopy/internal/wire/relay"
)

const readSize = relay.Window / 2

// A connection joins a client to a channel. One goroutine reads from the client;
// another writes to it, but only while the client is behind.
type connection struct {
	relay   *Relay
	system  relay.SystemID
	channel relay.Channel
	client  *net.TCPConn
	socket  syscall.RawConn // the client's
	eager   eager.Writer

	mu       sync.Mutex
	credited sync.Cond
	credit   int    // bytes that the kernel has room for
	pending  []byte // for the client, and not yet with the writer
	held     int    // bytes from the kernel that have not been reported Taken
	owed     int    // those of them that the client has
	total    uint64 // all the bytes that the client has been given
	writing  bool

	clientShut, kernelShut, kernelClosed, ended bool
}

func newConnection(r *Relay, system relay.SystemID, channel relay.Channel, client *net.TCPConn) *connection {
	c := &connection{relay: r, system: system, channel: channel, client: client, eager: eager.For(client), credit: relay.Window}
	c.credited.L = &c.mu
	c.socket, _ = client.SyscallConn() // which fails only for a nil client
	return c
}

func (c *connection) send(kind relay.Kind, value uint64, payload []byte) {
	c.relay.link.Send(relay.Header{Kind: kind, ID: uint32(c.channel), Value: value}, payload)
}

// receive passes the client's bytes to the kernel.
func (c *connection) receive() {
	buffer := make([]byte, readSize)
	for {
		room := c.awaitCredit()
		if room == 0 {
			return
		}
		var err error
		c.socket.Read(func(fd uintptr) (ready bool) { // it fails once the connection has ended
			err = peek(fd)
			return err != syscall.EAGAIN
		})
		c.relay.link.AwaitRoom()
		if !c.forward(buffer[:min(room, readSize)], err) {
			return
		}
	}
}

// peek gives nil if a read would give bytes or their end, and EAGAIN if it would wait.
// Any other error is the connection's, which reports it only once.
func peek(fd uintptr) error {
	var b [1]byte
	for {
		if _, _, err := syscall.Recvfrom(int(fd), b[:], syscall.MSG_PEEK); err != syscall.EINTR {
			return err
		}
	}
}

// awaitCredit gives how much may be sent, or 0 once nothing more will be.
func (c *connection) awaitCredit() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.credit == 0 && !c.ended {
		c.credited.Wait()
	}
	if c.ended {
		return 0
	}
	return c.credit
}

// forward follows a peek, so its read does not wait. It reads with c.mu held, so that a survey
// finds each of the client's bytes either still in the socket or already on the link.
func (c *connection) forward(buffer []byte, err error) (more bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var n int
	if err == nil {
		n, err = c.client.Read(buffer)
	}
	switch {
	case c.ended:
		return false
	case c.kernelClosed:
		// Input left unread would turn the close into a reset, and lose the output.
	case err == nil:
		c.credit -= n
		c.send(relay.Data, 0, buffer[:n])
	case err == io.EOF:
		c.clientShut = true
		c.send(relay.Shut, 0, nil)
		c.settle()
	default:
		c.abort()
	}
	return err == nil
}

func (c *connection) serve(h relay.Header, payload []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended || c.kernelClosed {
		return nil
	}
	switch h.Kind {
	case relay.Data:
		c.held += len(payload)
		if c.held > relay.Window {
			return ErrOverrun
		}
		if !c.kernelShut {
			c.deliver(payload)
		}
	case relay.Taken:
		if h.Value > uint64(relay.Window-c.credit) {
			return ErrOverrun
		}
		c.credit += int(h.Value)
		c.credited.Signal()
	case relay.Shut:
		c.kernelShut = true
		c.settle()
	case relay.Close:
		c.closedByKernel()
		if h.Value == relay.Reset {
			c.abort()
		}
		c.settle()
	}
	return nil
}

// closeBy acts as a Close from the kernel, with a limit on the wait for the client.
func (c *connection) closeBy(deadline time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.client.SetWriteDeadline(deadline)
	c.closedByKernel()
	c.settle()
}

// survey tells the kernel whether any byte lies between it and the client.
func (c *connection) survey() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended || c.kernelClosed {
		return
	}
	state, failed := relay.Busy, false
	c.socket.Control(func(fd uintptr) {
		switch err := peek(fd); {
		case err == syscall.EAGAIN && !c.writing && !c.kernelShut && !hasUnsent(fd):
			state = c.total
		case err != nil && err != syscall.EAGAIN:
			failed = true
		}
	})
	if failed {
		c.abort()
	} else {
		c.send(relay.Survey, state, nil)
	}
}

func (c *connection) reset() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.abort()
}

// The methods below need c.mu.

func (c *connection) closedByKernel() {
	c.kernelClosed, c.credit = true, relay.Window
	c.credited.Signal()
}

func (c *connection) deliver(data []byte) {
	if !c.writing {
		n := c.eager.Write(data)
		c.delivered(n)
		data = data[n:]
		if len(data) == 0 {
			return
		}
		c.writing = true
		go c.catchUp()
	}
	c.pending = append(c.pending, data...)
}

func (c *connection) delivered(n int) {
	c.owed += n
	c.total += uint64(n)
	if c.owed >= relay.Window/2 && !c.kernelClosed && !c.ended {
		c.send(relay.Taken, uint64(c.owed), nil)
		c.held, c.owed = c.held-c.owed, 0
	}
}

// settle passes on the end of the kernel's data, once the client has all of it.
func (c *connection) settle() {
	switch {
	case c.writing || c.ended:
	case c.kernelClosed:
		c.end()
	case c.kernelShut && c.clientShut:
		c.send(relay.Close, 0, nil)
		c.end()
	case c.kernelShut:
		c.client.CloseWrite()
	}
}

// abort resets the connection at both ends.
func (c *connection) abort() {
	if c.ended {
		return
	}
	if !c.kernelClosed {
		c.send(relay.Close, relay.Reset, nil)
	}
	c.client.SetLinger(0)
	c.end()
}

func (c *connection) end() {
	c.ended, c.pending = true, nil
	c.credited.Signal()
	c.client.Close()
	c.relay.forget(c)
}

// catchUp writes what is pending, at the client's pace. It takes c.mu itself.
func (c *connection) catchUp() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.pending) > 0 {
		data := c.pending
		c.pending = nil
		c.mu.Unlock()
		n, err := c.client.Write(data)
		c.mu.Lock()
		if err != nil {
			c.abort()
		}
		c.delivered(n)
	}
	c.writing = false
	c.settle()
}
