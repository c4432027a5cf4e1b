package systems

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	. "pathcopy/tests/internal/harness"
)

// This file tests -keep-connections, -rewind-clock and the ports that the host picks,
// on testdata/workloads/lines.py.

func startLines(t *testing.T, flags ...string) Controlled {
	t.Helper()
	c := StartControlled(t, append(flags, "-publish", "0:7000", SystemPython, "-S", "-c", Workload(t, "lines.py"))...)
	c.Await("listening\n")
	return c
}

// picked runs a command that prints one address.
func picked(c Controlled, command string) Port {
	c.T.Helper()
	got := c.Ctl(strings.Fields(command)...).Want(c.T, 0)
	m := regexp.MustCompile(`^127\.0\.0\.1:([1-9]\d*)\n$`).FindStringSubmatch(got.Stdout)
	if m == nil {
		c.T.Fatalf("ctl %s: want an address, got %v", command, got)
	}
	return Port(m[1])
}

type lineClient struct {
	*net.TCPConn
	t     *testing.T
	lines *bufio.Reader
}

// connect gives a client that has counted to 1.
func connect(c Controlled, system string) lineClient {
	c.T.Helper()
	conn := picked(c, "port 7000 -in "+system).Dial(c.T)
	l := lineClient{conn, c.T, bufio.NewReader(conn)}
	l.want("count", "1")
	return l
}

func (l lineClient) send(request string) {
	l.t.Helper()
	OrFatal(io.WriteString(l, request+"\n"))(l.t)
}

func (l lineClient) next() string {
	l.t.Helper()
	return strings.TrimSuffix(OrFatal(l.lines.ReadString('\n'))(l.t), "\n")
}

func (l lineClient) want(request, want string) {
	l.t.Helper()
	l.send(request)
	if got := l.next(); got != want {
		l.t.Fatalf("%.20s gave %.20q, want %.20q", request, got, want)
	}
}

// wantReset looks at the socket's state, which works whatever has been shut or is unread.
func (l lineClient) wantReset(why string) {
	l.t.Helper()
	var err error
	OrFatal(l.SyscallConn())(l.t).Control(func(fd uintptr) { _, err = syscall.Getpeername(int(fd)) })
	if !errors.Is(err, syscall.ENOTCONN) {
		l.t.Errorf("a connection with %s has not been reset: %v", why, err)
	}
}

// flood leaves more unread than the client's socket has room for, and no more than the tool's has.
func (l lineClient) flood(c Controlled) (drain func()) {
	const size = 512 << 10
	l.send(fmt.Sprint("flood ", size))
	c.Await("flooded\n")
	return func() { OrFatal(l.lines.Discard(size))(l.t) }
}

// leaveUnread sends a request that the server reads only once a file exists.
func (l lineClient) leaveUnread(file string) {
	l.want("ignore "+file, "ignoring")
	l.send("count")
}

