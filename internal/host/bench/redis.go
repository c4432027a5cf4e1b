package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"

	"pathcopy/internal/host/publish"
)

const redisServer = "/usr/bin/redis-server"

// redisScript departs from the defaults only to admit the client and DEBUG
// POPULATE, and so that no server starts a save of its own in another's turn.
const redisScript = `exec ` + redisServer + ` --port %d --bind %s --protected-mode no --enable-debug-command yes --save ''`

// runRedis keeps a full server up on every side. They take turns, a save at a time.
func (r *runner) runRedis(ctx context.Context, rounds int) error {
	if err := need("redis", map[string]string{"redis-server": "redis-server"}); err != nil {
		return err
	}
	var servers sync.WaitGroup
	defer servers.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	// A server that has died explains more than the connection that it broke.
	explained := func(side system, err error) error {
		return errors.Join(fmt.Errorf("redis on %s: %w", side, err), context.Cause(ctx))
	}

	clients := map[system]*redisClient{}
	for _, side := range r.sides(0, program, linux, host) {
		fmt.Fprintf(r.Log, "redis: storing %d keys on %s\n", r.Keys, side)
		port, err := freePort()
		if err != nil {
			return err
		}
		servers.Go(func() {
			_, err := r.runJob(ctx, side, redisJob(side, port))
			stop(errors.Join(fmt.Errorf("the server on %s ended", side), err))
		})
		clients[side] = &redisClient{address: fmt.Sprintf("127.0.0.1:%d", port), keys: r.Keys}
		if err := clients[side].populate(ctx); err != nil {
			return explained(side, err)
		}
	}
	for round := range rounds {
		for _, side := range r.sides(round, program, linux, host) {
			r.progress(round, rounds, "redis", side)
			if err := r.redisTurn(ctx, side, clients[side]); err != nil {
				return explained(side, err)
			}
		}
	}
	return nil
}

func redisJob(side system, port publish.Port) job {
	address := "127.0.0.1"
	if side == linux {
		address = "10.0.2.15" // guest/init.c gives it to the network card
	}
	return job{script: fmt.Sprintf(redisScript, port, address), programs: []string{redisServer}, port: port}
}

func (r *runner) redisTurn(ctx context.Context, side system, client *redisClient) error {
	for _, command := range []string{"GET", "SET"} {
		rate, err := client.throughput(ctx, command)
		if err != nil {
			return err
		}
		r.results.add(measure{side, "Redis" + command}, "requests/s", rate)
	}
	s, err := client.save(ctx)
	if err != nil {
		return err
	}
	r.results.add(measure{side, "RedisFork"}, "us", microseconds(s.fork))
	r.results.add(measure{side, "RedisWorstWait"}, "us", microseconds(s.worstWait()))
	r.results.add(measure{side, "RedisSave"}, "us", microseconds(s.length))
	r.results.addSave(side, s)
	return nil
}

func freePort() (publish.Port, error) {
	l, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	defer l.Close()
	return publish.Port(l.Addr().(*net.TCPAddr).Port), nil
}

func redisSection(title, heading string, other system, fork, wait, rate target) section {
	against := func(title, name string, t target) row { return row{title, ourProgram(name), measure{other, name}, t} }
	return section{title, "pathcopy", heading, []row{
		against("latest_fork_usec", "RedisFork", fork),
		against("A client's worst wait during a save, in µs", "RedisWorstWait", wait),
		against("The whole save, in µs", "RedisSave", target{}),
		against("GET a second", "RedisGET", rate),
		against("SET a second", "RedisSET", rate),
	}}
}

var redisSections = []section{
	redisSection("Redis, against Linux in the same QEMU", "Linux", linux, atLeast(50), atLeast(3), atLeast(1.5)),
	redisSection("Redis, against the host itself", "host", host, atLeast(20), target{}, target{}),
}
