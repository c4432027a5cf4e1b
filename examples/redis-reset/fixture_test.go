// These tests share one Redis, which is started and seeded once. Each begins by
// rolling the whole server back, so none can see what another did.
//
// They need pathcopy and redis-server on PATH, and only Go's standard library.
package redisreset

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const users = 100_000

var socket, address string // of pathcopy's commands, and of Redis

var control = http.Client{Transport: &http.Transport{
	DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) },
}}

// ctl does what "pathcopy ctl" does.
func ctl(command, body string) error {
	response, err := control.Post("http://pathcopy/"+command, "application/json", strings.NewReader(body))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", command, answer)
	}
	return err
}

// seededRedis gives a connection to the server as it was just after seeding.
func seededRedis(t *testing.T) *redis {
	start := time.Now()
	if err := ctl("rollback", `{"name": "seeded"}`); err != nil {
		t.Fatal(err)
	}
	t.Log("the rollback took", time.Since(start))
	r, err := dial() // a rollback closes the old connections
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func TestMain(m *testing.M) {
	if err := withMachine(func() { m.Run() }); err != nil {
		log.Fatal(err)
	}
}

func withMachine(runTests func()) error {
	dir, err := os.MkdirTemp("", "redis")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	free.Close()
	socket, address = filepath.Join(dir, "socket"), free.Addr().String()

	_, port, _ := net.SplitHostPort(address)
	machine := exec.Command("pathcopy", "exec", "-control", socket, "-publish", port+":6379", "-timeout", "10m",
		"redis-server", "--save", "", "--enable-debug-command", "yes")
	machine.Stderr = os.Stderr
	if err := machine.Start(); err != nil {
		return err
	}
	defer machine.Wait()
	defer machine.Process.Kill() // in case it is not stopped below

	if err := seed(); err != nil {
		return err
	}
	if err := ctl("snapshot", `{"name": "seeded"}`); err != nil {
		return err
	}
	runTests()
	return ctl("stop", "")
}

// seed tries until Redis has started to listen.
func seed() (err error) {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		var r *redis
		if r, err = dial(); err == nil {
			_, err = r.do(fmt.Sprintf("DEBUG POPULATE %d user", users))
			r.Close()
		}
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("seeding Redis: %w", err)
}

// A redis is just enough of a client for these tests.
type redis struct {
	net.Conn
	replies *bufio.Reader
}

func dial() (*redis, error) {
	conn, err := net.Dial("tcp", address)
	return &redis{conn, bufio.NewReader(conn)}, err
}

// do sends a command whose reply is one line of text, a number, or nil.
func (r *redis) do(command string) (string, error) {
	fmt.Fprintf(r, "%s\r\n", command)
	line, err := r.replies.ReadString('\n')
	switch {
	case err != nil:
		return "", err
	case line[0] == '-':
		return "", fmt.Errorf("%s: %s", command, strings.TrimSpace(line[1:]))
	case line == "$-1\r\n":
		return "nil", nil
	case line[0] == '$':
		line, err = r.replies.ReadString('\n')
		return strings.TrimSpace(line), err
	}
	return strings.TrimSpace(line[1:]), nil
}

func (r *redis) want(t *testing.T, command string, want any) {
	t.Helper()
	if got, err := r.do(command); err != nil || got != fmt.Sprint(want) {
		t.Fatalf("%s gave %q (%v), want %v", command, got, err, want)
	}
}