func TestAResetThatClientsDoNotNotice(t *testing.T) {
	t.Parallel()
	c := startLines(t)
	c.Part("an idle connection is kept, with its windows", func(t *testing.T, c Controlled) {
		l := connect(c, "main")
		c.Do("snapshot idle")
		text := strings.Repeat("x", 25_000) // less than either side waits for before it acknowledges
		for range 8 {
			l.want("count", "2")
			l.want("echo "+text, text)
			c.Do("rollback idle -keep-connections")
		}
		c.Do("snapshot again")
		l.want("count", "2")
		c.Do("rollback again -keep-connections -rewind-clock")
		l.want("count", "2")
		c.Do("rollback idle")
		l.wantReset("no flag")
	})
	c.Part("the others are reset", func(t *testing.T, c Controlled) {
		clients := map[string]lineClient{}
		client := func(name string) lineClient {
			if clients[name].TCPConn == nil {
				clients[name] = connect(c, "main")
			}
			return clients[name]
		}
		for _, name := range []string{"unread input", "unsent output", "the client's end shut", "the server's end shut"} {
			client(name + " now")
		}
		idle, closed := connect(c, "main"), connect(c, "main")
		client("unread input then").leaveUnread("/tmp/go-on")
		drain := client("unsent output then").flood(c)
		client("the client's end shut then").CloseWrite()
		c.Await("end of input\n")
		c.Do("snapshot mixed")

		c.Sh("main", ": >/tmp/go-on", "")
		client("unread input then").next()
		drain()
		client("unsent output then").want("count", "2")
		client("no part in the snapshot")
		client("unread input now").leaveUnread("/never")
		client("unsent output now").flood(c)
		client("the client's end shut now").CloseWrite()
		c.Await("end of input\n")
		client("the server's end shut now").send("shut")
		OrFatal(io.ReadAll(client("the server's end shut now")))(t)
		closed.Close()
		c.Await("end of input\n")
		c.Do("rollback mixed -keep-connections")
		for why, l := range clients {
			l.wantReset(why)
		}
		idle.want("count", "2")
		c.Do("rollback idle")
	})
	c.Part("a system keeps only its own", func(t *testing.T, c Controlled) {
		inMain := connect(c, "main")
		c.Do("snapshot of-main")
		address := picked(c, "branch of-main b -publish 0:7000")
		if again := picked(c, "port 7000 -in b"); again != address {
			t.Errorf("branch said %s, and port says %s", address, again)
		}
		inBranch := connect(c, "b")
		c.Do("snapshot of-b -in b")
		inBranch.want("count", "2")
		c.Do("rollback of-b -in b -keep-connections")
		inBranch.want("count", "2")
		c.Do("rollback of-main -in b -keep-connections")
		inBranch.wantReset("another system's snapshot")
		inMain.want("count", "2")
		c.Do("drop b")
	})
	c.Part("ports", func(t *testing.T, c Controlled) {
		first, second := picked(c, "port 7000"), picked(c, "publish 0:7000")
		if first == second || picked(c, "port 7000") != first {
			t.Errorf("%s and then %s were published, and port gives %s", first, second, picked(c, "port 7000"))
		}
		conn := second.Dial(t)
		io.WriteString(conn, "count\n")
		WantNext(t, conn, "1\n")
		c.Ctl("port", "7001").Want(t, 1, "port 7001 of main is not published")
		c.Ctl("port", "7000", "-in", "b").Want(t, 1, "no system is named b")
		c.Ctl("port", "http").Want(t, 2, "not a port")
		c.Do("branch idle b") // the name has had ports before
		c.Ctl("port", "7000", "-in", "b").Want(t, 1, "not published")
		c.Do("drop b")
	})
	c.Part("clocks", testRewoundClocks)
	c.Stop(0)
}

var clockNames = []string{"the vDSO's real time", "its monotonic time", "the call's real time", "its monotonic time", "a child's time", "a file's time", "an alarm's progress"}

func (l lineClient) clocks() (seconds []float64) {
	l.t.Helper()
	l.send("clocks")
	for word := range strings.FieldsSeq(l.next()) {
		seconds = append(seconds, OrFatal(strconv.ParseFloat(word, 64))(l.t))
	}
	if len(seconds) != len(clockNames) {
		l.t.Fatalf("the clocks are %v", seconds)
	}
	return seconds
}

// wantBetween allows the upper bound some more seconds.
func wantBetween(t *testing.T, what string, got, low, high []float64, more float64) {
	t.Helper()
	for i, name := range clockNames {
		if got[i] < low[i] || got[i] > high[i]+more {
			t.Errorf("in %s, %s is %f, want %f to %f", what, name, got[i], low[i], high[i]+more)
		}
	}
}

