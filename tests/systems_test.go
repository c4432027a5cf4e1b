package tests

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"pathcopy/internal/host/control"
)

// spareBytes is how far the kernel's heap may blur a count of free memory.
const spareBytes = 256 << 10

func wantPortFree(t *testing.T, p port) {
	t.Helper()
	orFatal(net.Listen("tcp4", p.address()))(t).Close()
}

// holdConnection gives a connection that the server has accepted. It serves no other meanwhile.
func holdConnection(t *testing.T, p port) *net.TCPConn {
	t.Helper()
	conn := p.dial(t)
	orFatal(io.WriteString(conn, "."))(t)
	wantNext(t, conn, "\n")
	return conn
}

// wantClosedAlready does not wait, as a read through net would.
func wantClosedAlready(t *testing.T, conn *net.TCPConn) {
	t.Helper()
	orFatal(conn.SyscallConn())(t).Control(func(fd uintptr) {
		if n, err := syscall.Read(int(fd), make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("the old connection gave %d bytes and %v", n, err)
		}
	})
}

func TestWholeSystems(t *testing.T) {
	t.Parallel()
	c, main := startTally(t, "-cpus", "3")
	main.want(t, "++", "2")
	c.do("snapshot two")

	c.part("the socket is private, and one run's", func(t *testing.T, c controlled) {
		if mode := orFatal(os.Lstat(c.socket))(t).Mode(); mode != os.ModeSocket|0o600 {
			t.Errorf("its mode is %v", mode)
		}
		runTool(t, "exec", "-control", c.socket, "/bin/true").want(t, 2, c.socket+": the socket is in use")
	})
	c.part("a rollback brings back every kind of state, and keeps later snapshots", func(t *testing.T, c controlled) {
		main.want(t, "+++", "5")
		c.do("snapshot five", "rollback two")
		main.want(t, "?", "2")
		main.want(t, "+", "3")
		if got := c.item("main").Processes; got != 4 {
			t.Errorf("main has %d processes, want the server and three children", got)
		}
		c.do("rollback five")
		main.want(t, "+", "6")
		c.do("rollback two")
		main.want(t, "?", "2")
	})
	c.part("a rollback closes connections at both ends", func(t *testing.T, c controlled) {
		conn := holdConnection(t, main)
		c.do("snapshot connected")
		orFatal(io.WriteString(conn, "?"))(t)
		wantNext(t, conn, "2\n")
		c.branch("connected", "b").want(t, "?", "2")
		c.do("rollback connected")
		wantClosedAlready(t, conn)
		main.want(t, "?", "2")
		c.do("drop b", "drop connected")
	})
	c.part("branches diverge, with the same ids and ports", func(t *testing.T, c controlled) {
		a, b := c.branch("two", "a"), c.branch("five", "b")
		held := holdConnection(t, main)
		a.want(t, "+", "3")
		b.want(t, "++", "7")
		c.do("snapshot -in b seven", "rollback seven -in a", "-in b rollback two")
		a.want(t, "?", "7")
		b.want(t, "?", "2")
		orFatal(io.WriteString(held, "?"))(t)
		wantNext(t, held, "2\n")
		held.Close()
		pid := main.ask(t, "p")
		a.want(t, "p", pid)

		c.sh("a", "kill -KILL -1; kill -KILL "+pid+" 2>/dev/null; rm /tmp/tally", "")
		eventually(t, "a's server has died", func() bool { return c.item("a").Status != nil })
		b.want(t, "?", "2")
		main.want(t, "?", "2")

		conn := holdConnection(t, b)
		c.do("drop seven", "drop a", "drop b")
		wantClosedAlready(t, conn)
		wantPortFree(t, b)
	})
	c.part("a refusal changes nothing", func(t *testing.T, c controlled) {
		spare := freePort(t)
		for line, text := range map[string]string{
			"snapshot two": "two", "snapshot main": "main", "rollback absent": "missing: ", "rollback main": "main",
			"snapshot new -in absent": "missing: ", "snapshot new -in two": "two", "diff absent": "missing: ",
			"drop absent": "missing: ", "drop main": "main", "branch absent new": "missing: ",
			"run -from absent true": "missing: ", "publish -in absent " + string(spare): "missing: ",
			"branch two five -publish " + string(spare) + ":7000": "five",
			"branch two new -publish " + string(main) + ":7000":   "port " + string(main) + " of 127.0.0.1 is in use",
		} {
			c.ctl(strings.Fields(line)...).want(t, 1, "pathcopy: ", text)
		}
		if got := c.names(); got != "main | two five" {
			t.Errorf("the run has %s", got)
		}
		wantPortFree(t, spare)
		main.want(t, "?", "2")
	})
	c.part("standard input is main's, and is not rewound", func(t *testing.T, c controlled) {
		c.send("first\n")
		main.want(t, "i", "first")
		c.do("rollback two")
		c.send("second\n")
		b := c.branch("five", "b")
		b.want(t, "i", "")
		main.want(t, "i", "second")
		b.ask(t, "o")
		c.await("stdout at 5\nstderr at 5\n")
		c.do("drop b")
	})
	c.part("clocks go on, and random bytes differ", func(t *testing.T, c controlled) {
		drawn, latest := map[string]bool{}, [2]int64{}
		draw := func(p port) {
			var random string
			var clocks [2]int64
			orFatal(fmt.Sscan(p.ask(t, "r"), &random, &clocks[0], &clocks[1]))(t)
			if drawn[random] || clocks[0] <= latest[0] || clocks[1] <= latest[1] {
				t.Errorf("drew %s at %v, after %v at %v", random, clocks, drawn, latest)
			}
			drawn[random], latest = true, clocks
		}
		for range 3 {
			c.do("rollback two")
			draw(main)
			draw(c.branch("two", "b"))
			c.do("drop b")
		}
	})
	c.part("a timer that has come due rings at once", func(t *testing.T, c controlled) {
		eventually(t, "a snapshot has an alarm that has not rung", func() bool {
			c.ctl("drop", "armed")
			c.do("rollback two")
			main.want(t, "a", "0")
			c.do("snapshot armed")
			return main.ask(t, "A") == "0"
		})
		eventually(t, "it rings", func() bool { return main.ask(t, "A") == "1" })
		c.do("rollback armed", "drop armed")
		time.Sleep(100 * time.Millisecond) // a fifth of what the alarm had left
		main.want(t, "A", "1")
	})
	c.part("diff has the pages whose bytes differ", func(t *testing.T, c controlled) {
		c.do("rollback two")
		pages := orFatal(strconv.ParseUint(main.ask(t, "w"), 10, 64))(t)
		main.want(t, "+", "3")
		d := ctlJSON[control.Diff](c, "diff", "two")
		if len(d.Processes) != 4 || d.Processes[3].Change != control.Made {
			t.Fatalf("want three old processes and a new one, got %+v", d.Processes)
		}
		runs := slices.DeleteFunc(d.Processes[0].Runs, func(r control.PageRun) bool { return r.Address <= pages || r.Address >= pages+8*4096 })
		if want := []control.PageRun{{Address: pages + 4096, Pages: 2}, {Address: pages + 5*4096, Pages: 1}}; !slices.Equal(runs, want) {
			t.Errorf("got %x, want %x", runs, want)
		}
		c.ctl("diff", "five").want(t, 0, "changed /tmp/tally\n", " pages differ\n", "): ended\n")
	})
	c.part("shared memory is kept by a snapshot, and is each branch's own", func(t *testing.T, c controlled) {
		main.want(t, "s", "1")
		c.do("snapshot touched")
		main.want(t, "s", "2")
		if got := c.item("touched").PrivateBytes; got < 15<<20 || got > 18<<20 {
			t.Errorf("the snapshot alone holds %d bytes, want its 16 MiB of shared memory", got)
		}
		c.branch("touched", "b").want(t, "ss", "3")
		main.want(t, "s", "3")
		for _, name := range []string{"b", "touched"} {
			promised := c.item(name).PrivateBytes + c.list().FreeBytes
			c.do("drop " + name)
			if got := c.list().FreeBytes; got+spareBytes < promised || got > promised+spareBytes {
				t.Errorf("after dropping %s, %d bytes are free; list had promised %d", name, got, promised)
			}
		}
	})
	c.part("a system that has crashed can be rolled back", func(t *testing.T, c controlled) {
		orFatal(io.WriteString(main.dial(t), "!"))(t)
		eventually(t, "it has crashed", func() bool { return c.item("main").Status != nil })
		c.ctl("list").want(t, 0, "exited 134")
		c.do("rollback five")
		main.want(t, "?", "5")
	})
	c.part("names are completed", func(t *testing.T, c controlled) {
		for line, want := range map[string]string{"rollback": "two\nfive\n", "run -from": "two\nfive\n", "diff two -in": "main\n"} {
			runTool(t, slices.Concat([]string{"completion", "query", "--", "ctl", c.socket}, strings.Fields(line), []string{""})...).want(t, 0, "paths=\n"+want)
		}
	})

	b := c.branch("two", "b")
	c.do("stop")
	wantPortFree(t, main)
	wantPortFree(t, b)
	c.ctl("list").want(t, 2, "no run is listening there (no such file")
	c.finish().want(t, 0)
}

