package qemu

import (
	"errors"
	"io"
	"os"
	"sync/atomic"
	"syscall"
)

// A Port is the host's end of one of the guest's character devices. A guest
// that writes to a port stalls unless the port is read.
type Port struct {
	from, to *os.File
	heard    atomic.Bool
}

// Read gives what the guest wrote, and io.EOF once QEMU has gone.
func (p *Port) Read(b []byte) (int, error) {
	n, err := p.from.Read(b)
	if n > 0 {
		p.heard.Store(true)
	}
	if errors.Is(err, syscall.ECONNRESET) { // QEMU left with some of its input unread
		err = io.EOF
	}
	return n, err
}

// Write sends bytes to the guest.
func (p *Port) Write(b []byte) (int, error) { return p.to.Write(b) }

// SyscallConn gives the descriptor that Write uses, which is in non-blocking mode.
func (p *Port) SyscallConn() (syscall.RawConn, error) { return p.to.SyscallConn() }

func (p *Port) close() {
	p.from.Close()
	p.to.Close()
}
