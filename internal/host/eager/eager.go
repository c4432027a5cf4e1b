// Package eager writes to a socket what it takes at once. A goroutine that must
// never block can then send without waking another, unless the socket is full.
//
// It imports no other package of this module.
package eager

import (
	"io"
	"syscall"
)

// A Writer never waits. It must not be used while another write is under way.
type Writer struct{ raw syscall.RawConn }

// For gives the Writer of w, whose descriptor must be in non-blocking mode. If w
// has no descriptor, the Writer takes nothing.
func For(w io.Writer) Writer {
	if conn, ok := w.(syscall.Conn); ok {
		if raw, err := conn.SyscallConn(); err == nil {
			return Writer{raw}
		}
	}
	return Writer{}
}

// Write gives the number of bytes taken. An error is left for the ordinary write
// of the rest to find.
func (w Writer) Write(data []byte) (n int) {
	if w.raw != nil {
		w.raw.Write(func(fd uintptr) (done bool) {
			n, _ = syscall.Write(int(fd), data)
			return true
		})
	}
	return max(n, 0)
}
