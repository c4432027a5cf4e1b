package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// This file tests "ctl run", and uses it to test what becomes of files.

// job starts a script, and waits until it prints "ready".
func (c controlled) job(script string, flags ...string) *dialogue {
	c.t.Helper()
	d := startPiped(c.t, c.command(append(append([]string{"run"}, flags...), "sh", "-c", script)...))
	d.await("ready\n")
	return d
}

func (c controlled) awaitProcesses(system string, n uint32) {
	c.t.Helper()
	eventually(c.t, system+" has lost its extra processes", func() bool { return c.item(system).Processes == n })
}

func TestJobs(t *testing.T) {
	t.Parallel()
	shown := t.TempDir()
	if err := os.Chmod(writeFile(t, shown+"/tool", "#!/bin/sh\necho mine in $PWD\n"), 0o777); err != nil {
		t.Fatal(err)
	}
	writeFile(t, shown+"/true/file", "")
	tool := musl.program(t, "tool")
	c := startControlled(t, "-dir", shown, "-dir", filepath.Dir(tool), "sh", "-c", "echo ready; exit 7")
	c.await("ready\n")
	c.awaitProcesses("main", 0)
	c.do("snapshot empty")

	c.part("streams and statuses", func(t *testing.T, c controlled) {
		cmd, input := c.command("run", "sh", "-c", `cat; printf %s "$1" >&2; exit 3`, "sh", "-in\xff"), noise(1<<20)
		cmd.Stdin = strings.NewReader(input)
		if got := capture(t, cmd); got != (result{input, "-in\xff", 3}) {
			t.Errorf("got status %d, %d of %d bytes, and %q", got.status, len(got.stdout), len(input), got.stderr)
		}
		checkInputOnDemand(t, func(job string) *exec.Cmd { return c.command("run", tool, job) })
		c.ctl("run", "sh", "-c", "kill -KILL $$").want(t, 137)
		c.ctl("run", "no-such-program").want(t, 1, "pathcopy: missing: ", "no-such-program")
		c.sh("main", "(sleep 0.2; echo late) & echo early", "early\nlate\n")
		d := c.job("echo ready; while read line; do echo got $line; done")
		d.send("one\n")
		d.await("got one\n")
		d.to.Close()
		d.finish().want(t, 0)
	})
	c.part("the client's directory and environment", func(t *testing.T, c controlled) {
		runIn := func(dir string, args ...string) result {
			cmd := c.command(append([]string{"run"}, args...)...)
			cmd.Dir, cmd.Env = dir, append(cmd.Env, "WORD=client's")
			return capture(t, cmd)
		}
		runIn(shown, "tool").want(t, 0, "mine in "+shown+"\n")
		runIn(shown, "./tool").want(t, 0, "mine")
		runIn(shown, "true").want(t, 0) // and not the directory of that name
		runIn(t.TempDir(), "sh", "-c", "echo $WORD $(pwd)").want(t, 0, "client's "+c.cmd.Dir+"\n")
	})
	c.part("signals are passed on", func(t *testing.T, c controlled) {
		for name, signal := range map[string]syscall.Signal{"INT": syscall.SIGINT, "TERM": syscall.SIGTERM, "HUP": syscall.SIGHUP, "QUIT": syscall.SIGQUIT} {
			d := c.job("trap 'exit 9' " + name + "; sh -c 'echo ready; read line'")
			d.cmd.Process.Signal(signal)
			d.finish().want(t, 9)
		}
		d := c.job("trap '' INT; echo ready; sleep 1000")
		eventually(t, "signals in a row have ended the command itself", func() bool {
			d.cmd.Process.Signal(syscall.SIGINT)
			state, _ := processState(d.cmd.Process.Pid)
			return state == "Z"
		})
		d.finish().want(t, 130, "pathcopy: stopped by a signal")
		c.awaitProcesses("main", 0)
	})
	c.part("a client that stalls or hangs up", func(t *testing.T, c controlled) {
		d := c.job("sleep 1000 & echo ready; exec yes") // whose output is no longer read
		c.do("snapshot stalled", "drop stalled")
		c.sh("main", "echo served", "served\n")
		d.cmd.Process.Kill()
		c.awaitProcesses("main", 0)
	})
	c.part("from a snapshot, in a branch that is thrown away", func(t *testing.T, c controlled) {
		c.sh("main", "echo kept >/tmp/f", "")
		c.do("snapshot kept")
		for range 2 {
			c.ctl("run", "-from", "kept", "sh", "-c", "cat /tmp/f; rm /tmp/f; sleep 1000 >/dev/null 2>&1 & exit 4").want(t, 4, "kept\n")
		}
		c.job("echo ready; sleep 1000", "-from", "kept").cmd.Process.Kill()
		eventually(t, "the branches have gone", func() bool { return c.names() == "main | empty kept" })
		c.sh("main", "cat /tmp/f", "kept\n")
	})
	c.part("branches run at the same time, unseen", func(t *testing.T, c controlled) {
		c.do("branch empty a", "branch empty b")
		a, b := c.job("echo ready; while :; do :; done", "-in", "a"), c.job("echo ready; while :; do :; done", "-in", "b")
		c.sh("main", "set -- /proc/[0-9]*; echo $#; kill -KILL -1 2>/dev/null; true", "1\n")
		c.do("drop a")
		a.finish().want(t, 1, "pathcopy: ", "drop")
		b.cmd.Process.Signal(syscall.SIGTERM)
		b.finish().want(t, 143)
		c.do("drop b")
	})
	c.part("a rollback cuts a job short, and its process comes back with broken pipes", func(t *testing.T, c controlled) {
		d := c.job("trap '' PIPE; echo ready; read line; r=$?; echo lost; echo $r $? >/tmp/seen")
		c.do("snapshot caught", "rollback caught")
		if got := d.finish().want(t, 1, "pathcopy: ", "roll"); strings.Contains(got.stdout, "lost") {
			t.Error(got)
		}
		c.awaitProcesses("main", 0)
		c.sh("main", "cat /tmp/seen", "1 1\n")
	})
	c.part("curl", func(t *testing.T, c controlled) {
		curl := func(path string, args ...string) result {
			return capture(t, command(t, "curl", append(args, "-sS", "-w", "%{http_code}", "--unix-socket", c.socket, "http://x"+path)...))
		}
		curl("/run", "-d", `{"args":["sh","-c","cat; echo $HOME >&2; exit 2"],"stdin":"a\udcff"}`).
			want(t, 0, `{"status":2,"stdout":"a\udcff","stderr":"`+c.cmd.Dir+`\n"}`+"\n200")
		curl("/snapshot", "-d", `{"name":"curl"}`).want(t, 0, "{}\n200")
		curl("/snapshot", "-d", `{"name":"curl"}`).want(t, 0, `{"error":"`, "\n409")
		curl("/diff?snapshot=curl").want(t, 0, `{"files":[],"processes":[]}`)
		curl("/rollback", "-d", `{"name":"absent"}`).want(t, 0, `"kind":"missing"}`+"\n404")
		curl("/rollback", "-d", "nonsense").want(t, 0, `"kind":"usage"}`+"\n400")
	})

	d := c.job("echo ready; sleep 1000")
	c.stop(7)
	d.finish().want(t, 1, "pathcopy: aborted: the run was stopped")
}

