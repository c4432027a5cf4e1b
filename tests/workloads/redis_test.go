package workloads

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gomodule/redigo/redis"

	. "pathcopy/tests/internal/harness"
)

func TestRedisServesTheHostsTools(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := redisInMachine(t, dir)
	tool := func(name string, args ...string) Result {
		return Capture(t, Command(t, name, append([]string{"-h", "127.0.0.1", "-p", string(s.port)}, args...)...))
	}
	tool("redis-cli", "set", "greeting", "hello").Want(t, 0, "OK\n")
	tool("redis-cli", "get", "greeting").Want(t, 0, "hello\n")
	tool("redis-benchmark", "-t", "incr,get", "-n", "2000", "--csv").Want(t, 0, `"INCR","`, `"GET","`)
	tool("redis-cli", "get", "counter:__rand_int__").Want(t, 0, "2000\n")
	tool("redis-cli", "shutdown", "save").Want(t, 0)
	s.Finish().Want(t, 0, "ready to exit")
	if got := redisOnHost(t, dir).text("GET", "greeting"); got != "hello" {
		t.Errorf("the dump has %q", got)
	}
}

// A writeStream sets keys, one after another, until it is stopped or the server
// has gone. Write n, counted from 1, stores n in a key far from the last one's.
type writeStream struct {
	acknowledged atomic.Int64
	stopping     atomic.Bool
	ended        chan error
}

const streamKeys = 2000

func streamKey(n int64) string   { return fmt.Sprint("key:", n*977%streamKeys) }
func streamValue(n int64) string { return fmt.Sprintf("%01000d", n) }

// startWrites first gives every key the value of write 0.
func startWrites(s redisServer) *writeStream {
	s.T.Helper()
	s.do("EVAL", "for i = 0, ARGV[1] - 1 do redis.call('SET', 'key:' .. i, ARGV[2]) end", 0, streamKeys, streamValue(0))
	w, conn := &writeStream{ended: make(chan error, 1)}, s.another().conn
	go func() {
		var err error
		for n := int64(1); err == nil && !w.stopping.Load(); n++ {
			if _, err = conn.Do("SET", streamKey(n), streamValue(n)); err == nil {
				w.acknowledged.Store(n)
			}
		}
		w.ended <- err
	}()
	w.awaitMore(s.T)
	return w
}

func (w *writeStream) awaitMore(t *testing.T) {
	t.Helper()
	goal := w.acknowledged.Load() + 50
	Eventually(t, "more writes are acknowledged", func() bool { return w.acknowledged.Load() >= goal || len(w.ended) > 0 })
}

func (w *writeStream) stop(t *testing.T) {
	t.Helper()
	w.stopping.Store(true)
	if err := <-w.ended; err != nil {
		t.Fatalf("after %d writes: %v", w.acknowledged.Load(), err)
	}
}

// wantInstant checks that a server holds exactly the stream's first n writes, for an n in a range.
func (s redisServer) wantInstant(least, most int64) {
	s.T.Helper()
	keys, want := make([]any, streamKeys), map[any]int64{}
	for i := range keys {
		keys[i] = streamKey(int64(i))
	}
	got, last := OrFatal(redis.Int64s(s.do("MGET", keys...), nil))(s.T), int64(0)
	for _, n := range got {
		last = max(last, n)
	}
	if last < least || last > most {
		s.T.Fatalf("the last write is number %d, not from %d to %d", last, least, most)
	}
	for n := range last + 1 {
		want[streamKey(n)] = n
	}
	for i, key := range keys {
		if got[i] != want[key] {
			s.T.Fatalf("%s holds write %d, but after write %d it held %d", key, got[i], last, want[key])
		}
	}
	if size := s.do("DBSIZE"); size != int64(streamKeys) {
		s.T.Fatalf("there are %v keys", size)
	}
}

func TestRedisSavesOneInstantUnderWrites(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	// The delay, in microseconds a key, draws the save out to two seconds.
	s := redisInMachine(t, dir, "--rdb-key-save-delay", "1000")
	w := startWrites(s)
	before := w.acknowledged.Load()
	s.do("BGSAVE")
	after := w.acknowledged.Load() + 1 // one may be done, and its answer on the way

	// The child reports its progress each 1,024 keys, which splits its work in two.
	answeredInHalf := map[bool]int{}
	for last := after; s.info("rdb_bgsave_in_progress") == "1"; {
		if now := w.acknowledged.Load(); now > last {
			answeredInHalf[s.number("current_save_keys_processed") > streamKeys/2]++
			last = now
		}
	}
	s.awaitSave()
	w.stop(t)
	if early, late := answeredInHalf[false], answeredInHalf[true]; early < 2 || late < 2 {
		t.Errorf("writes were seen to advance %d times in the first half of the save, and %d in the second", early, late)
	}
	s.kill()
	redisOnHost(t, dir).wantInstant(before, after)
	redisInMachine(t, dir).wantInstant(before, after)
}

func TestRedisRewritesItsLogUnderWrites(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := redisInMachine(t, dir, "--appendonly", "yes", "--rdb-key-save-delay", "200")
	w := startWrites(s)
	s.do("BGREWRITEAOF")
	s.awaitChild("aof_rewrite_in_progress", "aof_last_bgrewrite_status")
	w.awaitMore(t)
	w.stop(t)
	s.conn.Do("SHUTDOWN") // which has no answer
	s.Finish().Want(t, 0)

	manifest := string(OrFatal(os.ReadFile(filepath.Join(dir, "appendonlydir", "appendonly.aof.manifest")))(t))
	if !strings.Contains(manifest, "appendonly.aof.2.base.rdb") {
		t.Errorf("the host's manifest names no second base:\n%s", manifest)
	}
	last := w.acknowledged.Load()
	again := redisInMachine(t, dir, "--appendonly", "yes")
	again.wantInstant(last, last)
	again.kill()
	redisOnHost(t, dir, "--appendonly", "yes").wantInstant(last, last)
}

