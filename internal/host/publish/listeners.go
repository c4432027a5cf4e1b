package publish

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"syscall"
)

type listener struct {
	*net.TCPListener
	Mapping // as it was asked for
}

// A Reservation is ports of the host that have been taken. Their clients wait
// until it is given to a Relay.
type Reservation struct {
	listeners []listener
	released  chan struct{}
	accepting sync.WaitGroup
}

// Reserve takes all of the host's ports, or none.
func Reserve(mappings []Mapping) (*Reservation, error) {
	taken := &Reservation{released: make(chan struct{})}
	for i, m := range mappings {
		l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(m.Host)})
		if err == nil {
			taken.listeners = append(taken.listeners, listener{l, m})
			continue
		}
		taken.Release()
		switch {
		case m.Host == 0:
		case slices.ContainsFunc(mappings[:i], func(earlier Mapping) bool { return earlier.Host == m.Host }):
			err = fmt.Errorf("the host's port %d is published twice", m.Host)
		case errors.Is(err, syscall.EADDRINUSE):
			err = fmt.Errorf("port %d of 127.0.0.1 is in use; choose another with -publish HOSTPORT:%d", m.Host, m.Program)
		}
		return nil, fmt.Errorf("-publish %v: %w", m, err)
	}
	return taken, nil
}

// Picked gives the mappings that left the host's port open, with that filled in.
func (v *Reservation) Picked() (picked []Mapping) {
	for _, l := range v.listeners {
		if l.Host == 0 {
			picked = append(picked, Mapping{Port(l.Addr().(*net.TCPAddr).Port), l.Program})
		}
	}
	return picked
}

// Release gives the ports back. Once a Relay has the reservation, that does so.
func (v *Reservation) Release() {
	close(v.released)
	for _, l := range v.listeners {
		l.Close()
	}
	v.accepting.Wait()
}
