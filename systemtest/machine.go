// Package systemtest gives Go tests a real server that is started once, and is then
// reset before each test or branched for each parallel one. It runs "pathcopy exec",
// and speaks to its control socket. docs/go-tests.md is its manual.
//
// What is done once, in TestMain, returns an error. What is done for one test takes
// that test, and ends it on failure. Both show the server's log.
//
// It imports only the standard library.
package systemtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"
)

// A Config says what to start.
type Config struct {
	Command []string // the program and its arguments
	Ports   []int    // where it listens; each system gets a free port of the host for each
	Flags   []string // further flags of "pathcopy exec", such as "-dir", "data"
	Tool    string   // the path of pathcopy, if that is not on PATH

	// HostClock gives a system the host's time after each Reset, and in each Branch.
	// Otherwise its clocks and timers go on from the instant of the snapshot.
	HostClock bool
}

// A Machine is a run of pathcopy, and its first System.
type Machine struct {
	*System

	config   Config
	dir      string // has the socket and the log
	http     http.Client
	branches atomic.Uint64 // how many have been made

	tool   *exec.Cmd
	ended  chan struct{}
	ending error // of the tool, once it has ended
	guard  *exec.Cmd
}

const (
	pollInterval = 20 * time.Millisecond
	stopTime     = 30 * time.Second
)

// Start boots a machine and starts the program in it. ctx bounds only that. The machine
// lasts until Close, or until this process ends, however it does.
func Start(ctx context.Context, config Config) (*Machine, error) {
	if len(config.Command) == 0 {
		return nil, errors.New("systemtest: the Config has no Command")
	}
	dir, err := os.MkdirTemp("", "pathcopy")
	if err != nil {
		return nil, fmt.Errorf("systemtest: %w", err)
	}
	m := &Machine{config: config, dir: dir, ended: make(chan struct{})}
	m.System = &System{machine: m, name: "main", addresses: map[int]string{}}
	m.http.Transport = &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", m.Socket())
	}}
	if err := m.startTool(); err != nil {
		os.RemoveAll(dir)
		return nil, fmt.Errorf("systemtest: %w", err)
	}
	err = m.startGuard()
	if err == nil {
		err = m.awaitBoot(ctx)
	}
	if err != nil {
		err = m.explain("starting "+config.Command[0], err)
		m.release()
		return nil, err
	}
	return m, nil
}

// Socket returns the path of the control socket, for "pathcopy ctl" and the requests that this package lacks.
func (m *Machine) Socket() string { return filepath.Join(m.dir, "socket") }

func (m *Machine) startTool() error {
	log, err := os.Create(m.logPath())
	if err != nil {
		return err
	}
	defer log.Close()
	args := []string{"exec", "-control", m.Socket()}
	for _, mapping := range m.mappings() {
		args = append(args, "-publish", mapping)
	}
	args = append(append(append(args, m.config.Flags...), "--"), m.config.Command...)
	m.tool = exec.Command(cmp.Or(m.config.Tool, "pathcopy"), args...)
	m.tool.Stdout, m.tool.Stderr = log, log
	m.tool.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // it is to leave the user's terminal alone
	if err := m.tool.Start(); err != nil {
		return err
	}
	go func() {
		m.ending = m.tool.Wait()
		close(m.ended)
	}()
	return nil
}

func (m *Machine) mappings() (mappings []string) {
	for _, port := range m.config.Ports {
		mappings = append(mappings, "0:"+strconv.Itoa(port))
	}
	return mappings
}

// startGuard starts a shell that cleans up if this process dies, as by a panic or the
// timeout of go test. Only then does its input end. The tool removes its socket when it
// ends, which keeps the shell from signalling another process that has got the same id.
func (m *Machine) startGuard() error {
	const script = `read -r _; [ ! -S "$2" ] || kill "$1"; rm -rf "$3"`
	guard := exec.Command("/bin/sh", "-c", script, "systemtest-guard", strconv.Itoa(m.tool.Process.Pid), m.Socket(), m.dir)
	guard.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if _, err := guard.StdinPipe(); err != nil {
		return err
	}
	if err := guard.Start(); err != nil {
		return err
	}
	m.guard = guard
	return nil
}

func (m *Machine) awaitBoot(ctx context.Context) error {
	for {
		_, err := m.list(ctx)
		if err == nil {
			break
		}
		if stop := m.pause(ctx); stop != nil {
			return stop
		}
	}
	for _, port := range m.config.Ports {
		answer, err := m.port(ctx, port)
		if err != nil {
			return err
		}
		m.addresses[port] = answer.Address
	}
	return nil
}

// pause comes between two tries, and returns why there is to be no other.
func (m *Machine) pause(ctx context.Context) error {
	select {
	case <-m.ended:
		return fmt.Errorf("pathcopy has ended with %v", m.tool.ProcessState)
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(pollInterval):
		return nil
	}
}

// Close ends the machine, with every system and snapshot. It fails if the machine
// has crashed, or if the program of the first system has ended with a status other than 0.
func (m *Machine) Close() error {
	defer m.release()
	ctx, cancel := context.WithTimeout(context.Background(), stopTime)
	defer cancel()
	err := m.call(ctx, "/stop", struct{}{}, nil)
	select {
	case <-m.ended:
		err = m.ending
	case <-ctx.Done():
		err = cmp.Or(err, ctx.Err())
	}
	return m.explain("stopping", err)
}

func (m *Machine) release() {
	m.tool.Process.Kill()
	<-m.ended
	if m.guard != nil {
		m.guard.Process.Kill()
		m.guard.Wait()
	}
	m.http.CloseIdleConnections()
	os.RemoveAll(m.dir)
}