func TestRedisLosesNoAcknowledgedWriteToAKill(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := redisInMachine(t, dir, "--appendonly", "yes", "--appendfsync", "always")
	w := startWrites(s)
	if len(w.ended) > 0 {
		t.Fatalf("the writes ended before the kill: %v", <-w.ended)
	}
	s.kill()
	<-w.ended
	last := w.acknowledged.Load()
	redisOnHost(t, dir, "--appendonly", "yes").wantInstant(last, last+1)
}

func TestRedisReplicatesInsideTheMachine(t *testing.T) {
	t.Parallel()
	first, second := FreePort(t), FreePort(t)
	const both = `mkdir /tmp/replica
redis-server --bind 127.0.0.1 --port 6379 --dir /tmp --enable-debug-command yes --repl-diskless-sync-delay 0 &
redis-server --bind 127.0.0.1 --port 6380 --dir /tmp/replica --enable-debug-command yes`
	launch := MachineWith("-publish", string(first)+":6379", "-publish", string(second)+":6380")
	d := StartPiped(t, launch(t, "/bin/sh", "-c", both))
	d.Await(`(?s)Ready to accept connections.*Ready to accept connections`)
	primary, replica := redisServer{Dialogue: d, port: first}.another(), redisServer{Dialogue: d, port: second}.another()

	w := startWrites(primary)
	replica.do("REPLICAOF", "127.0.0.1", 6379)
	Eventually(t, "the replica has its copy", func() bool { return replica.info("master_link_status") == "up" })
	w.awaitMore(t)
	w.stop(t)
	written := primary.number("master_repl_offset")
	Eventually(t, "the replica has caught up", func() bool { return replica.number("slave_repl_offset") >= written })
	replica.wantInstant(w.acknowledged.Load(), w.acknowledged.Load())
}

// rewriteValues stores into every key of DEBUG POPULATE, in place.
const rewriteValues = "local v = string.rep('x', ARGV[2]) for i = 0, ARGV[1] - 1 do redis.call('SETRANGE', 'key:' .. i, 0, v) end"

// The host's run shows that the bounds are Linux's.
func TestRedisReportsTrueCopyOnWriteSizes(t *testing.T) {
	t.Parallel()
	const keys, size, slack = 8000, 1024, 3 << 20
	for name, start := range map[string]func(*testing.T, string, ...string) redisServer{"host": redisOnHost, "machine": redisInMachine} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, t.TempDir())
			s.do("DEBUG", "POPULATE", keys, "key", 1000)
			s.do("BGSAVE")
			s.awaitSave()
			if quiet := s.number("rdb_last_cow_size"); quiet == 0 || quiet > slack {
				t.Errorf("a save with no writes copied %d bytes", quiet)
			}
			s.do("CONFIG", "SET", "rdb-key-save-delay", 300)
			s.conn.Send("BGSAVE")
			s.do("EVAL", rewriteValues, 0, keys, 1)
			s.awaitSave()
			if copied := s.number("rdb_last_cow_size"); copied < keys*size || copied > keys*size+slack {
				t.Errorf("a save during which %d bytes of values were written to copied %d", keys*size, copied)
			}
		})
	}
}

func TestRedisSaveThatExhaustsMemoryKillsOneProcess(t *testing.T) {
	t.Parallel()
	const keys, size = 800, 125_000
	dir, p := t.TempDir(), FreePort(t)
	// The shell outlives the server, to say whether its child does too.
	shell := []string{"/bin/sh", "-c", `"$@"; echo "server's status $?"; read child; kill -0 $child; echo "kill's status $?"`, "sh"}
	s := startRedis(t, MachineWith("-mem", "192M", "-publish", string(p), "-out", dir), p, append(shell, redisWords(p, dir)...))
	s.do("DEBUG", "POPULATE", keys, "key", size)
	s.do("BGSAVE")
	s.awaitSave()
	dump := filepath.Join(dir, "dump.rdb")
	good := string(OrFatal(os.ReadFile(dump))(t))

	// The child must keep its pages until the parent has copied more than fit.
	s.do("CONFIG", "SET", "rdb-key-save-delay", 1_000_000)
	s.do("SET", "unsaved", 1)
	s.do("BGSAVE")
	child := s.Await(`(?s)terminated with success.*saving started by pid (\d+)\n`)[1]
	// A dead server sends no answer, and its child keeps the connection open.
	s.conn.Send("EVAL", rewriteValues, 0, keys, size)
	s.conn.Flush()
	if s.Await(`out of memory: killed process (\d+)\n`)[1] == child {
		Eventually(t, "Redis reports that its child died", func() bool { return s.info("rdb_last_bgsave_status") == "err" })
	} else {
		s.Send(child + "\n")
		if got := s.Await(`(?s)server's status (\d+).*kill's status (\d+)\n`); got[1] != "137" || got[2] != "0" {
			t.Errorf("want the server killed and its child alive, got %s", got[0])
		}
	}
	end := s.kill()
	if n := strings.Count(end.Stdout, "out of memory: killed"); n != 1 {
		t.Errorf("want one message of a kill, got %d: %v", n, end)
	}
	if string(OrFatal(os.ReadFile(dump))(t)) != good {
		t.Error("the last good dump has changed")
	}
	if loaded := redisOnHost(t, dir).do("DBSIZE"); loaded != int64(keys) {
		t.Errorf("the dump has %v keys, want %d", loaded, keys)
	}
}
