package workloads

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gomodule/redigo/redis"

	. "pathcopy/tests/internal/harness"
)

// A redisServer is Debian's Redis, on the host or in the machine, with one client of it.
type redisServer struct {
	*Dialogue
	port Port
	conn redis.Conn
}

func redisWords(p Port, dir string, options ...string) []string {
	return slices.Concat([]string{
		"redis-server", "--bind", "127.0.0.1", "--port", string(p), "--dir", dir, "--save", "", "--enable-debug-command", "yes",
	}, options)
}

// redisInMachine keeps its files in the host's dir.
func redisInMachine(t *testing.T, dir string, options ...string) redisServer {
	t.Helper()
	p := FreePort(t)
	return startRedis(t, MachineWith("-publish", string(p), "-out", dir), p, redisWords(p, dir, options...))
}

func redisOnHost(t *testing.T, dir string, options ...string) redisServer {
	t.Helper()
	p := FreePort(t)
	return startRedis(t, HostCommand, p, redisWords(p, dir, options...))
}

func startRedis(t *testing.T, launch Launcher, p Port, words []string) redisServer {
	t.Helper()
	d := StartPiped(t, launch(t, words...))
	d.Await("Ready to accept connections")
	return redisServer{Dialogue: d, port: p}.another()
}

// another gives a second client of the server.
func (s redisServer) another() redisServer {
	s.conn = redis.NewConn(s.port.Dial(s.T), 0, 0)
	return s
}

func (s redisServer) do(command string, args ...any) any {
	s.T.Helper()
	reply, err := s.conn.Do(command, args...)
	if err != nil {
		s.T.Fatalf("%s: %v; the server's log:\n%v", command, err, s.kill())
	}
	return reply
}

func (s redisServer) text(command string, args ...any) string {
	s.T.Helper()
	return OrFatal(redis.String(s.do(command, args...), nil))(s.T)
}

func (s redisServer) info(field string) string {
	s.T.Helper()
	_, rest, found := strings.Cut(s.text("INFO"), "\n"+field+":")
	if !found {
		s.T.Fatalf("INFO has no %s", field)
	}
	value, _, _ := strings.Cut(rest, "\r")
	return value
}

func (s redisServer) number(field string) int {
	s.T.Helper()
	return OrFatal(strconv.Atoi(s.info(field)))(s.T)
}

// awaitChild waits for the end of a background job, which must succeed.
func (s redisServer) awaitChild(progress, status string) {
	s.T.Helper()
	Eventually(s.T, progress+" is 0", func() bool { return s.info(progress) == "0" })
	if got := s.info(status); got != "ok" {
		s.T.Fatalf("%s is %s: %v", status, got, s.kill())
	}
}

func (s redisServer) awaitSave() {
	s.T.Helper()
	s.awaitChild("rdb_bgsave_in_progress", "rdb_last_bgsave_status")
}

// kill is kill -9, of the tool if the server is in the machine.
func (s redisServer) kill() Result {
	s.Cmd.Process.Kill()
	return s.Finish()
}
