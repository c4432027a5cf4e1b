package systems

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
	. "pathcopy/tests/internal/harness"
)

// spareBytes is how far the kernel's heap may blur a count of free memory.
const spareBytes = 256 << 10

func wantPortFree(t *testing.T, p Port) {
	t.Helper()
	OrFatal(net.Listen("tcp4", p.Address()))(t).Close()
}

// holdConnection gives a connection that the server has accepted. It serves no other meanwhile.
func holdConnection(t *testing.T, p Port) *net.TCPConn {
	t.Helper()
	conn := p.Dial(t)
	OrFatal(io.WriteString(conn, "."))(t)
	WantNext(t, conn, "\n")
	return conn
}

// wantClosedAlready does not wait, as a read through net would.
func wantClosedAlready(t *testing.T, conn *net.TCPConn) {
	t.Helper()
	OrFatal(conn.SyscallConn())(t).Control(func(fd uintptr) {
		if n, err := syscall.Read(int(fd), make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("the old connection gave %d bytes and %v", n, err)
		}
	})
}

func TestWholeSystems(t *testing.T) {
	t.Parallel()
	c, main := StartTally(t, "-cpus", "3")
	main.Want(t, "++", "2")
	c.Do("snapshot two")

	c.Part("the socket is private, and one run's", func(t *testing.T, c Controlled) {
		if mode := OrFatal(os.Lstat(c.Socket))(t).Mode(); mode != os.ModeSocket|0o600 {
			t.Errorf("its mode is %v", mode)
		}
		RunTool(t, "exec", "-control", c.Socket, "/bin/true").Want(t, 2, c.Socket+": the socket is in use")
	})
	c.Part("a rollback brings back every kind of state, and keeps later snapshots", func(t *testing.T, c Controlled) {
		main.Want(t, "+++", "5")
		c.Do("snapshot five", "rollback two")
		main.Want(t, "?", "2")
		main.Want(t, "+", "3")
		if got := c.Item("main").Processes; got != 4 {
			t.Errorf("main has %d processes, want the server and three children", got)
		}
		c.Do("rollback five")
		main.Want(t, "+", "6")
		c.Do("rollback two")
		main.Want(t, "?", "2")
	})
	c.Part("a rollback closes connections at both ends", func(t *testing.T, c Controlled) {
		conn := holdConnection(t, main)
		c.Do("snapshot connected")
		OrFatal(io.WriteString(conn, "?"))(t)
		WantNext(t, conn, "2\n")
		c.Branch("connected", "b").Want(t, "?", "2")
		c.Do("rollback connected")
		wantClosedAlready(t, conn)
		main.Want(t, "?", "2")
		c.Do("drop b", "drop connected")
	})
	c.Part("branches diverge, with the same ids and ports", func(t *testing.T, c Controlled) {
		a, b := c.Branch("two", "a"), c.Branch("five", "b")
		held := holdConnection(t, main)
		a.Want(t, "+", "3")
		b.Want(t, "++", "7")
		c.Do("snapshot -in b seven", "rollback seven -in a", "-in b rollback two")
		a.Want(t, "?", "7")
		b.Want(t, "?", "2")
		OrFatal(io.WriteString(held, "?"))(t)
		WantNext(t, held, "2\n")
		held.Close()
		pid := main.Ask(t, "p")
		a.Want(t, "p", pid)

		c.Sh("a", "kill -KILL -1; kill -KILL "+pid+" 2>/dev/null; rm /tmp/tally", "")
		Eventually(t, "a's server has died", func() bool { return c.Item("a").Status != nil })
		b.Want(t, "?", "2")
		main.Want(t, "?", "2")

		conn := holdConnection(t, b)
		c.Do("drop seven", "drop a", "drop b")
		wantClosedAlready(t, conn)
		wantPortFree(t, b)
	})
	c.Part("a refusal changes nothing", func(t *testing.T, c Controlled) {
		spare := FreePort(t)
		for line, text := range map[string]string{
			"snapshot two": "two", "snapshot main": "main", "rollback absent": "missing: ", "rollback main": "main",
			"snapshot new -in absent": "missing: ", "snapshot new -in two": "two", "diff absent": "missing: ",
			"drop absent": "missing: ", "drop main": "main", "branch absent new": "missing: ",
			"run -from absent true": "missing: ", "publish -in absent " + string(spare): "missing: ",
			"branch two five -publish " + string(spare) + ":7000": "five",
			"branch two new -publish " + string(main) + ":7000":   "port " + string(main) + " of 127.0.0.1 is in use",
		} {
			c.Ctl(strings.Fields(line)...).Want(t, 1, "pathcopy: ", text)
		}
		if got := c.Names(); got != "main | two five" {
			t.Errorf("the run has %s", got)
		}
		wantPortFree(t, spare)
		main.Want(t, "?", "2")
	})
	c.Part("standard input is main's, and is not rewound", func(t *testing.T, c Controlled) {
		c.Send("first\n")
		main.Want(t, "i", "first")
		c.Do("rollback two")
		c.Send("second\n")
		b := c.Branch("five", "b")
		b.Want(t, "i", "")
		main.Want(t, "i", "second")
		b.Ask(t, "o")
		c.Await("stdout at 5\nstderr at 5\n")
		c.Do("drop b")
	})
	c.Part("clocks go on, and random bytes differ", func(t *testing.T, c Controlled) {
		drawn, latest := map[string]bool{}, [2]int64{}
		draw := func(p Port) {
			var random string
			var clocks [2]int64
			OrFatal(fmt.Sscan(p.Ask(t, "r"), &random, &clocks[0], &clocks[1]))(t)
			if drawn[random] || clocks[0] <= latest[0] || clocks[1] <= latest[1] {
				t.Errorf("drew %s at %v, after %v at %v", random, clocks, drawn, latest)
			}
			drawn[random], latest = true, clocks
		}
		for range 3 {
			c.Do("rollback two")
			draw(main)
			draw(c.Branch("two", "b"))
			c.Do("drop b")
		}
	})
	c.Part("a timer that has come due rings at once", func(t *testing.T, c Controlled) {
		Eventually(t, "a snapshot has an alarm that has not rung", func() bool {
			c.Ctl("drop", "armed")
			c.Do("rollback two")
			main.Want(t, "a", "0")
			c.Do("snapshot armed")
			return main.Ask(t, "A") == "0"
		})
		Eventually(t, "it rings", func() bool { return main.Ask(t, "A") == "1" })
		c.Do("rollback armed", "drop armed")
		time.Sleep(100 * time.Millisecond) // a fifth of what the alarm had left
		main.Want(t, "A", "1")
	})
	c.Part("diff has the pages whose bytes differ", func(t *testing.T, c Controlled) {
		c.Do("rollback two")
		pages := OrFatal(strconv.ParseUint(main.Ask(t, "w"), 10, 64))(t)
		main.Want(t, "+", "3")
		d := CtlJSON[control.Diff](c, "diff", "two")
		if len(d.Processes) != 4 || d.Processes[3].Change != control.Made {
			t.Fatalf("want three old processes and a new one, got %+v", d.Processes)
		}
		runs := slices.DeleteFunc(d.Processes[0].Runs, func(r control.PageRun) bool { return r.Address <= pages || r.Address >= pages+8*4096 })
		if want := []control.PageRun{{Address: pages + 4096, Pages: 2}, {Address: pages + 5*4096, Pages: 1}}; !slices.Equal(runs, want) {
			t.Errorf("got %x, want %x", runs, want)
		}
		c.Ctl("diff", "five").Want(t, 0, "changed /tmp/tally\n", " pages differ\n", "): ended\n")
	})
	c.Part("shared memory is kept by a snapshot, and is each branch's own", func(t *testing.T, c Controlled) {
		main.Want(t, "s", "1")
		c.Do("snapshot touched")
		main.Want(t, "s", "2")
		if got := c.Item("touched").PrivateBytes; got < 15<<20 || got > 18<<20 {
			t.Errorf("the snapshot alone holds %d bytes, want its 16 MiB of shared memory", got)
		}
		c.Branch("touched", "b").Want(t, "ss", "3")
		main.Want(t, "s", "3")
		for _, name := range []string{"b", "touched"} {
			promised := c.Item(name).PrivateBytes + c.List().FreeBytes
			c.Do("drop " + name)
			if got := c.List().FreeBytes; got+spareBytes < promised || got > promised+spareBytes {
				t.Errorf("after dropping %s, %d bytes are free; list had promised %d", name, got, promised)
			}
		}
	})
	c.Part("a system that has crashed can be rolled back", func(t *testing.T, c Controlled) {
		OrFatal(io.WriteString(main.Dial(t), "!"))(t)
		Eventually(t, "it has crashed", func() bool { return c.Item("main").Status != nil })
		c.Ctl("list").Want(t, 0, "exited 134")
		c.Do("rollback five")
		main.Want(t, "?", "5")
	})
	c.Part("names are completed", func(t *testing.T, c Controlled) {
		for line, want := range map[string]string{"rollback": "two\nfive\n", "run -from": "two\nfive\n", "diff two -in": "main\n"} {
			RunTool(t, slices.Concat([]string{"completion", "query", "--", "ctl", c.Socket}, strings.Fields(line), []string{""})...).Want(t, 0, "paths=\n"+want)
		}
	})

	b := c.Branch("two", "b")
	c.Do("stop")
	wantPortFree(t, main)
	wantPortFree(t, b)
	c.Ctl("list").Want(t, 2, "no run is listening there (no such file")
	c.Finish().Want(t, 0)
}

