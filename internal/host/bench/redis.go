package bench

import (
	"context"
	"fmt"
)

const redisServer = "/usr/bin/redis-server"

// redisScript departs from the defaults only to admit the client and DEBUG
// POPULATE, and so that no server starts a save of its own in another's turn.
const redisScript = `exec ` + redisServer + ` --port %d --bind %s --protected-mode no --enable-debug-command yes --save ''`

// startRedis starts a server and fills it. adjust may change the job first.
func (s *servers) startRedis(side system, adjust func(*job)) (*redisClient, error) {
	fmt.Fprintf(s.Log, "storing %d keys in Redis on %s\n", s.Keys, side)
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	address := "127.0.0.1"
	if side == linux {
		address = "10.0.2.15" // guest/init.c gives it to the network card
	}
	j := job{script: fmt.Sprintf(redisScript, port, address), programs: []string{redisServer}, port: port}
	adjust(&j)
	s.start(side, j)
	client := &redisClient{address: loopback(port), keys: s.Keys}
	return client, client.populate(s.ctx)
}

// runRedis keeps a full server up on every side. They take turns at bursts of requests, and at saves.
func (r *runner) runRedis(ctx context.Context, rounds int) (err error) {
	if err := need("redis", map[string]string{"redis-server": "redis-server"}); err != nil {
		return err
	}
	servers := r.newServers(ctx)
	defer servers.stop()
	clients, crowds := map[system]*redisClient{}, map[system]*crowd{}
	for _, side := range r.sides(0, program, linux, host) {
		clients[side], err = servers.startRedis(side, func(*job) {})
		if err != nil {
			return servers.explain(side, err)
		}
		crowds[side], err = clients[side].gather(servers.ctx)
		if err != nil {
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

var redisSection = section{"Redis", "pathcopy", "Linux", []row{
	againstLinux("latest_fork_usec", "RedisFork", target{atLeast: 50, overHost: 20}),
	againstLinux("A client's worst wait during a save", "RedisWorstWait", atLeast(3)),
	againstLinux("The whole save", "RedisSave", target{}),
	againstLinux("GET", "RedisGET", atLeast(1.5)),
	againstLinux("SET", "RedisSET", atLeast(1.5)),
}}
