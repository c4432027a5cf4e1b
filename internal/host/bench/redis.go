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

// redisServers are those of one suite. If one of them ends, so does ctx.
type redisServers struct {
	*runner
	ctx     context.Context
	cancel  context.CancelCauseFunc
	running sync.WaitGroup
}

func (r *runner) newRedisServers(ctx context.Context) *redisServers {
	s := &redisServers{runner: r}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	return s
}

func (s *redisServers) stop() {
	s.cancel(nil)
	s.running.Wait()
}

// explain adds the end of a server, which says more than the connection that it broke.
func (s *redisServers) explain(side system, err error) error {
	if err == nil {
		return nil
	}
	return errors.Join(fmt.Errorf("redis on %s: %w", side, err), context.Cause(s.ctx))
}

// start runs a job that redisJob has made, and fills its server.
func (s *redisServers) start(side system, j job, keys int) (*redisClient, error) {
	fmt.Fprintf(s.Log, "storing %d keys in Redis on %s\n", keys, side)
	s.running.Go(func() {
		_, err := s.runJob(s.ctx, side, j)
		s.cancel(errors.Join(fmt.Errorf("the server on %s ended", side), err))
	})
	client := &redisClient{address: fmt.Sprintf("127.0.0.1:%d", j.port), keys: keys}
	return client, s.explain(side, client.populate(s.ctx))
}

// runRedis keeps a full server up on every side. They take turns at bursts of requests, and at saves.
func (r *runner) runRedis(ctx context.Context, rounds int) error {
	if err := need("redis", map[string]string{"redis-server": "redis-server"}); err != nil {
		return err
	}
	servers := r.newRedisServers(ctx)
	defer servers.stop()
	clients, crowds := map[system]*redisClient{}, map[system]*crowd{}
	for _, side := range r.sides(0, program, linux, host) {
		port, err := freePort()
		if err != nil {
			return err
		}
		if clients[side], err = servers.start(side, redisJob(side, port), r.Keys); err != nil {
			return err
		}
		if crowds[side], err = clients[side].gather(servers.ctx); err != nil {
			return servers.explain(side, err)
		}
	}
	for round := range rounds {
		r.beginRound(round, rounds, "redis")
		for _, side := range r.sides(round, program, linux, host) {
			if err := r.timeSave(servers.ctx, side, clients[side]); err != nil {
				return servers.explain(side, err)
			}
		}
		for turn := range loadTurns {
			for _, command := range []string{"GET", "SET"} {
				r.results.nextTurn()
				for _, side := range r.sides(round+turn, program, linux, host) {
					rate, err := crowds[side].throughput(command)
					if err != nil {
						return servers.explain(side, err)
					}
					r.results.add(measure{side, "Redis" + command}, "requests/s", rate)
				}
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

func (r *runner) timeSave(ctx context.Context, side system, client *redisClient) error {
	s, err := client.save(ctx)
	if err != nil {
		return err
	}
	r.results.add(measure{side, "RedisFork"}, inMicroseconds, microseconds(s.Fork))
	r.results.add(measure{side, "RedisWorstWait"}, inMicroseconds, microseconds(s.worstWait()))
	r.results.add(measure{side, "RedisSave"}, inMicroseconds, microseconds(s.Length))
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

var redisSection = section{"Redis", "pathcopy", "Linux", []row{
	againstLinux("latest_fork_usec", "RedisFork", target{atLeast: 50, overHost: 20}),
	againstLinux("A client's worst wait during a save", "RedisWorstWait", atLeast(3)),
	againstLinux("The whole save", "RedisSave", target{}),
	againstLinux("GET", "RedisGET", atLeast(1.5)),
	againstLinux("SET", "RedisSET", atLeast(1.5)),
}}
