package harness

import (
	"io"
	"math/rand/v2"
	"net"
	"strconv"
	"sync/atomic"
	"testing"
	"time"
)

// This file holds what the tests of servers share.

// A Port is a TCP port of the host's loopback, as a command line has it.
type Port string

func (p Port) Address() string { return "127.0.0.1:" + string(p) }

// Ports come from below the range that Linux gives to clients, so that no
// connection takes one between its choice and its use.
const lowestPort, portCount = 10_000, 20_000

var (
	firstPort  = rand.IntN(portCount)
	portsTaken atomic.Int32
)

func FreePort(t *testing.T) Port {
	t.Helper()
	for range 100 {
		p := Port(strconv.Itoa(lowestPort + (firstPort+int(portsTaken.Add(1)))%portCount))
		if l, err := net.Listen("tcp4", p.Address()); err == nil {
			l.Close()
			return p
		}
	}
	t.Fatal("found no free port")
	return ""
}

// Dial gives a connection that is closed when the test ends, and times out with the machine.
func (p Port) Dial(t *testing.T) *net.TCPConn {
	t.Helper()
	conn := OrFatal(net.DialTimeout("tcp4", p.Address(), BootTimeout))(t)
	conn.SetDeadline(time.Now().Add(BootTimeout))
	t.Cleanup(func() { conn.Close() })
	return conn.(*net.TCPConn)
}

// Eventually waits for a state that nothing announces.
func Eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(BootTimeout); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func WantNext(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if n, err := io.ReadFull(conn, got); string(got) != want {
		t.Fatalf("read %q (%v), want %q", got[:n], err, want)
	}
}