func TestSystemsOutOfMemory(t *testing.T) {
	t.Parallel()
	c, main := startTally(t, "-mem", "64M")
	main.want(t, "+++", "3")
	client, ctx := control.NewClient(c.socket), t.Context()
	defer client.Close()
	free := func() uint64 { return orFatal(client.List(ctx))(t).FreeBytes }
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	// fill makes branches, and then snapshots, until each is refused.
	fill := func() (names []string) {
		for _, add := range []func(string) error{
			func(name string) error { return client.Branch(ctx, "still", name) },
			func(name string) error { return client.Snapshot(ctx, name, "") },
		} {
			for {
				name := fmt.Sprint("n", len(names))
				if err := add(name); err == nil {
					names = append(names, name)
				} else if strings.HasPrefix(err.Error(), "nomem: ") {
					break
				} else {
					t.Fatal(err)
				}
			}
		}
		return names
	}
	before := free()
	must(client.Snapshot(ctx, "three", ""))
	// The branches are of a stopped server, since one that runs takes memory in its own time.
	// They also share a cache of the shell's files, which none of them gains by evicting.
	c.ctl("run", "sh", "-c", "kill -STOP 2").want(t, 0)
	must(client.Snapshot(ctx, "still", ""))
	c.ctl("run", "sh", "-c", "kill -CONT 2").want(t, 0)
	main.want(t, "+", "4")

	names := fill()
	full, all := free(), c.names()
	c.ctl("branch", "three", "more").want(t, 1, "nomem: ", "-mem")
	c.ctl("snapshot", "more").want(t, 1, "nomem: ")
	c.ctl("run", "true").want(t, 1, "nomem: ")
	if got := free(); len(names) < 100 || got != full || c.names() != all {
		t.Errorf("with %d made, refusals took the free bytes from %d to %d, and left %s", len(names), full, got, c.names())
	}
	main.want(t, "?", "4")
	c.do("rollback three") // for which the kernel keeps some memory back
	main.want(t, "?", "3")

	for _, name := range append(names, "three", "still") {
		must(client.Drop(ctx, name))
	}
	// The kernel's heap keeps a few empty frames. The run's last check counts exactly.
	if got := free(); got+spareBytes < before {
		t.Errorf("%d bytes were free, and %d are after dropping everything", before, got)
	}
	main.want(t, "+", "4")
	c.stop(0)
}

