package tests

import (
	"math/rand/v2"
	"net"
	"strconv"
	"sync/atomic"
	"testing"
	"time"
)

// This file holds what the tests of servers share.

// A port is a TCP port of the host's loopback, as a command line has it.
type port string

func (p port) address() string { return "127.0.0.1:" + string(p) }

// Ports come from below the range that Linux gives to clients, so that no
// connection takes one between its choice and its use.
const lowestPort, portCount = 10_000, 20_000

var (
	firstPort  = rand.IntN(portCount)
	portsTaken atomic.Int32
)

func freePort(t *testing.T) port {
	t.Helper()
	for range 100 {
		p := port(strconv.Itoa(lowestPort + (firstPort+int(portsTaken.Add(1)))%portCount))
		if l, err := net.Listen("tcp4", p.address()); err == nil {
			l.Close()
			return p
		}
	}
	t.Fatal("found no free port")
	return ""
}

// dial gives a connection that is closed when the test ends, and times out with the machine.
func (p port) dial(t *testing.T) *net.TCPConn {
	t.Helper()
	conn := orFatal(net.DialTimeout("tcp4", p.address(), bootTimeout))(t)
	conn.SetDeadline(time.Now().Add(bootTimeout))
	t.Cleanup(func() { conn.Close() })
	return conn.(*net.TCPConn)
}

// eventually waits for a state that nothing announces.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(bootTimeout); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