func TestSystemsOutOfMemory(t *testing.T) {
	t.Parallel()
	c, main := StartTally(t, "-mem", "64M")
	main.Want(t, "+++", "3")
	client, ctx := control.NewClient(c.Socket), t.Context()
	defer client.Close()
	free := func() uint64 { return OrFatal(client.List(ctx))(t).FreeBytes }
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
	c.Ctl("run", "sh", "-c", "kill -STOP 2").Want(t, 0)
	must(client.Snapshot(ctx, "still", ""))
	c.Ctl("run", "sh", "-c", "kill -CONT 2").Want(t, 0)
	main.Want(t, "+", "4")

	names := fill()
	full, all := free(), c.Names()
	c.Ctl("branch", "three", "more").Want(t, 1, "nomem: ", "-mem")
	c.Ctl("snapshot", "more").Want(t, 1, "nomem: ")
	c.Ctl("run", "true").Want(t, 1, "nomem: ")
	if got := free(); len(names) < 100 || got != full || c.Names() != all {
		t.Errorf("with %d made, refusals took the free bytes from %d to %d, and left %s", len(names), full, got, c.Names())
	}
	main.Want(t, "?", "4")
	c.Do("rollback three") // for which the kernel keeps some memory back
	main.Want(t, "?", "3")

	for _, name := range append(names, "three", "still") {
		must(client.Drop(ctx, name))
	}
	// The kernel's heap keeps a few empty frames. The run's last check counts exactly.
	if got := free(); got+spareBytes < before {
		t.Errorf("%d bytes were free, and %d are after dropping everything", before, got)
	}
	main.Want(t, "+", "4")
	c.Stop(0)
}