func TestCheckpointKeepsSnapshotsAndBranches(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	c, main := startTally(t, "-v", "-disk", disk, "-checkpoint", "50ms")
	main.want(t, "s++", "2")
	c.do("snapshot two")
	for i := range 8 {
		c.do(fmt.Sprint("branch two idle", i))
	}
	b := c.branch("two", "b")
	b.want(t, "++", "4")
	c.do("snapshot four -in b")
	b.want(t, "+", "5")
	main.want(t, "+o", "")
	c.await("stderr at 3")
	c.await("pages written") // this one may have begun earlier
	c.await("pages written")
	names, before := c.names(), c.list()
	qemu := qemuOf(t, c.cmd.Process.Pid)
	c.cmd.Process.Kill() // which leaves the socket behind
	c.finish()
	awaitDeath(t, qemu)

	c.dialogue = startPiped(t, machineWith("-control", c.socket, "-disk", disk, "-publish", string(main)+":7000")(t, "-resume"))
	eventually(t, "the stale socket is replaced", func() bool { return c.ctl("list").status != 2 })
	after := c.list()
	if got := c.names(); got != names {
		t.Fatalf("the run had %s, and now has %s", names, got)
	}
	if after.FreeBytes+12<<20 < before.FreeBytes {
		t.Errorf("%d bytes were free, and %d are: the 16 MiB that all shared have been copied", before.FreeBytes, after.FreeBytes)
	}
	main.want(t, "?", "3")
	c.do("publish -in b " + string(b) + ":7000")
	b.want(t, "?", "5")
	c.do("rollback four", "rollback two -in b")
	main.want(t, "+", "5")
	b.want(t, "s", "2")
	b.want(t, "?", "2")
	c.do("stop")
	runTool(t, "store", "verify", disk).want(t, 0) // which needs the disk to be free
	c.finish().want(t, 0)
}

func TestSignalsEndAControlledRun(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(t.TempDir(), "s")
	launch := machineWith("-control", socket)
	wantEnd := func(d *dialogue, status int) {
		t.Helper()
		d.finish().want(t, status)
		if _, err := os.Lstat(socket); err == nil {
			t.Error("the socket is left behind")
		}
	}
	const catchOnce = `trap 'trap - INT; echo caught; exec sleep 1000' INT; echo ready; while :; do sleep 0.05; done`
	c := controlled{startOnTerminal(t, launch(t, "sh", "-c", catchOnce)), socket}
	c.await("ready")
	c.send("\x03")
	c.await("caught")
	c.do("snapshot alive")
	c.send("\x03")
	wantEnd(c.dialogue, 130)

	c.dialogue = startOnTerminal(t, launch(t, "sh", "-c", "echo ready; exit 7"))
	c.await("ready")
	c.awaitProcesses("main", 0)
	c.send("\x03")
	wantEnd(c.dialogue, 7)

	c.dialogue = startPiped(t, launch(t, "echo", "ready"))
	c.await("ready")
	c.cmd.Process.Signal(syscall.SIGTERM)
	wantEnd(c.dialogue, 143)
}
