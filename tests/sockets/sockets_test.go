package sockets

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	. "pathcopy/tests/internal/harness"
)

// This file tests -publish, with the host's clients and testdata/workloads/server.c.

// A request is the first byte of a connection to that server.
type request string

const (
	echoUntilEnd request = "e"
	sendFlood    request = "f"
	countFlood   request = "c"
	drain        request = "d"
	shutAndDrain request = "h"
	reset        request = "r"
	useInner     request = "i"
)

const floodSize = 32 << 20

type socketServer struct {
	*Dialogue
	port Port
}

func startSocketServer(t *testing.T, flags ...string) socketServer {
	t.Helper()
	p := FreePort(t)
	launch := MachineWith(append(flags, "-publish", string(p)+":7000")...)
	d := StartPiped(t, launch(t, Glibc.Build(t, "testdata/workloads/server.c"), "7000"))
	d.Await("listening\n")
	return socketServer{d, p}
}

func (s socketServer) open(r request) *net.TCPConn {
	s.T.Helper()
	conn := s.port.Dial(s.T)
	OrFatal(io.WriteString(conn, string(r)))(s.T)
	return conn
}

// answer reads to the end of a new connection.
func (s socketServer) answer(r request) string {
	s.T.Helper()
	conn := s.open(r)
	defer conn.Close()
	return string(OrFatal(io.ReadAll(conn))(s.T))
}

// echoes sends data and half-closes. The server's last word comes after that.
func echoes(conn *net.TCPConn, data []byte) error {
	sent := make(chan error, 1)
	go func() {
		_, err := conn.Write(data)
		sent <- errors.Join(err, conn.CloseWrite())
	}()
	got, err := io.ReadAll(conn)
	if err == nil && !bytes.Equal(got, append(data[:len(data):len(data)], "end"...)) {
		err = fmt.Errorf("sent %d bytes, and %d came back that are not those and the last word", len(data), len(got))
	}
	return errors.Join(err, <-sent)
}

func TestThousandConnectionsLoseNoByte(t *testing.T) {
	t.Parallel()
	s := startSocketServer(t)
	conns := make([]*net.TCPConn, 1000)
	for i := range conns {
		conns[i] = s.open(echoUntilEnd + "?")
	}
	// Once each has been answered, the server holds them all at once.
	for _, conn := range conns {
		WantNext(t, conn, "?")
	}
	var clients sync.WaitGroup
	for i, conn := range conns {
		clients.Go(func() {
			data := make([]byte, 1+i*23)
			if i%100 == 0 {
				data = make([]byte, 1<<20) // several windows
			}
			rand.NewChaCha8([32]byte{byte(i), byte(i >> 8)}).Read(data)
			if err := echoes(conn, data); err != nil {
				t.Errorf("connection %d: %v", i, err)
			}
		})
	}
	clients.Wait()
}

func TestSlowReaderSlowsOnlyItself(t *testing.T) {
	t.Parallel()
	s := startSocketServer(t)
	slow := s.open(sendFlood)
	slow.SetReadBuffer(256 << 10)
	sent := 0
	Eventually(t, "the flood is held up", func() bool {
		before := sent
		time.Sleep(200 * time.Millisecond)
		sent = OrFatal(strconv.Atoi(s.answer(countFlood)))(t)
		return sent > 0 && sent == before
	})
	if err := echoes(s.open(echoUntilEnd), []byte(Noise(2<<20))); err != nil {
		t.Errorf("beside the slow reader: %v", err)
	}
	// The host's own socket takes up to 4 MiB.
	if sent = OrFatal(strconv.Atoi(s.answer(countFlood)))(t); sent > 8<<20 {
		t.Errorf("%d bytes are held for a client that reads none", sent)
	}
	got := OrFatal(io.ReadAll(slow))(t)
	if len(got) != floodSize {
		t.Fatalf("the slow reader got %d bytes of %d", len(got), floodSize)
	}
	for at := 0; at < floodSize; at += 8 {
		if word := binary.LittleEndian.Uint64(got[at:]); word != uint64(at) {
			t.Fatalf("offset %d holds the word for %d", at, word)
		}
	}
}

func TestHalfClosesAndResetsCrossToTheHost(t *testing.T) {
	t.Parallel()
	s := startSocketServer(t)
	if err := echoes(s.open(echoUntilEnd), []byte("the host has finished")); err != nil {
		t.Errorf("after the host's half-close: %v", err)
	}

	conn := s.open(shutAndDrain)
	if got := string(OrFatal(io.ReadAll(conn))(t)); got != "no more" {
		t.Errorf("before the program's half-close came %q", got)
	}
	OrFatal(conn.Write(make([]byte, 300_000)))(t)
	conn.Close()
	if got := s.Await(`.* bytes.*\n`)[0]; got != "300000 bytes, then the end\n" {
		t.Errorf("after its half-close the program read %s", got)
	}

	conn = s.open(drain)
	WantNext(t, conn, "draining")
	conn.SetLinger(0)
	conn.Close()
	s.wantReset()

	if _, err := io.ReadAll(s.open(reset)); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the program's reset reached the host as %v", err)
	}
}

