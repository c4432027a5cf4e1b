package tests

import (
	"bufio"
	"encoding/json"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/host/control"
)

// This file holds what the tests of "pathcopy ctl" share.

// A controlled is a run with -control. Its dialogue is with the first program.
type controlled struct {
	*dialogue
	socket string
}

// startControlled gives words to "pathcopy exec". Commands are run in its working directory.
func startControlled(t *testing.T, words ...string) controlled {
	t.Helper()
	socket := filepath.Join(t.TempDir(), "s")
	return controlled{startPiped(t, machineWith("-control", socket)(t, words...)), socket}
}

// part runs a subtest in the same machine, and stops the test if that fails.
func (c controlled) part(name string, test func(*testing.T, controlled)) {
	whole := c.t
	passed := whole.Run(name, func(t *testing.T) {
		c.t = t
		defer func() { c.t = whole }()
		test(t, c)
	})
	if !passed {
		c.cmd.Process.Kill()
		whole.Fatalf("the run: %v", c.finish())
	}
}

func (c controlled) command(args ...string) *exec.Cmd {
	cmd := command(c.t, toolPath, append([]string{"ctl", c.socket}, args...)...)
	cmd.Dir, cmd.Env = c.cmd.Dir, slices.Clone(c.cmd.Env)
	return cmd
}

func (c controlled) ctl(args ...string) result {
	c.t.Helper()
	return capture(c.t, c.command(args...))
}

// do runs commands that must succeed in silence. Their words have no spaces.
func (c controlled) do(lines ...string) {
	c.t.Helper()
	for _, line := range lines {
		if got := c.ctl(strings.Fields(line)...); got != (result{}) {
			c.t.Fatalf("ctl %s: %v", line, got)
		}
	}
}

// sh runs a script in a system, where it must succeed and print want.
func (c controlled) sh(system, script, want string) {
	c.t.Helper()
	if got := c.ctl("run", "-in", system, "sh", "-c", script); got != (result{stdout: want}) {
		c.t.Fatalf("in %s, %s: want %q, got %v", system, script, want, got)
	}
}

func ctlJSON[T any](c controlled, args ...string) (answer T) {
	c.t.Helper()
	if err := json.Unmarshal([]byte(c.ctl(append(args, "-json")...).want(c.t, 0).stdout), &answer); err != nil {
		c.t.Fatal(err)
	}
	return answer
}

func (c controlled) list() control.Listing { c.t.Helper(); return ctlJSON[control.Listing](c, "list") }

// names gives the systems, a bar, and the snapshots.
func (c controlled) names() string {
	c.t.Helper()
	l := c.list()
	var names []string
	for _, item := range slices.Concat(l.Systems, []control.Item{{Name: "|"}}, l.Snapshots) {
		names = append(names, item.Name)
	}
	return strings.Join(names, " ")
}

func (c controlled) item(name string) control.Item {
	c.t.Helper()
	l := c.list()
	for _, item := range append(l.Systems, l.Snapshots...) {
		if item.Name == name {
			return item
		}
	}
	c.t.Fatalf("%s is not in %+v", name, l)
	panic("unreachable")
}

// stop ends the run, which must exit with status. A leaked frame would make that 3.
func (c controlled) stop(status int) {
	c.t.Helper()
	c.do("stop")
	c.finish().want(c.t, status)
}

// startTally boots testdata/workloads/tally.c.
func startTally(t *testing.T, flags ...string) (controlled, port) {
	t.Helper()
	p := freePort(t)
	c := startControlled(t, append(flags, "-publish", string(p)+":7000", glibc.build(t, "testdata/workloads/tally.c"))...)
	c.await("listening\n")
	return c, p
}

// ask sends requests to that server, and gives its answer to the last.
func (p port) ask(t *testing.T, requests string) (answer string) {
	t.Helper()
	conn := p.dial(t)
	defer conn.Close()
	orFatal(io.WriteString(conn, requests))(t)
	lines := bufio.NewReader(conn)
	for range requests {
		answer = orFatal(lines.ReadString('\n'))(t)
	}
	return strings.TrimSuffix(answer, "\n")
}

func (p port) want(t *testing.T, requests, want string) {
	t.Helper()
	if got := p.ask(t, requests); got != want {
		t.Fatalf("%q gave %q, want %q", requests, got, want)
	}
}

// branch starts a branch of that server, and gives its port.
func (c controlled) branch(snapshot, name string) port {
	c.t.Helper()
	p := freePort(c.t)
	c.do("branch " + snapshot + " " + name + " -publish " + string(p) + ":7000")
	return p
}
