package systemtest

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"testing"
)

// A System is the program and all that it can see: its processes, memory, files and
// sockets. Several goroutines may use one.
type System struct {
	machine   *Machine
	name      string
	addresses map[int]string
}

// Addr returns the host's address for one of the Config's Ports, as "127.0.0.1:N".
// It panics for any other port.
func (s *System) Addr(port int) string {
	address, ok := s.addresses[port]
	if !ok {
		panic(fmt.Sprintf("systemtest: port %d is not among the Config's Ports", port))
	}
	return address
}

// WaitForPort returns once a program listens on one of the Config's Ports. It makes no
// connection. It gives up when ctx ends, or at once if the system has no process left.
func (s *System) WaitForPort(ctx context.Context, port int) error {
	if _, ok := s.addresses[port]; !ok {
		return fmt.Errorf("systemtest: port %d is not among the Config's Ports", port)
	}
	return s.WaitFor(ctx, func(ctx context.Context) error {
		answer, err := s.port(ctx, port)
		if err == nil && !answer.Listening {
			err = fmt.Errorf("nothing listens on port %d", port)
		}
		return err
	})
}

// WaitFor is WaitForPort for a server that listens before it is ready. It calls ready until that returns nil.
func (s *System) WaitFor(ctx context.Context, ready func(context.Context) error) error {
	var unready error
	for {
		err := ready(ctx)
		if err == nil {
			return nil
		}
		if unready == nil || ctx.Err() == nil { // a try that ctx cut short says less than the one before
			unready = err
		}
		err = s.machine.pause(ctx)
		if err == nil {
			err = s.checkAlive(ctx)
		}
		if err != nil {
			return s.machine.explain("waiting for the server", fmt.Errorf("%w; the last try: %w", err, unready))
		}
	}
}

func (s *System) checkAlive(ctx context.Context) error {
	systems, err := s.machine.list(ctx)
	for _, system := range systems {
		if system.Name == s.name && system.Processes == 0 {
			return fmt.Errorf("it has ended with status %d", system.Status)
		}
	}
	return err
}

// Snapshot keeps the system as it is now, under a name. The system goes on running.
func (s *System) Snapshot(ctx context.Context, name string) error {
	err := s.machine.call(ctx, "/snapshot", object{"name": name, "in": s.name}, nil)
	return s.machine.explain("taking the snapshot "+name, err)
}

// Reset makes the system what a snapshot holds. If t fails, it shows what has been logged since.
//
// A connection that was open and idle at the snapshot, and is so now, stays open, and
// the server's end of it goes back too. The others are reset. So open a pool before
// Snapshot to keep it, and afterwards if its protocol could not bear that, as TLS cannot.
func (s *System) Reset(t testing.TB, snapshot string) {
	t.Helper()
	m := s.machine
	request := object{"name": snapshot, "in": s.name, "keep_connections": true, "rewind_clock": !m.config.HostClock}
	start := m.logSize()
	// t's own context has ended if this is called from a Cleanup.
	if err := m.call(context.Background(), "/rollback", request, nil); err != nil {
		t.Fatal(m.explain("resetting to "+snapshot, err))
	}
	m.logOnFailure(t, start)
}

// Branch starts a system from a snapshot, for t alone, with addresses of its own. It is
// dropped when t ends. If t fails, it shows what has been logged since, by all systems.
func (m *Machine) Branch(t testing.TB, snapshot string) *System {
	t.Helper()
	s := &System{machine: m, name: "systemtest-" + strconv.FormatUint(m.branches.Add(1), 10), addresses: map[int]string{}}
	request := object{"snapshot": snapshot, "name": s.name, "publish": m.mappings(), "rewind_clock": !m.config.HostClock}
	var answer struct{ Addresses []string }
	start := m.logSize()
	err := m.call(t.Context(), "/branch", request, &answer)
	if err == nil && len(answer.Addresses) != len(m.config.Ports) {
		err = errors.New("the answer lacks an address")
	}
	if err != nil {
		t.Fatal(m.explain("branching from "+snapshot, err))
	}
	for i, port := range m.config.Ports {
		s.addresses[port] = answer.Addresses[i]
	}
	t.Cleanup(func() {
		// t's own context has ended by now.
		if err := m.call(context.Background(), "/drop", object{"name": s.name}, nil); err != nil {
			t.Error(m.explain("dropping a branch", err))
		}
	})
	m.logOnFailure(t, start)
	return s
}
