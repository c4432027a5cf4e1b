package tests

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gomodule/redigo/redis"
)

// A redisServer is Debian's Redis, on the host or in the machine, with one client of it.
type redisServer struct {
	*dialogue
	port port
	conn redis.Conn
}

func redisWords(p port, dir string, options ...string) []string {
	return slices.Concat([]string{
		"redis-server", "--bind", "127.0.0.1", "--port", string(p), "--dir", dir, "--save", "", "--enable-debug-command", "yes",
	}, options)
}

// redisInMachine keeps its files in the host's dir.
func redisInMachine(t *testing.T, dir string, options ...string) redisServer {
	t.Helper()
	p := freePort(t)
	return startRedis(t, machineWith("-publish", string(p), "-out", dir), p, redisWords(p, dir, options...))
}

func redisOnHost(t *testing.T, dir string, options ...string) redisServer {
	t.Helper()
	p := freePort(t)
	return startRedis(t, hostCommand, p, redisWords(p, dir, options...))
}

func startRedis(t *testing.T, launch launcher, p port, words []string) redisServer {
	t.Helper()
	d := startPiped(t, launch(t, words...))
	d.await("Ready to accept connections")
	return redisServer{dialogue: d, port: p}.another()
}

// another gives a second client of the server.
func (s redisServer) another() redisServer {
	s.conn = redis.NewConn(s.port.dial(s.t), 0, 0)
	return s
}

func (s redisServer) do(command string, args ...any) any {
	s.t.Helper()
	reply, err := s.conn.Do(command, args...)
	if err != nil {
		s.t.Fatalf("%s: %v; the server's log:\n%v", command, err, s.kill())
	}
	return reply
}

func (s redisServer) text(command string, args ...any) string {
	s.t.Helper()
	return orFatal(redis.String(s.do(command, args...), nil))(s.t)
}

func (s redisServer) info(field string) string {
	s.t.Helper()
	_, rest, found := strings.Cut(s.text("INFO"), "\n"+field+":")
	if !found {
		s.t.Fatalf("INFO has no %s", field)
	}
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

func (s redisServer) number(field string) int {
	s.t.Helper()
	return orFatal(strconv.Atoi(s.info(field)))(s.t)
}

// awaitChild waits for the end of a background job, which must succeed.
func (s redisServer) awaitChild(progress, status string) {
	s.t.Helper()
	eventually(s.t, progress+" is 0", func() bool { return s.info(progress) == "0" })
	if got := s.info(status); got != "ok" {
		s.t.Fatalf("%s is %s: %v", status, got, s.kill())
	}
}

func (s redisServer) awaitSave() {
	s.t.Helper()
	s.awaitChild("rdb_bgsave_in_progress", "rdb_last_bgsave_status")
}

// kill is kill -9, of the tool if the server is in the machine.
func (s redisServer) kill() result {
	s.cmd.Process.Kill()
	return s.finish()
}
