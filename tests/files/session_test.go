package files

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	. "pathcopy/tests/internal/harness"
)

// A session is a run with -control that is shown dir/ and out/ of its working directory. Its
// first program is a shell that reads commands, so that a test can hold descriptors through a restore.
type session struct {
	Controlled
	top string
}

func newTop(t *testing.T) string {
	t.Helper()
	top := t.TempDir()
	must(t, os.Mkdir(top+"/dir", 0o777))
	must(t, os.Mkdir(top+"/out", 0o777))
	return top
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startSession gives words to "pathcopy exec".
func startSession(t *testing.T, top string, words ...string) session {
	t.Helper()
	socket := filepath.Join(t.TempDir(), "s")
	cmd := MachineWith("-control", socket, "-dir", "dir", "-out", "out")(t, words...)
	cmd.Dir = top
	s := session{Controlled{Dialogue: StartPiped(t, cmd), Socket: socket}, top}
	Eventually(t, "the run takes commands", func() bool { return s.Ctl("list").Status == 0 })
	return s
}

// parts runs subtests in one machine. Each has directories of its own name under dir/ and
// out/, which the variables $dir and $out name, and starts from the system as it was booted.
func (s session) parts(parts ...part) {
	s.T.Helper()
	s.want("echo up", "up")
	s.Do("snapshot booted")
	for _, p := range parts {
		s.Part(p.name, func(t *testing.T, _ Controlled) {
			b := place{s, filepath.Join(s.top, "dir", p.name), filepath.Join(s.top, "out", p.name)}
			must(t, os.Mkdir(b.dir, 0o777))
			must(t, os.Mkdir(b.out, 0o777))
			s.Do("rollback booted")
			s.Send("dir=" + b.dir + " out=" + b.out + "\n")
			p.test(t, b)
			for _, name := range strings.Fields(s.Names()) {
				if name != "main" && name != "|" && name != "booted" {
					s.Do("drop " + name)
				}
			}
		})
	}
	s.Stop(0)
}

type part struct {
	name string
	test func(*testing.T, place)
}

// A place is a session with one subtest's directories.
type place struct {
	session
	dir, out string
}

// ask runs a script in the first shell, and gives the words that it printed on either stream.
func (s session) ask(script string) string {
	s.T.Helper()
	s.Send("{ " + script + "\n} >/tmp/said 2>&1 </dev/null; echo \"<<$(cat /tmp/said; rm /tmp/said)>>\"\n")
	return strings.Join(strings.Fields(s.Await(`(?s)<<(.*?)>>\n`)[1]), " ")
}

func (s session) want(script, want string) {
	s.T.Helper()
	if got := s.ask(script); got != want {
		s.T.Errorf("%s: got %.200q, want %.200q", script, got, want)
	}
}

// in runs a script as a job of a system, and gives its result.
func (b place) in(system, script string) Result {
	b.T.Helper()
	return b.Ctl("run", "-in", system, "sh", "-c", "dir="+b.dir+" out="+b.out+"; "+script)
}

// wantOrStale wants a command to print that text, or else to fail for a file that has been lost, having printed only its start.
func wantOrStale(t *testing.T, r Result, text string) {
	t.Helper()
	lost := strings.Contains(r.Stderr, "Stale file handle") || strings.Contains(r.Stderr, "No such file")
	if r != (Result{Stdout: text}) && !(r.Status == 1 && lost && strings.HasPrefix(text, r.Stdout)) {
		t.Errorf("want %.40q or an error, got status %d, %q, and %d bytes that end in %q",
			text, r.Status, r.Stderr, len(r.Stdout), r.Stdout[max(0, len(r.Stdout)-40):])
	}
}

// writeDated writes a file in place, and gives it one fixed time, as a reproducible build does.
func writeDated(t *testing.T, path, content string) string {
	t.Helper()
	must(t, os.Chtimes(WriteFile(t, path, content), fixedTime, fixedTime))
	return path
}

var fixedTime = time.Unix(500_000_000, 0)

const pageSize = 4096

// traffic counts the tool's reads and writes, of files and of the machine's messages alike.
type traffic struct{ calls, read, written int }

func (t traffic) bytes() int { return t.read + t.written }

func (s session) traffic(during func()) traffic {
	s.T.Helper()
	count := func() (t traffic) {
		var reads, writes int
		text := ReadFile(s.T, fmt.Sprintf("/proc/%d/io", s.Cmd.Process.Pid))
		OrFatal(fmt.Sscanf(string(text), "rchar: %d\nwchar: %d\nsyscr: %d\nsyscw: %d", &t.read, &t.written, &reads, &writes))(s.T)
		t.calls = reads + writes
		return t
	}
	before := count()
	during()
	after := count()
	return traffic{after.calls - before.calls, after.read - before.read, after.written - before.written}
}