// Every bound is a reading of main's own clocks, so a slow host can only widen them.
func testRewoundClocks(t *testing.T, c Controlled) {
	main := connect(c, "main")
	before := main.clocks()
	c.Do("snapshot young")
	after := main.clocks()
	time.Sleep(2 * time.Second)
	rewound := func(what string, rewind func() []float64) {
		t.Helper()
		start := main.clocks()
		got := rewind()
		wantBetween(t, what, got, before, after, main.clocks()[0]-start[0])
	}
	var inBranch lineClient
	rewound("a branch", func() []float64 {
		picked(c, "branch young b -rewind-clock -publish 0:7000")
		inBranch = connect(c, "b")
		return inBranch.clocks()
	})
	c.Do("snapshot of-rewound -in b")
	start := time.Now()
	inBranch.want("sleep 1", "awake")
	if slept := time.Since(start); slept < 900*time.Millisecond {
		t.Errorf("a sleep of a second took %v", slept)
	}

	low := main.clocks()
	c.Do("rollback of-rewound -in b -keep-connections")
	wantBetween(t, "a rollback without the flag", inBranch.clocks(), low, main.clocks(), 0)
	rewound("a rollback", func() []float64 {
		c.Do("rollback young -in b -rewind-clock")
		return connect(c, "b").clocks()
	})

	low = main.clocks()
	date := c.Ctl("run", "-from", "young", "-rewind-clock", "date", "+%s.%N").Want(t, 0).Stdout
	if got := OrFatal(strconv.ParseFloat(strings.TrimSpace(date), 64))(t); got < before[0] || got > after[0]+main.clocks()[0]-low[0] {
		t.Errorf("a new program has the time %f, and the snapshot had %f", got, after[0])
	}

	const rollbacks, vdsoSize = 40, 16 << 10
	free := c.List().FreeBytes
	for range rollbacks {
		c.Do("rollback young -in b -rewind-clock")
	}
	if now := c.List().FreeBytes; now+rollbacks*vdsoSize/2 < free {
		t.Errorf("%d bytes were free, and now %d are", free, now)
	}
}

func TestResumeKeepsAClockRewoundAndKeepsNoOldConnection(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	c := startLines(t, "-v", "-disk", disk, "-checkpoint", "200ms")
	connect(c, "main")
	c.Do("snapshot old")
	time.Sleep(2 * time.Second)
	c.Do("branch old b -rewind-clock")
	// The lag of the branch lies between its distances from a reading of main before and one after.
	lag := func() (low, high float64) {
		picked(c, "publish -in b 0:7000")
		inMain, inBranch := connect(c, "main"), connect(c, "b")
		first, theirs, last := inMain.clocks(), inBranch.clocks(), inMain.clocks()
		if drift := theirs[2] - theirs[0]; drift < 0 || drift > last[0]-first[0] {
			t.Errorf("the call's time is %f s after the vDSO's", drift)
		}
		return first[0] - theirs[0], last[0] - theirs[0]
	}
	low, high := lag()
	connect(c, "main").flood(c) // a mark in the output, after which each checkpoint has the branch
	c.Await("pages written")
	c.Await("pages written")
	qemu := QEMUOf(t, c.Cmd.Process.Pid)
	c.Cmd.Process.Kill()
	c.Finish()
	AwaitDeath(t, qemu)

	c.Dialogue = StartPiped(t, MachineWith("-control", c.Socket, "-disk", disk, "-publish", "0:7000")(t, "-resume"))
	Eventually(t, "the stale socket is replaced", func() bool { return c.Ctl("list").Status != 2 })
	sameChannel := connect(c, "main") // the first of its run, as the one in the snapshot was
	if lowNow, highNow := lag(); lowNow > high || highNow < low || highNow < 2 {
		t.Errorf("the branch was %f to %f s behind, and is now %f to %f s", low, high, lowNow, highNow)
	}
	c.Do("rollback old -keep-connections -rewind-clock")
	sameChannel.wantReset("the number of one of the last run")
	if age := float64(time.Now().UnixMilli())/1000 - connect(c, "main").clocks()[0]; age < 1.5 {
		t.Errorf("after a rewinding to a snapshot of the last run, the clock is only %f s behind", age)
	}
	c.Stop(0)
}

func TestARunWithNoSocketNamesThePortThatItGot(t *testing.T) {
	t.Parallel()
	d := StartPiped(t, MachineWith("-publish", "0:7000")(t, Glibc.Build(t, "testdata/workloads/tally.c")))
	port := Port(d.Await(`pathcopy: port 7000 is published at 127\.0\.0\.1:(\d+)\n`)[1])
	d.Await("listening\n")
	port.Want(t, "++", "2")
	d.Cmd.Process.Signal(syscall.SIGTERM)
	d.Finish()
}
