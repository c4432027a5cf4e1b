package harness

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

// A Controlled is a run with -control. Its dialogue is with the first program.
type Controlled struct {
	*Dialogue
	Socket string
}

// StartControlled gives words to "pathcopy exec". Commands are run in its working directory.
func StartControlled(t *testing.T, words ...string) Controlled {
	t.Helper()
	socket := filepath.Join(t.TempDir(), "s")
	return Controlled{StartPiped(t, MachineWith("-control", socket)(t, words...)), socket}
}

// Part runs a subtest in the same machine, and stops the test if that fails.
func (c Controlled) Part(name string, test func(*testing.T, Controlled)) {
	whole := c.T
	passed := whole.Run(name, func(t *testing.T) {
		c.T = t
		defer func() { c.T = whole }()
		test(t, c)
	})
	if !passed {
		c.Cmd.Process.Kill()
		whole.Fatalf("the run: %v", c.Finish())
	}
}

func (c Controlled) Command(args ...string) *exec.Cmd {
	cmd := Command(c.T, ToolPath, append([]string{"ctl", c.Socket}, args...)...)
	cmd.Dir, cmd.Env = c.Cmd.Dir, slices.Clone(c.Cmd.Env)
	return cmd
}

func (c Controlled) Ctl(args ...string) Result {
	c.T.Helper()
	return Capture(c.T, c.Command(args...))
}

// Do runs commands that must succeed in silence. Their words have no spaces.
func (c Controlled) Do(lines ...string) {
	c.T.Helper()
	for _, line := range lines {
		if got := c.Ctl(strings.Fields(line)...); got != (Result{}) {
			c.T.Fatalf("ctl %s: %v", line, got)
		}
	}
}

// Sh runs a script in a system, where it must succeed and print want.
func (c Controlled) Sh(system, script, want string) {
	c.T.Helper()
	if got := c.Ctl("run", "-in", system, "sh", "-c", script); got != (Result{Stdout: want}) {
		c.T.Fatalf("in %s, %s: want %q, got %v", system, script, want, got)
	}
}

func CtlJSON[T any](c Controlled, args ...string) (answer T) {
	c.T.Helper()
	if err := json.Unmarshal([]byte(c.Ctl(append(args, "-json")...).Want(c.T, 0).Stdout), &answer); err != nil {
		c.T.Fatal(err)
	}
	return answer
}

func (c Controlled) List() control.Listing { c.T.Helper(); return CtlJSON[control.Listing](c, "list") }

// Names gives the systems, a bar, and the snapshots.
func (c Controlled) Names() string {
	c.T.Helper()
	l := c.List()
	var names []string
	for _, item := range slices.Concat(l.Systems, []control.Item{{Name: "|"}}, l.Snapshots) {
		names = append(names, item.Name)
	}
	return strings.Join(names, " ")
}

func (c Controlled) Item(name string) control.Item {
	c.T.Helper()
	l := c.List()
	for _, item := range append(l.Systems, l.Snapshots...) {
		if item.Name == name {
			return item
		}
	}
	c.T.Fatalf("%s is not in %+v", name, l)
	panic("unreachable")
}

// Stop ends the run, which must exit with status. A leaked frame would make that 3.
func (c Controlled) Stop(status int) {
	c.T.Helper()
	c.Do("stop")
	c.Finish().Want(c.T, status)
}

// StartTally boots testdata/workloads/tally.c.
func StartTally(t *testing.T, flags ...string) (Controlled, Port) {
	t.Helper()
	p := FreePort(t)
	c := StartControlled(t, append(flags, "-publish", string(p)+":7000", Glibc.Build(t, "testdata/workloads/tally.c"))...)
	c.Await("listening\n")
	return c, p
}

// Ask sends requests to that server, and gives its answer to the last.
func (p Port) Ask(t *testing.T, requests string) (answer string) {
	t.Helper()
	conn := p.Dial(t)
	defer conn.Close()
	OrFatal(io.WriteString(conn, requests))(t)
	lines := bufio.NewReader(conn)
	for range requests {
		answer = OrFatal(lines.ReadString('\n'))(t)
	}
	return strings.TrimSuffix(answer, "\n")
}

func (p Port) Want(t *testing.T, requests, want string) {
	t.Helper()
	if got := p.Ask(t, requests); got != want {
		t.Fatalf("%q gave %q, want %q", requests, got, want)
	}
}

// Branch starts a branch of that server, and gives its port.
func (c Controlled) Branch(snapshot, name string) Port {
	c.T.Helper()
	p := FreePort(c.T)
	c.Do("branch " + snapshot + " " + name + " -publish " + string(p) + ":7000")
	return p
}

// Job starts a script, and waits until it prints "ready".
func (c Controlled) Job(script string, flags ...string) *Dialogue {
	c.T.Helper()
	d := StartPiped(c.T, c.Command(append(append([]string{"run"}, flags...), "sh", "-c", script)...))
	d.Await("ready\n")
	return d
}

// AwaitProcesses waits until a system has n processes.
func (c Controlled) AwaitProcesses(system string, n uint32) {
	c.T.Helper()
	Eventually(c.T, system+" has lost its extra processes", func() bool { return c.Item(system).Processes == n })
}
