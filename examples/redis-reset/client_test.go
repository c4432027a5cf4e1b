package redisreset

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"
)

// A redis is just enough of a client for these tests.
type redis struct {
	net.Conn
	replies *bufio.Reader
}

func dial(address string) (*redis, error) {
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
