// These tests share one Redis, which is started and seeded once. Each begins by
// rolling the whole server back, so none can see what another did.
//
// They need pathcopy and redis-server on PATH.
package redisreset

import (
	"context"
	"errors"
	"fmt"
	"log"
	"testing"
	"time"

	"pathcopy/systemtest"
)

const (
	port  = 6379
	users = 100_000
)

var server *systemtest.Machine

func TestMain(m *testing.M) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	var err error
	server, err = systemtest.Start(ctx, systemtest.Config{
		Command: []string{"redis-server", "--save", "", "--enable-debug-command", "yes"},
		Ports:   []int{port},
	})
	if err != nil {
		log.Fatal(err)
	}
	err = seed(ctx)
	if err == nil {
		m.Run()
	}
	if err := errors.Join(err, server.Close()); err != nil {
		log.Fatal(err)
	}
}

func seed(ctx context.Context) error {
	if err := server.WaitForPort(ctx, port); err != nil {
		return err
	}
	r, err := dial(server.Addr(port))
	if err != nil {
		return err
	}
	defer r.Close()
	if _, err := r.do(fmt.Sprintf("DEBUG POPULATE %d user", users)); err != nil {
		return err
	}
	return server.Snapshot(ctx, "seeded")
}

// seededRedis gives a connection to the server as it was just after seeding.
func seededRedis(t *testing.T) *redis {
	start := time.Now()
	server.Reset(t, "seeded")
	t.Log("the rollback took", time.Since(start))
	r, err := dial(server.Addr(port))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}
