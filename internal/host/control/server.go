package control

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"sync"
	"syscall"
	"time"

	"pathcopy/internal/host/publish"
	"pathcopy/internal/wire/relay"
)

const (
	maxConnections = 1024
	maxJobs        = maxConnections / 2 // so that stalled jobs leave room for other commands
	maxHeaderBytes = 16 << 10
	maxBody        = 2 << 20

	requestTime = 10 * time.Second // for a client to send its headers, and again its body
	answerTime  = 30 * time.Second // for it to take the answer
	closeGrace  = 2 * time.Second  // for it to take its last bytes, after the run
)

// A Server is the socket of one run.
type Server struct {
	socket *socket
	http   *http.Server
	dir    string   // the run's own working directory, or ""
	env    []string // and environment

	kernel   *kernel
	ports    *publish.Relay // set by the time that a command is done
	jobSlots chan struct{}  // holds a token for each request to run a program

	// published has the number of each system that may have ports. Only a command's first and then use it.
	published map[string]relay.SystemID

	closing context.Context // ends when Close begins
	close   func()
	ending  sync.Once

	mu          sync.Mutex
	connections map[net.Conn]time.Time // since when each has waited for a request; zero during one
}

// Listen makes the socket, with mode 0600. Commands wait until Start. It changes
// the process's umask for a moment.
func Listen(path string) (*Server, error) {
	socket, err := makeSocket(path)
	if err != nil {
		return nil, err
	}
	s := &Server{
		socket: socket, env: os.Environ(), kernel: newKernel(), published: map[string]relay.SystemID{relay.Main: 0},
		jobSlots: make(chan struct{}, maxJobs), connections: map[net.Conn]time.Time{},
	}
	s.dir, _ = syscall.Getwd() // without the links of $PWD, as the first program has it
	s.closing, s.close = context.WithCancel(context.Background())
	s.http = &http.Server{
		Handler: http.HandlerFunc(s.serveHTTP), ConnState: s.track,
		ReadHeaderTimeout: requestTime, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: log.New(io.Discard, "", 0), // standard error is the program's
	}
	go s.http.Serve(socket)
	return s, nil
}

// Start lets commands through to a kernel that has greeted. ports must have been started.
func (s *Server) Start(link publish.Link, ports *publish.Relay) {
	s.ports = ports
	s.kernel.start(link)
}

// End says that the kernel will answer no more. It removes the socket.
func (s *Server) End() {
	s.ending.Do(func() {
		s.socket.remove()
		s.kernel.end()
	})
}

// Close ends the server, and gives clients a short time to take their answers.
// It lets /stop be answered, so all else that the run holds should be free by now.
func (s *Server) Close() {
	s.End()
	s.close()
	ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	s.http.Shutdown(ctx)
	s.http.Close()
	for range maxJobs { // net/http has forgotten the connections of streamed jobs
		select {
		case s.jobSlots <- struct{}{}:
		case <-ctx.Done():
			return
		}
	}
}

// track bounds the connections, other than those of streamed jobs. One too many
// closes the one that has been silent longest, so that silent clients keep nobody out.
func (s *Server) track(conn net.Conn, state http.ConnState) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch state {
	case http.StateNew, http.StateIdle:
		s.connections[conn] = time.Now()
	case http.StateActive:
		s.connections[conn] = time.Time{}
	default:
		delete(s.connections, conn)
	}
	if state != http.StateNew || len(s.connections) <= maxConnections {
		return
	}
	oldest := conn
	for c, since := range s.connections {
		if !since.IsZero() && since.Before(s.connections[oldest]) {
			oldest = c
		}
	}
	delete(s.connections, oldest)
	oldest.Close()
}