func TestFilesOfSystems(t *testing.T) {
	t.Parallel()
	dir, out := t.TempDir(), t.TempDir()
	for _, name := range []string{"edited", "removed", "moved", "read", "unread", "tree/leaf"} {
		writeFile(t, filepath.Join(dir, name), "old\n")
	}
	c := startControlled(t, "-dir", dir, "-out", out, "echo", "ready")
	c.await("ready\n")
	c.cmd.Env = append(c.cmd.Env, "D="+dir, "O="+out)
	c.sh("main", "cat $D/read; echo 1 >$O/log; echo same >/tmp/same", "old\n")
	c.do("snapshot before")
	files := func(flags ...string) string {
		var lines strings.Builder
		for line := range strings.Lines(c.ctl(append([]string{"diff", "before"}, flags...)...).want(c.t, 0).stdout) {
			if !strings.HasPrefix(line, "process ") {
				lines.WriteString(strings.NewReplacer(dir, "D", out, "O").Replace(line))
			}
		}
		return lines.String()
	}

	c.part("diff lists what a rollback then undoes, and -out is in neither", func(t *testing.T, c controlled) {
		host := describeTree(t, dir)
		c.sh("main", `cd $D; echo new >>edited; rm -r removed tree; mv moved there; mkdir made; : >"made/$(printf 'a\033')"
			cat read /tmp/same; : >brief; rm brief; echo 2 >>$O/log; echo new >$O/new`, "old\nsame\n")
		want := `changed D/edited
made    D/made/
made    D/made/a\x1b
removed D/moved
removed D/removed
made    D/there
removed D/tree/
removed D/tree/leaf
`
		if got := files(); got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
		c.do("rollback before")
		if got := files(); got != "" {
			t.Errorf("after the rollback, got\n%s", got)
		}
		c.sh("main", "cd $D; echo *; cat edited tree/leaf $O/log $O/new", "edited moved read removed tree unread\nold\nold\n1\n2\nnew\n")
		wantTree(t, dir, host)
		wantContents(t, out+"/log", "1\n2\n")
	})
	c.part("a branch has -out as a -dir", func(t *testing.T, c controlled) {
		host := describeTree(t, out)
		c.do("branch before b")
		c.sh("b", "echo 3 >>$O/log; rm $O/new; : >$O/own; sync; cat $O/log", "1\n2\n3\n")
		c.do("snapshot -in b later", "rollback -in b before")
		c.sh("b", "echo 4 >>$O/log; cat $O/log", "1\n2\n4\n")
		c.ctl("run", "-from", "before", "sh", "-c", "rm $O/*").want(t, 0)
		c.do("rollback later")
		wantTree(t, out, host)
		c.sh("main", "cd $O; echo *; echo 5 >>log; cat log", "log new\n1\n2\n5\n")
		wantContents(t, out+"/log", "1\n2\n5\n")
	})
	c.part("a file that had not been read comes from the host later", func(t *testing.T, c controlled) {
		writeFile(t, dir+"/read", "changed\n")
		writeFile(t, dir+"/unread", "changed\n")
		c.do("rollback before")
		c.sh("main", "cat $D/read $D/unread", "old\nchanged\n")
	})
	c.stop(0)
}
