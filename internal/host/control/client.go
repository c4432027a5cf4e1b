package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync"

	"pathcopy/internal/host/escape"
)

// ErrNoRun is in the error of a request that found nobody at the socket.
var ErrNoRun = errors.New("no run is listening there")

// A Client sends commands, one at a time, over a connection that it keeps. It
// writes and reads that itself: an http.Transport would wake two more goroutines
// for each command, which takes about as long as a rollback does.
//
// Where a method takes in, that names a system, and "" is the first. A refusal
// is an *Error.
type Client struct {
	path string

	mu   sync.Mutex
	conn *connection
}

// NewClient gives a client of the socket at path. It connects when it first needs to.
func NewClient(path string) *Client { return &Client{path: path} }

// Close closes the client's connection, but not those of its jobs.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hangUp()
}

// Snapshot keeps a system as of one instant.
func (c *Client) Snapshot(ctx context.Context, name, in string) error {
	return c.call(ctx, "/snapshot", snapshotRequest{name, in}, new(done))
}

// Rollback makes a system what a snapshot holds.
func (c *Client) Rollback(ctx context.Context, snapshot, in string) error {
	return c.RollbackWith(ctx, RollbackRequest{Snapshot: snapshot, In: in})
}

// RollbackWith is Rollback with all its choices.
func (c *Client) RollbackWith(ctx context.Context, r RollbackRequest) error {
	return c.call(ctx, "/rollback", r, new(done))
}

// Branch starts a system from a snapshot. Each port is [HOSTPORT:]PORT.
func (c *Client) Branch(ctx context.Context, snapshot, name string, ports ...string) error {
	_, err := c.BranchWith(ctx, BranchRequest{Snapshot: snapshot, Name: name, Publish: ports})
	return err
}

// BranchWith is Branch with all its choices. It gives the address for each 0:PORT.
func (c *Client) BranchWith(ctx context.Context, r BranchRequest) (picked []string, err error) {
	var answer portsAnswer
	err = c.call(ctx, "/branch", r, &answer)
	return answer.Addresses, err
}

// Publish gives a system further ports, and gives the address for each 0:PORT.
func (c *Client) Publish(ctx context.Context, in string, ports ...string) (picked []string, err error) {
	var answer portsAnswer
	err = c.call(ctx, "/publish", publishRequest{in, ports}, &answer)
	return answer.Addresses, err
}

// Port gives the host's address for a published port of a system.
func (c *Client) Port(ctx context.Context, port, in string) (address string, err error) {
	var answer portAnswer
	err = c.call(ctx, "/port?"+url.Values{"port": {port}, "in": {in}}.Encode(), nil, &answer)
	return answer.Address, err
}

// Diff compares a system with a snapshot.
func (c *Client) Diff(ctx context.Context, snapshot, in string) (d Diff, err error) {
	err = c.call(ctx, "/diff?"+url.Values{"snapshot": {snapshot}, "in": {in}}.Encode(), nil, &d)
	return d, err
}

// List gives the systems and snapshots.
func (c *Client) List(ctx context.Context) (l Listing, err error) {
	err = c.call(ctx, "/list", nil, &l)
	return l, err
}

// Drop releases a snapshot or a branch.
func (c *Client) Drop(ctx context.Context, name string) error {
	return c.call(ctx, "/drop", dropRequest{name}, new(done))
}

// Stop ends the run. When it returns, the socket and the ports are free.
func (c *Client) Stop(ctx context.Context) error {
	return c.call(ctx, "/stop", struct{}{}, new(done))
}

// call posts body or, if that is nil, gets path.
func (c *Client) call(ctx context.Context, path string, body, answer any) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	message := encodeRequest(path, body, "")
	// The server may have closed an idle connection. Then nothing has been sent.
	if c.conn == nil || c.conn.send(ctx, message) != nil {
		c.hangUp()
		c.conn, err = c.connect(ctx, message)
		if err != nil {
			return err
		}
	}
	err = c.conn.receive(ctx, http.StatusOK, answer)
	if _, refused := errors.AsType[*Error](err); err != nil && !refused {
		c.hangUp()
	}
	return err
}

func (c *Client) hangUp() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

// connect makes a connection, and sends its first request.
func (c *Client) connect(ctx context.Context, message []byte) (*connection, error) {
	address, err := addressOf(c.path)
	var socket net.Conn
	if err == nil {
		socket, err = new(net.Dialer).DialContext(ctx, "unix", address.Name)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w (%v)", c.path, ErrNoRun, plain(err))
	}
	conn := &connection{socket, bufio.NewReader(socket)}
	// The server may refuse a request before it has read all of it, so the answer decides.
	conn.send(ctx, message)
	return conn, nil
}

func encodeRequest(path string, body any, upgrade string) []byte {
	r := http.Request{Method: http.MethodGet, URL: &url.URL{Opaque: path}, Host: "pathcopy", Header: http.Header{}}
	if body != nil {
		data, _ := json.Marshal(body) // no request has a type that could fail
		r.Method, r.Body, r.ContentLength = http.MethodPost, io.NopCloser(bytes.NewReader(data)), int64(len(data))
		r.Header.Set("Content-Type", "application/json")
	}
	if upgrade != "" {
		r.Header.Set("Connection", "Upgrade")
		r.Header.Set("Upgrade", upgrade)
	}
	var message bytes.Buffer
	r.Write(&message)
	return message.Bytes()
}

type connection struct {
	net.Conn
	in *bufio.Reader
}

// during hangs up if ctx ends before f does.
func (c *connection) during(ctx context.Context, f func() error) error {
	stop := context.AfterFunc(ctx, func() { c.Close() })
	if err := f(); stop() {
		return err
	}
	return context.Cause(ctx)
}

func (c *connection) send(ctx context.Context, message []byte) error {
	return c.during(ctx, func() error {
		_, err := c.Write(message)
		return err
	})
}

// receive reads an answer, which is a refusal unless it has the wanted status.
func (c *connection) receive(ctx context.Context, want int, answer any) error {
	return c.during(ctx, func() error {
		response, err := http.ReadResponse(c.in, nil)
		var body []byte
		if err == nil {
			body, err = io.ReadAll(response.Body)
		}
		var refused Error
		switch {
		case err != nil:
			return fmt.Errorf("the run gave no answer: %s", escape.Unprintable(plain(err).Error()))
		case response.StatusCode == want && (answer == nil || json.Unmarshal(body, answer) == nil):
			return nil
		case json.Unmarshal(body, &refused) != nil || refused.Message == "":
			return errGarbled
		}
		refused.Message = escape.Unprintable(refused.Message)
		return &refused
	})
}
