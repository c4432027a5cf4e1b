package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"pathcopy/internal/host/publish"
)

// servers are jobs that stay up for their clients on the host. If one of them ends, so does ctx.
type servers struct {
	*runner
	ctx     context.Context
	cancel  context.CancelCauseFunc
	running sync.WaitGroup
}

func (r *runner) newServers(ctx context.Context) *servers {
	s := &servers{runner: r}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	return s
}

func (s *servers) start(side system, j job) {
	s.running.Go(func() {
		_, err := s.runJob(s.ctx, side, j)
		s.cancel(errors.Join(fmt.Errorf("the server on %s ended", side), err))
	})
}

func (s *servers) stop() {
	s.cancel(nil)
	s.running.Wait()
}

// explain adds the end of a server, which says more than the connection that it broke.
func (s *servers) explain(side system, err error) error {
	if err == nil {
		return nil
	}
	return errors.Join(fmt.Errorf("the server on %s: %w", side, err), context.Cause(s.ctx))
}

// untilUp tries to reach a server again and again, with a pause between tries.
func untilUp(ctx context.Context, pause time.Duration, try func() error) error {
	const patience = 3 * time.Minute
	err := try()
	for began := time.Now(); err != nil && ctx.Err() == nil && time.Since(began) < patience; err = try() {
		time.Sleep(pause)
	}
	return err
}

// bootPause is short beside a boot, and long enough not to slow one.
const bootPause = 200 * time.Millisecond

func freePort() (publish.Port, error) {
	l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	defer l.Close()
	return publish.Port(l.Addr().(*net.TCPAddr).Port), nil
}

func loopback(port publish.Port) string { return fmt.Sprintf("127.0.0.1:%d", port) }
