package files

import (
	"compress/gzip"
	"io"
	"os"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file tests the host's files from one run to the next.

// The first case is google/gvisor issue 11425 again: a scratch file has no name to be found by.
func TestReportOpenFilesAcrossAResume(t *testing.T) {
	t.Parallel()
	top := newTop(t)
	for _, name := range []string{"out/scratch", "out/moved", "out/gone", "out/reused"} {
		WriteFile(t, top+"/"+name, name+" as it was\n")
	}
	large := strings.Repeat("o", 1<<20)
	WriteFile(t, top+"/dir/replaced", large)
	s := startSession(t, top, "-v", "-mem", "128M", "-disk", "disk", "-checkpoint", "50ms", "sh")
	s.want("exec 3<out/scratch 4<>out/moved 5<out/gone 6>>out/reused 7<dir/replaced; rm out/scratch", "")
	s.killAfterCheckpoint()

	must(t, os.Mkdir(top+"/out/elsewhere", 0o777))
	must(t, os.Rename(top+"/out/moved", top+"/out/elsewhere/file"))
	must(t, os.Remove(top+"/out/gone"))
	must(t, os.Remove(top+"/out/reused"))
	WriteFile(t, top+"/out/reused", "another file") // which on many disks has the same inode number
	must(t, os.Rename(WriteFile(t, top+"/dir/draft", strings.Repeat("n", len(large))), top+"/dir/replaced"))

	s = startSession(t, top, "-mem", "128M", "-disk", "disk", "-resume")
	s.want("cat <&3", "out/scratch as it was")
	s.want("cat <&4; echo more | dd conv=fsync status=none >&4", "out/moved as it was")
	WantContents(t, top+"/out/elsewhere/file", "out/moved as it was\nmore\n")
	s.want("cat <&5", "cat: -: Stale file handle")
	s.want("/bin/echo astray >&6", "/bin/echo: write error: Stale file handle")
	s.want("cat <&7 2>/tmp/error | tr -d o; cat /tmp/error", "cat: -: Stale file handle")
	s.Do("stop")
	s.Finish().Want(t, 0, top+"/out/gone ", top+"/out/reused ", top+"/dir/replaced ")
	WantContents(t, top+"/out/reused", "another file")
}

// runOn runs a command with the -out of that top.
func runOn(t *testing.T, top string, words ...string) Result {
	t.Helper()
	cmd := MachineWith("-mem", "128M", "-out", "out")(t, words...)
	cmd.Dir = top
	return Capture(t, cmd)
}

// gzip removes its input at the end. A resume repeats the run from its last checkpoint, and must not spoil the only copy.
func TestResumingAFinishedGzipKeepsItsOutput(t *testing.T) {
	t.Parallel()
	top, data := newTop(t), Noise(6<<20)
	WriteFile(t, top+"/out/data", data)
	first := runOn(t, top, "-v", "-disk", "disk", "-checkpoint", "200ms", "gzip", "out/data").Want(t, 0)
	if strings.Count(first.Stderr, "pathcopy: checkpoint: ") < 2 {
		t.Fatalf("no checkpoint came after the start: %v", first)
	}
	again := runOn(t, top, "-disk", "disk", "-resume")
	if again.Status > 2 { // gzip may find that its input has gone
		t.Errorf("the resumed run: %v", again)
	}
	packed := OrFatal(os.Open(top + "/out/data.gz"))(t)
	defer packed.Close()
	if got, err := io.ReadAll(OrFatal(gzip.NewReader(packed))(t)); err != nil || string(got) != data {
		t.Errorf("data.gz is spoiled: it gives %d bytes and the error %v, after %v", len(got), err, again)
	}
}

// The input is still open when its name goes, so the checkpoint needs bytes that only the host had.
func TestResumeHasAnInputThatWasRemovedWhileOpen(t *testing.T) {
	t.Parallel()
	top, data := newTop(t), Noise(1<<20)
	WriteFile(t, top+"/out/data", data)
	const script = "exec 3<out/data; sleep 0.5; cat <&3 >out/copy; rm out/data"
	runOn(t, top, "-disk", "disk", "-checkpoint", "200ms", "sh", "-c", script).Want(t, 0)
	again := runOn(t, top, "-disk", "disk", "-resume")
	if strings.Contains(again.Stderr, "cat:") {
		t.Errorf("the resumed run: %v", again)
	}
	WantContents(t, top+"/out/copy", data)
}

func TestLostWriteFailsTheResumedRun(t *testing.T) {
	t.Parallel()
	first := HostCommand(t, "prlimit", "--fsize=107374182400", ToolPath, "exec", "-timeout", "3m", "-mem", "128M", "-out", "out",
		"-disk", "disk", "-checkpoint", "50ms", "sh", "-c", "echo x | dd of=out/far bs=1 seek=200G conv=notrunc status=none; sleep 2")
	first.Dir = newTop(t)
	Capture(t, first).Want(t, 3, "far did not reach the host")
	runOn(t, first.Dir, "-disk", "disk", "-resume").Want(t, 3, "before the checkpoint, a write under -out did not reach the host")
}

// google/gvisor issue 10047. An incremental backup takes a new inode number for a new file.
func TestReportInodeNumbersLastFromRunToRun(t *testing.T) {
	t.Parallel()
	top := newTop(t)
	for _, name := range []string{"a", "b", "sub/c", "sub/deep/d"} {
		writeDated(t, top+"/out/tree/"+name, name)
		writeDated(t, top+"/dir/"+name, name)
	}
	const (
		numbers = "stat -c '%n %d %i' out/tree/a out/tree/b out/tree/sub out/tree/sub/deep/d out/made dir/a dir/sub/c; "
		backup  = "tar -C out -g \"$PWD/out/state\" -cvf /tmp/backup tree 2>/dev/null | grep -v '/$' | sed 's/^/took /' >&2"
	)
	first := runOn(t, top, "-dir", "dir", "sh", "-c", "echo >out/made; "+numbers+backup).Want(t, 0, "took tree/a\n", "took tree/sub/deep/d\n")
	second := runOn(t, top, "-dir", "dir", "sh", "-c", "cat dir/sub/c dir/b out/tree/sub/deep/d out/tree/b >/tmp/other; "+numbers+backup)
	if second != (Result{Stdout: first.Stdout}) {
		t.Errorf("the first run gave\n%sand the second, which should take no file, gave %v", first.Stdout, second)
	}
}

// killAfterCheckpoint ends a run that has -v as a crash would, once the disk has all that it has done.
func (s session) killAfterCheckpoint() {
	s.T.Helper()
	s.want(":", "") // which passes over the lines of earlier checkpoints
	// The tool prints a checkpoint's line late, and the next may have begun already.
	for range 3 {
		s.Await("pathcopy: checkpoint: ")
	}
	must(s.T, s.Cmd.Process.Kill())
	s.Finish()
}
