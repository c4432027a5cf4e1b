package redisreset

import "testing"

// Each test spoils the server in its own way, and none cleans up.

func TestRename(t *testing.T) {
	r := seededRedis(t)
	r.want(t, "RENAME user:7 admin", "OK")
	r.want(t, "GET admin", "value:7")
	r.want(t, "GET user:7", "nil")
}

func TestFlush(t *testing.T) {
	r := seededRedis(t)
	r.want(t, "GET user:7", "value:7")
	r.want(t, "FLUSHALL", "OK")
	r.want(t, "DBSIZE", 0)
}

func TestPassword(t *testing.T) {
	r := seededRedis(t)
	r.want(t, "DBSIZE", users)
	r.want(t, "CONFIG SET requirepass secret", "OK")
	r.want(t, "AUTH secret", "OK")
}

func TestShutdown(t *testing.T) {
	r := seededRedis(t)
	r.want(t, "PING", "PONG")
	if reply, err := r.do("SHUTDOWN NOSAVE"); err == nil {
		t.Fatalf("the server still answers, with %q", reply)
	}
}

func TestAllUsersAreThere(t *testing.T) {
	r := seededRedis(t)
	r.want(t, "DBSIZE", users)
	r.want(t, "GET admin", "nil")
}
