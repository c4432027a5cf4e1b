package systems

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file tests "ctl run", and uses it to test what becomes of files.

func TestJobs(t *testing.T) {
	t.Parallel()
	shown := t.TempDir()
	if err := os.Chmod(WriteFile(t, shown+"/tool", "#!/bin/sh\necho mine in $PWD\n"), 0o777); err != nil {
		t.Fatal(err)
	}
	WriteFile(t, shown+"/true/file", "")
	tool := Musl.Program(t, "tool")
	c := StartControlled(t, "-dir", shown, "-dir", filepath.Dir(tool), "sh", "-c", "echo ready; exit 7")
	c.Await("ready\n")
	c.AwaitProcesses("main", 0)
	c.Do("snapshot empty")

	c.Part("streams and statuses", func(t *testing.T, c Controlled) {
		cmd, input := c.Command("run", "sh", "-c", `cat; printf %s "$1" >&2; exit 3`, "sh", "-in\xff"), Noise(1<<20)
		cmd.Stdin = strings.NewReader(input)
		if got := Capture(t, cmd); got != (Result{Stdout: input, Stderr: "-in\xff", Status: 3}) {
			t.Errorf("got status %d, %d of %d bytes, and %q", got.Status, len(got.Stdout), len(input), got.Stderr)
		}
		CheckInputOnDemand(t, func(job string) *exec.Cmd { return c.Command("run", tool, job) })
		c.Ctl("run", "sh", "-c", "kill -KILL $$").Want(t, 137)
		c.Ctl("run", "no-such-program").Want(t, 1, "pathcopy: missing: ", "no-such-program")
		c.Sh("main", "(sleep 0.2; echo late) & echo early", "early\nlate\n")
		d := c.Job("echo ready; while read line; do echo got $line; done")
		d.Send("one\n")
		d.Await("got one\n")
		d.To.Close()
		d.Finish().Want(t, 0)
	})
	c.Part("the client's directory and environment", func(t *testing.T, c Controlled) {
		runIn := func(dir string, args ...string) Result {
			cmd := c.Command(append([]string{"run"}, args...)...)
			cmd.Dir, cmd.Env = dir, append(cmd.Env, "WORD=client's")
			return Capture(t, cmd)
		}
		runIn(shown, "tool").Want(t, 0, "mine in "+shown+"\n")
		runIn(shown, "./tool").Want(t, 0, "mine")
		runIn(shown, "true").Want(t, 0) // and not the directory of that name
		runIn(t.TempDir(), "sh", "-c", "echo $WORD $(pwd)").Want(t, 0, "client's "+c.Cmd.Dir+"\n")
	})
	c.Part("signals are passed on", func(t *testing.T, c Controlled) {
		for name, signal := range map[string]syscall.Signal{"INT": syscall.SIGINT, "TERM": syscall.SIGTERM, "HUP": syscall.SIGHUP, "QUIT": syscall.SIGQUIT} {
			d := c.Job("trap 'exit 9' " + name + "; sh -c 'echo ready; read line'")
			d.Cmd.Process.Signal(signal)
			d.Finish().Want(t, 9)
		}
		d := c.Job("trap '' INT; echo ready; sleep 1000")
		Eventually(t, "signals in a row have ended the command itself", func() bool {
			d.Cmd.Process.Signal(syscall.SIGINT)
			state, _ := ProcessState(d.Cmd.Process.Pid)
			return state == "Z"
		})
		d.Finish().Want(t, 130, "pathcopy: stopped by a signal")
		c.AwaitProcesses("main", 0)
	})
	c.Part("a client that stalls or hangs up", func(t *testing.T, c Controlled) {
		d := c.Job("sleep 1000 & echo ready; exec yes") // whose output is no longer read
		c.Do("snapshot stalled", "drop stalled")
		c.Sh("main", "echo served", "served\n")
		d.Cmd.Process.Kill()
		c.AwaitProcesses("main", 0)
	})
	c.Part("from a snapshot, in a branch that is thrown away", func(t *testing.T, c Controlled) {
		c.Sh("main", "echo kept >/tmp/f", "")
		c.Do("snapshot kept")
		for range 2 {
			c.Ctl("run", "-from", "kept", "sh", "-c", "cat /tmp/f; rm /tmp/f; sleep 1000 >/dev/null 2>&1 & exit 4").Want(t, 4, "kept\n")
		}
		c.Job("echo ready; sleep 1000", "-from", "kept").Cmd.Process.Kill()
		Eventually(t, "the branches have gone", func() bool { return c.Names() == "main | empty kept" })
		c.Sh("main", "cat /tmp/f", "kept\n")
	})
	c.Part("branches run at the same time, unseen", func(t *testing.T, c Controlled) {
		c.Do("branch empty a", "branch empty b")
		a, b := c.Job("echo ready; while :; do :; done", "-in", "a"), c.Job("echo ready; while :; do :; done", "-in", "b")
		c.Sh("main", "set -- /proc/[0-9]*; echo $#; kill -KILL -1 2>/dev/null; true", "1\n")
		c.Do("drop a")
		a.Finish().Want(t, 1, "pathcopy: ", "drop")
		b.Cmd.Process.Signal(syscall.SIGTERM)
		b.Finish().Want(t, 143)
		c.Do("drop b")
	})
	c.Part("a rollback cuts a job short, and its process comes back with broken pipes", func(t *testing.T, c Controlled) {
		d := c.Job("trap '' PIPE; echo ready; read line; r=$?; echo lost; echo $r $? >/tmp/seen")
		c.Do("snapshot caught", "rollback caught")
		if got := d.Finish().Want(t, 1, "pathcopy: ", "roll"); strings.Contains(got.Stdout, "lost") {
			t.Error(got)
		}
		c.AwaitProcesses("main", 0)
		c.Sh("main", "cat /tmp/seen", "1 1\n")
	})
	c.Part("curl", func(t *testing.T, c Controlled) {
		curl := func(path string, args ...string) Result {
			return Capture(t, Command(t, "curl", append(args, "-sS", "-w", "%{http_code}", "--unix-socket", c.Socket, "http://x"+path)...))
		}
		curl("/run", "-d", `{"args":["sh","-c","cat; echo $HOME >&2; exit 2"],"stdin":"a\udcff"}`).
			Want(t, 0, `{"status":2,"stdout":"a\udcff","stderr":"`+c.Cmd.Dir+`\n"}`+"\n200")
		curl("/snapshot", "-d", `{"name":"curl"}`).Want(t, 0, "{}\n200")
		curl("/snapshot", "-d", `{"name":"curl"}`).Want(t, 0, `{"error":"`, "\n409")
		curl("/diff?snapshot=curl").Want(t, 0, `{"files":[],"processes":[]}`)
		curl("/rollback", "-d", `{"name":"absent"}`).Want(t, 0, `"kind":"missing"}`+"\n404")
		curl("/rollback", "-d", "nonsense").Want(t, 0, `"kind":"usage"}`+"\n400")
	})

	d := c.Job("echo ready; sleep 1000")
	c.Stop(7)
	d.Finish().Want(t, 1, "pathcopy: aborted: the run was stopped")
}