func (s socketServer) wantReset() {
	s.T.Helper()
	if got := s.Await(`.* bytes.*\n`)[0]; got != "0 bytes, then Connection reset by peer\n" {
		s.T.Errorf("want a reset, but the program read %s", got)
	}
}

func listenOnHost(t *testing.T) (*net.TCPListener, Port) {
	t.Helper()
	l := OrFatal(net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))(t)
	t.Cleanup(func() { l.Close() })
	return l, Port(strconv.Itoa(l.Addr().(*net.TCPAddr).Port))
}

func TestPortInUseIsRefusedBeforeQEMUStarts(t *testing.T) {
	t.Parallel()
	_, taken := listenOnHost(t)
	bin := t.TempDir()
	fake := WriteFile(t, filepath.Join(bin, "qemu-system-x86_64"), "#!/bin/sh\n: > \"$0.started\"\n")
	if err := os.Chmod(fake, 0o755); err != nil {
		t.Fatal(err)
	}
	publish := func(p Port) (r Result, started bool) {
		cmd := MachineWith("-publish", string(p)+":80")(t, "/bin/true")
		cmd.Env = append(cmd.Env, "PATH="+bin+":/usr/bin:/bin")
		r = Capture(t, cmd)
		_, err := os.Stat(fake + ".started")
		return r, err == nil
	}
	r, started := publish(taken)
	r.Want(t, 2, "port "+string(taken)+" of 127.0.0.1 is in use", "-publish HOSTPORT:80")
	if started {
		t.Error("QEMU was started")
	}
	if r, started := publish(FreePort(t)); !started {
		t.Errorf("with a free port, the stand-in for QEMU did not run: %v", r)
	}
}

func TestNothingConnectsOutward(t *testing.T) {
	t.Parallel()
	l, p := listenOnHost(t)
	called := func() bool {
		l.SetDeadline(time.Now().Add(200 * time.Millisecond))
		conn, err := l.Accept()
		if err == nil {
			conn.Close()
		}
		return err == nil
	}
	call := []string{"/bin/bash", "-c", "echo hello > /dev/tcp/127.0.0.1/" + string(p)}
	// Publishing the same number inside must not open a way back.
	Capture(t, MachineWith("-publish", string(FreePort(t)+":"+p))(t, call...)).Want(t, 1, "Connection refused")
	if called() {
		t.Error("the machine reached the host's listener")
	}
	Capture(t, HostCommand(t, call...)).Want(t, 0)
	Eventually(t, "the same command on the host reaches the listener", called)
}

// cpuTime gives what a process and its threads have used, from proc(5).
func cpuTime(t *testing.T, pid int) time.Duration {
	t.Helper()
	const tick, userField, systemField = 10 * time.Millisecond, 11, 12
	stat := string(OrFatal(os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)))(t))
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	return tick * time.Duration(OrFatal(strconv.Atoi(fields[userField]))(t)+OrFatal(strconv.Atoi(fields[systemField]))(t))
}

// A busy host can only lower the share, so this judges no speed.
func TestIdleServerLeavesTheHostIdle(t *testing.T) {
	t.Parallel()
	s := startSocketServer(t)
	conn := s.open(echoUntilEnd + "?")
	WantNext(t, conn, "?")
	tool := s.Cmd.Process.Pid
	qemu := QEMUOf(t, tool)
	began, before := time.Now(), cpuTime(t, tool)+cpuTime(t, qemu)
	time.Sleep(3 * time.Second)
	if used, passed := cpuTime(t, tool)+cpuTime(t, qemu)-before, time.Since(began); used > passed/25 {
		t.Errorf("the tool and QEMU used %v of CPU time in %v", used, passed)
	}
	if err := echoes(conn, []byte("awake")); err != nil {
		t.Error(err)
	}
}

func TestCheckpointKeepsListenersAndResetsTheHostsConnections(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	first := startSocketServer(t, "-disk", disk, "-v", "-checkpoint", "50ms")
	WantNext(t, first.open(drain), "draining")
	// Checkpoints that were reported before the connection came do not count.
	first.open(shutAndDrain).Close()
	first.Await(`0 bytes, then`)
	first.Await(`(?s)pages written.*pages written`)
	first.Cmd.Process.Kill()
	first.Finish()

	p := FreePort(t)
	again := socketServer{StartPiped(t, MachineWith("-disk", disk, "-resume", "-publish", string(p)+":7000")(t)), p}
	again.wantReset()
	if got := again.answer(useInner); got != "before after" {
		t.Errorf("the inner connection carried %q", got)
	}
}
