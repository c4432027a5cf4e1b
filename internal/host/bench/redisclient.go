package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gomodule/redigo/redis"
)

const (
	valueSize = 1000

	loadClients = 50 // as redis-benchmark has
	loadWarmUp  = 50 * time.Millisecond
	loadLength  = 150 * time.Millisecond
	loadTurns   = 8 // in a round

	probePause    = time.Millisecond       // between the requests of the client that watches a save
	probeMargin   = 500 * time.Millisecond // for which it also watches before and after
	probesPerINFO = 20
)

// value is like those of DEBUG POPULATE, so that the dump stays as compressible.
var value = append([]byte("value:"), make([]byte, valueSize-len("value:"))...)

// A redisClient measures one server, from the host.
type redisClient struct {
	address string
	keys    int
}

// dial gives a connection that has been answered once. It is closed when ctx ends.
func (c *redisClient) dial(ctx context.Context) (redis.Conn, error) {
	// QEMU accepts a connection long before Linux has booted, and may then never serve it.
	const patience = 5 * time.Second
	conn, err := redis.DialContext(ctx, "tcp4", c.address)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	if _, err := redis.DoWithTimeout(conn, patience, "PING"); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// populate waits for the server, and fills it.
func (c *redisClient) populate(ctx context.Context) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	var conn redis.Conn
	err := untilUp(ctx, bootPause, func() (err error) { conn, err = c.dial(ctx); return err })
	if err != nil {
		return err
	}
	if _, err := conn.Do("DEBUG", "POPULATE", c.keys, "key", valueSize); err != nil {
		return err
	}
	size, err := redis.Int(conn.Do("DBSIZE"))
	if err == nil && size != c.keys {
		err = fmt.Errorf("it holds %d keys, not %d", size, c.keys)
	}
	return err
}

// request makes a GET or a SET of a random key that exists.
func (c *redisClient) request(conn redis.Conn, command string) error {
	key := "key:" + strconv.Itoa(rand.IntN(c.keys))
	if command == "SET" {
		_, err := conn.Do(command, key, value)
		return err
	}
	got, err := redis.Bytes(conn.Do(command, key))
	if err == nil && len(got) != valueSize {
		err = fmt.Errorf("%s has %d bytes", key, len(got))
	}
	return err
}

// A crowd is many connections to one server.
type crowd struct {
	*redisClient
	conns [loadClients]redis.Conn
}

// gather connects before any clock starts, unlike redis-benchmark: QEMU's user
// network is slow to accept many clients at once. They hang up when ctx ends.
func (c *redisClient) gather(ctx context.Context) (_ *crowd, err error) {
	all := &crowd{redisClient: c}
	for i := 0; i < len(all.conns) && err == nil; i++ {
		all.conns[i], err = c.dial(ctx)
	}
	return all, err
}

// throughput gives requests a second.
func (c *crowd) throughput(command string) (float64, error) {
	failures := make([]error, len(c.conns))
	var answered atomic.Int64
	var over atomic.Bool
	var clients sync.WaitGroup
	for i, conn := range c.conns {
		clients.Go(func() {
			for ; failures[i] == nil && !over.Load(); answered.Add(1) {
				failures[i] = c.request(conn, command)
			}
		})
	}
	time.Sleep(loadWarmUp)
	began, before := time.Now(), answered.Load()
	time.Sleep(loadLength)
	rate := float64(answered.Load()-before) / time.Since(began).Seconds()
	over.Store(true)
	clients.Wait()
	return rate, errors.Join(failures...)
}

// A wait is one request: when it was sent, counted from BGSAVE, and how long its answer took.
type wait struct{ At, Length time.Duration }

// A save is one BGSAVE as a client saw it.
type save struct {
	Fork, Length time.Duration
	Waits        []wait
}

func (s save) worstWait() (worst time.Duration) {
	for _, w := range s.Waits {
		if w.At >= 0 && w.At <= s.Length {
			worst = max(worst, w.Length)
		}
	}
	return worst
}

// save writes to the server all through a BGSAVE. The one connection also sends
// BGSAVE and INFO, and times them like the rest, so no stall falls between requests.
func (c *redisClient) save(ctx context.Context) (s save, err error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	conn, err := c.dial(ctx)
	if err != nil {
		return s, err
	}
	origin := time.Now()
	timed := func(request func() error) {
		if sent := time.Now(); err == nil {
			err = request()
			s.Waits = append(s.Waits, wait{sent.Sub(origin), time.Since(sent)})
			time.Sleep(probePause)
		}
	}
	set := func() error { return c.request(conn, "SET") }
	margin := func() {
		for began := time.Now(); err == nil && time.Since(began) < probeMargin; {
			timed(set)
		}
	}

	margin()
	began := time.Since(origin)
	timed(func() error { _, err := conn.Do("BGSAVE"); return err })
	var info map[string]string
	for err == nil && info["rdb_bgsave_in_progress"] != "0" {
		for range probesPerINFO {
			timed(set)
		}
		timed(func() (err error) { info, err = readInfo(conn, "persistence"); return err })
	}
	s.Length = time.Since(origin) - began
	margin()
	if err != nil {
		return s, err
	}
	if info["rdb_last_bgsave_status"] != "ok" {
		return s, errors.New("BGSAVE failed")
	}
	for i := range s.Waits {
		s.Waits[i].At -= began
	}
	if info, err = readInfo(conn, "stats"); err == nil {
		s.Fork, err = time.ParseDuration(info["latest_fork_usec"] + "us")
	}
	return s, err
}

func readInfo(conn redis.Conn, part string) (map[string]string, error) {
	text, err := redis.String(conn.Do("INFO", part))
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		fields[name] = value
	}
	return fields, err
}