func TestFilesOfSystems(t *testing.T) {
	t.Parallel()
	dir, out := t.TempDir(), t.TempDir()
	for _, name := range []string{"edited", "removed", "moved", "read", "unread", "tree/leaf"} {
		WriteFile(t, filepath.Join(dir, name), "old\n")
	}
	c := StartControlled(t, "-dir", dir, "-out", out, "echo", "ready")
	c.Await("ready\n")
	c.Cmd.Env = append(c.Cmd.Env, "D="+dir, "O="+out)
	c.Sh("main", "cat $D/read; echo 1 >$O/log; echo same >/tmp/same", "old\n")
	c.Do("snapshot before")
	files := func(flags ...string) string {
		var lines strings.Builder
		for line := range strings.Lines(c.Ctl(append([]string{"diff", "before"}, flags...)...).Want(c.T, 0).Stdout) {
			if !strings.HasPrefix(line, "process ") {
				lines.WriteString(strings.NewReplacer(dir, "D", out, "O").Replace(line))
			}
		}
		return lines.String()
	}

	c.Part("diff lists what a rollback then undoes, and -out is in neither", func(t *testing.T, c Controlled) {
		host := DescribeTree(t, dir)
		c.Sh("main", `cd $D; echo new >>edited; rm -r removed tree; mv moved there; mkdir made; : >"made/$(printf 'a\033')"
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
		c.Do("rollback before")
		if got := files(); got != "" {
			t.Errorf("after the rollback, got\n%s", got)
		}
		c.Sh("main", "cd $D; echo *; cat edited tree/leaf $O/log $O/new", "edited moved read removed tree unread\nold\nold\n1\n2\nnew\n")
		WantTree(t, dir, host)
		WantContents(t, out+"/log", "1\n2\n")
	})
	c.Part("a branch has -out as a -dir", func(t *testing.T, c Controlled) {
		host := DescribeTree(t, out)
		c.Do("branch before b")
		c.Sh("b", "echo 3 >>$O/log; rm $O/new; : >$O/own; sync; cat $O/log", "1\n2\n3\n")
		c.Do("snapshot -in b later", "rollback -in b before")
		c.Sh("b", "echo 4 >>$O/log; cat $O/log", "1\n2\n4\n")
		c.Ctl("run", "-from", "before", "sh", "-c", "rm $O/*").Want(t, 0)
		c.Do("rollback later")
		WantTree(t, out, host)
		c.Sh("main", "cd $O; echo *; echo 5 >>log; cat log", "log new\n1\n2\n5\n")
		WantContents(t, out+"/log", "1\n2\n5\n")
	})
	c.Part("a file that had not been read comes from the host later", func(t *testing.T, c Controlled) {
		WriteFile(t, dir+"/read", "changed\n")
		WriteFile(t, dir+"/unread", "changed\n")
		c.Do("rollback before")
		c.Sh("main", "cat $D/read $D/unread", "old\nchanged\n")
	})
	c.Stop(0)
}
