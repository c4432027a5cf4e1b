// These tests share one PostgreSQL and one pool of connections. Each begins by rolling
// the whole server back under that pool, or gets a branch of the server to itself.
//
// They need pathcopy on PATH, and Debian's package postgresql.
package postgresreset

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"pathcopy/systemtest"
)

const (
	port     = 5432
	poolSize = 3
)

var (
	server *systemtest.Machine
	pool   *pgxpool.Pool
)

// seeded gives the shared pool, with the server as it was just after seeding.
func seeded(t *testing.T) *pgxpool.Pool {
	server.Reset(t, "seeded")
	// A connection that the pool has made since the snapshot is not kept. A failed
	// ping closes it, and the pool then makes another when it needs one.
	for _, conn := range pool.AcquireAllIdle(t.Context()) {
		conn.Ping(t.Context())
		conn.Release()
	}
	return pool
}

// branched gives a pool on a server that is t's alone, so t may be parallel.
func branched(t *testing.T) *pgxpool.Pool {
	own, err := newPool(t.Context(), server.Branch(t, "seeded"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(own.Close)
	return own
}

// newPool turns off the two things that a kept connection cannot bear: TLS, and
// pgx's cache of prepared statements, which the server forgets in a rollback.
func newPool(ctx context.Context, system *systemtest.System) (*pgxpool.Pool, error) {
	const url = "postgres://postgres@%s/postgres?sslmode=disable&default_query_exec_mode=exec&pool_max_conns=%d"
	return pgxpool.New(ctx, fmt.Sprintf(url, system.Addr(port), poolSize))
}

func TestMain(m *testing.M) {
	if err := withServer(func() { m.Run() }); err != nil {
		log.Fatal(err)
	}
}

func withServer(runTests func()) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	defer cancel()
	dir, err := os.MkdirTemp("", "cluster")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	data := filepath.Join(dir, "data")
	seed := exec.CommandContext(ctx, "sh", "-c", `./seed.sh "$0" <schema.sql`, data)
	seed.Stderr = os.Stderr
	postgres, err := seed.Output()
	if err != nil {
		return fmt.Errorf("seeding: %w", err)
	}

	server, err = systemtest.Start(ctx, systemtest.Config{
		Command: []string{strings.TrimSpace(string(postgres)), "-D", data, "-k", "", "-c", "fsync=off"},
		Flags:   []string{"-user", "nobody", "-dir", data},
		Ports:   []int{port},
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	pool, err = newPool(ctx, server.System)
	if err != nil {
		return err
	}
	defer pool.Close()
	if err := server.WaitFor(ctx, pool.Ping); err != nil {
		return err
	}
	if err := fill(ctx); err != nil {
		return err
	}
	if err := server.Snapshot(ctx, "seeded"); err != nil {
		return err
	}
	runTests()
	return nil
}

// fill opens all of the pool's connections, so that they are in the snapshot. The
// query fills the caches of each one's server process, which every test then finds warm.
func fill(ctx context.Context) error {
	for range poolSize {
		conn, err := pool.Acquire(ctx)
		if err != nil {
			return err
		}
		defer conn.Release()
		if _, err := conn.Exec(ctx, "SELECT sum(balance) FROM accounts WHERE id = 1"); err != nil {
			return err
		}
	}
	return nil
}