func TestCheckpointKeepsSnapshotsAndBranches(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	c, main := StartTally(t, "-v", "-disk", disk, "-checkpoint", "50ms")
	main.Want(t, "s++", "2")
	c.Do("snapshot two")
	for i := range 8 {
		c.Do(fmt.Sprint("branch two idle", i))
	}
	b := c.Branch("two", "b")
	b.Want(t, "++", "4")
	c.Do("snapshot four -in b")
	b.Want(t, "+", "5")
	main.Want(t, "+o", "")
	c.Await("stderr at 3")
	c.Await("pages written") // this one may have begun earlier
	c.Await("pages written")
	names, before := c.Names(), c.List()
	qemu := QEMUOf(t, c.Cmd.Process.Pid)
	c.Cmd.Process.Kill() // which leaves the socket behind
	c.Finish()
	AwaitDeath(t, qemu)

	c.Dialogue = StartPiped(t, MachineWith("-control", c.Socket, "-disk", disk, "-publish", string(main)+":7000")(t, "-resume"))
	Eventually(t, "the stale socket is replaced", func() bool { return c.Ctl("list").Status != 2 })
	after := c.List()
	if got := c.Names(); got != names {
		t.Fatalf("the run had %s, and now has %s", names, got)
	}
	if after.FreeBytes+12<<20 < before.FreeBytes {
		t.Errorf("%d bytes were free, and %d are: the 16 MiB that all shared have been copied", before.FreeBytes, after.FreeBytes)
	}
	main.Want(t, "?", "3")
	c.Do("publish -in b " + string(b) + ":7000")
	b.Want(t, "?", "5")
	c.Do("rollback four", "rollback two -in b")
	main.Want(t, "+", "5")
	b.Want(t, "s", "2")
	b.Want(t, "?", "2")
	c.Do("stop")
	RunTool(t, "store", "verify", disk).Want(t, 0) // which needs the disk to be free
	c.Finish().Want(t, 0)
}

func TestSignalsEndAControlledRun(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(t.TempDir(), "s")
	launch := MachineWith("-control", socket)
	wantEnd := func(d *Dialogue, status int) {
		t.Helper()
		d.Finish().Want(t, status)
		if _, err := os.Lstat(socket); err == nil {
			t.Error("the socket is left behind")
		}
	}
	const catchOnce = `trap 'trap - INT; echo caught; exec sleep 1000' INT; echo ready; while :; do sleep 0.05; done`
	c := Controlled{Dialogue: StartOnTerminal(t, launch(t, "sh", "-c", catchOnce)), Socket: socket}
	c.Await("ready")
	c.Send("\x03")
	c.Await("caught")
	c.Do("snapshot alive")
	c.Send("\x03")
	wantEnd(c.Dialogue, 130)

	c.Dialogue = StartOnTerminal(t, launch(t, "sh", "-c", "echo ready; exit 7"))
	c.Await("ready")
	c.AwaitProcesses("main", 0)
	c.Send("\x03")
	wantEnd(c.Dialogue, 7)

	c.Dialogue = StartPiped(t, launch(t, "echo", "ready"))
	c.Await("ready")
	c.Cmd.Process.Signal(syscall.SIGTERM)
	wantEnd(c.Dialogue, 143)
}
