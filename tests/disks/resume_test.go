package disks

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	. "pathcopy/tests/internal/harness"
)

// A step is one line of persist.c's standard error.
type step struct {
	number, time int64
	random       string
}

// persistRun runs the tool with input as its standard input. If killAt is not
// negative, it kills QEMU a few steps after the first checkpoint past that step.
func persistRun(t *testing.T, input string, killAt int64, args ...string) (r Result, steps []step) {
	t.Helper()
	cmd := Command(t, ToolPath, append([]string{"exec", "-v"}, args...)...)
	stdin := OrFatal(os.Open(input))(t)
	defer stdin.Close()
	var stdout strings.Builder
	cmd.Stdin, cmd.Stdout = stdin, &stdout
	lines := bufio.NewScanner(OrFatal(cmd.StderrPipe())(t))
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	// The first to be reported may have been begun before that step.
	checkpoints, stepsLeft := 0, 3
	for lines.Scan() {
		var s step
		if _, err := fmt.Sscan(lines.Text(), &s.number, &s.time, &s.random); err == nil {
			steps = append(steps, s)
			if checkpoints >= 2 {
				stepsLeft--
				if stepsLeft == 0 {
					syscall.Kill(QEMUOf(t, cmd.Process.Pid), syscall.SIGKILL)
				}
			}
			continue
		}
		r.Stderr += lines.Text() + "\n"
		if killAt >= 0 && len(steps) > 0 && steps[len(steps)-1].number >= killAt && strings.Contains(lines.Text(), "pages written") {
			checkpoints++
		}
	}
	cmd.Wait()
	r.Stdout, r.Status = stdout.String(), cmd.ProcessState.ExitCode()
	return r, steps
}

// This is also the field report that getrandom must differ after a resume.
func TestKilledRunEndsAsAnUnbrokenOne(t *testing.T) {
	t.Parallel()
	const length = "1000"
	dir, program := t.TempDir(), Glibc.Program(t, "persist")
	data, disk := WriteFile(t, filepath.Join(dir, "data"), Noise(10_000)), filepath.Join(dir, "disk")
	input := WriteFile(t, filepath.Join(dir, "input"), Noise(20_000)[10_000:])
	want, _ := persistRun(t, input, -1, "-cpus", "3", "-file", data, program, data, length)
	want.Want(t, 7, "zombie: exit 3\nstopped: exit 4\nborrower: exit 5\nreceived = 42\n", "and 0 at the snapshot\n")

	args := []string{"-disk", disk, "-checkpoint", "10ms", "-file", data, program, data, length}
	var last step
	drawn := map[string]bool{}
	for run, cpus := range []string{"2", "1", "4", "2", "3"} {
		killAt := int64(5 * (run + 1))
		if run == 4 {
			killAt, args = -1, append(args, "-checkpoint", "300ms")
		}
		got, steps := persistRun(t, input, killAt, append([]string{"-cpus", cpus}, args...)...)
		if killAt >= 0 {
			got.Want(t, 3)
		} else if got.Want(t, want.Status).Stdout != want.Stdout {
			t.Errorf("the run ended with\n%sand an unbroken one with\n%s", got.Stdout, want.Stdout)
		}
		if first := steps[0].number; run > 0 && (first < int64(5*run) || first > last.number+1) {
			t.Errorf("run %d began at step %d, after one that was killed at step %d", run, first, last.number)
		}
		for i, s := range steps {
			// A checkpoint can fall between reading the clock and printing it.
			if drawn[s.random] && i > 0 || s.time < last.time && i > 0 {
				t.Fatalf("run %d: %+v repeats random bytes, or is earlier than %+v", run, s, last)
			}
			drawn[s.random], last = true, step{s.number, max(s.time, last.time), ""}
		}
		os.Remove(data) // from now on it is only in the checkpoint
		args = []string{"-disk", disk, "-resume"}
	}
	RunTool(t, "store", "verify", disk).Want(t, 0)
}

func TestResumeNeedsAProgramsCheckpoint(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	MustPass(t, "segment a\nsave a layer\n", "-disk", disk)
	RunTool(t, "exec", "-disk", disk, "-resume").Want(t, 2, "no checkpoint")
	MustPass(t, "segment a\ncheckpoint\n", "-disk", disk)
	RunTool(t, "exec", "-disk", disk, "-resume").Want(t, 2, "another kind")

	// The first checkpoint is from before the program starts.
	RunTool(t, "exec", "-disk", disk, "-checkpoint", "1h", Musl.Program(t, "tool"), "echo", "4", "again").Want(t, 4, "[again]")
	RunTool(t, "exec", "-disk", disk, "-resume").Want(t, 4, "[again]")
}

func TestRunOutlivesAFullDisk(t *testing.T) {
	t.Parallel()
	disk := WriteFile(t, filepath.Join(t.TempDir(), "disk"), "")
	if err := os.Truncate(disk, 2<<20); err != nil {
		t.Fatal(err)
	}
	d := StartPiped(t, Command(t, ToolPath, "exec", "-disk", disk, "-checkpoint", "10ms", Musl.Program(t, "tool"), "grow"))
	const failure = "a checkpoint failed, and the one before it stands: nospace"
	d.Await(failure)
	d.Send("one\nend\n")
	if r := d.Finish().Want(t, 0, "got one\n"); strings.Count(r.Stdout, failure) != 1 {
		t.Errorf("the failure was reported again: %v", r)
	}
	RunTool(t, "exec", "-disk", disk, "-resume").Want(t, 0, "terminals 000\n")
}

// A checkpoint holds the old frames while it is written. A call that needs them must wait.
func TestCheckpointDoesNotStarveACall(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	RunTool(t, "exec", "-cpus", "2", "-mem", "32M", "-disk", disk, "-checkpoint", "5ms", Musl.Program(t, "tool"), "crowd").Want(t, 0)
}

func TestProgramRunsBetweenTheClosestCheckpoints(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	RunTool(t, "exec", "-timeout", "10s", "-cpus", "1", "-disk", disk, "-checkpoint", "1ns", Musl.Program(t, "tool"), "echo", "4", "ran").Want(t, 4, "[ran]")
}

// unpackDisk gives a copy of testdata/linux/NAME.disk.gz.
func unpackDisk(t *testing.T, name string) string {
	t.Helper()
	packed := OrFatal(os.ReadFile("testdata/linux/" + name + ".disk.gz"))(t)
	image := OrFatal(io.ReadAll(OrFatal(gzip.NewReader(bytes.NewReader(packed)))(t)))(t)
	return WriteFile(t, filepath.Join(t.TempDir(), "disk"), string(image))
}

// The programs on these disks lie beside them, and say how the disks were made.
func TestResumeCheckpointsOfVersion1(t *testing.T) {
	t.Parallel()
	busy := string(OrFatal(os.ReadFile("testdata/linux/checkpoint-v1-busy.txt"))(t))
	for name, want := range map[string]string{
		"checkpoint-v1":       "signal pipe file skip snapshot\n",
		"checkpoint-v1-busy":  busy,
		"checkpoint-v1-start": busy,
	} {
		if r := RunTool(t, "exec", "-disk", unpackDisk(t, name), "-resume"); r != (Result{Stdout: want, Status: 42}) {
			t.Errorf("%s: %v", name, r)
		}
	}
}

func TestResumeCheckpointOfVersion2(t *testing.T) {
	t.Parallel()
	want := Result{Stdout: "files\nlock\nsockets\nevents\nshared memory\nthreads\nsnapshot\nthreads\n", Status: 42}
	if r := RunTool(t, "exec", "-timeout", "3m", "-disk", unpackDisk(t, "checkpoint-v2"), "-resume"); r != want {
		t.Error(r)
	}
}

func TestResumeCheckpointOfVersion3(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(t.TempDir(), "s")
	run := Command(t, ToolPath, "exec", "-timeout", "3m", "-disk", unpackDisk(t, "checkpoint-v3"), "-resume", "-control", socket)
	var printed strings.Builder
	run.Stdout, run.Stderr = &printed, &printed
	if err := run.Start(); err != nil {
		t.Fatal(err)
	}
	ctl := func(words string) Result {
		return RunTool(t, append([]string{"ctl", socket}, strings.Fields(words)...)...)
	}
	const noSuchSocket = 2
	for start := time.Now(); ctl("list").Status == noSuchSocket && time.Since(start) < time.Minute; {
		time.Sleep(50 * time.Millisecond)
	}
	ctl("rollback kept -rewind-clock").Want(t, 1, "its clock cannot be rewound")
	for _, step := range [][2]string{
		{"run /v3 1", "am1"}, {"run -in other /v3 2", "ab2"}, {"run -from kept /v3 3", "a3"},
		{"rollback kept", ""}, {"run /v3 4", "a4"}, {"stop", ""},
	} {
		var want Result
		if text := step[1]; text != "" {
			want.Stdout = strings.Repeat(text+" ", 4) + "/tmp/name-" + text + "\n"
		}
		if r := ctl(step[0]); r != want {
			t.Fatalf("ctl %s: want %q, got %v", step[0], want.Stdout, r)
		}
	}
	if err := run.Wait(); err != nil {
		t.Errorf("%v\n%s", err, &printed)
	}
}

// A program picks its code once, by CPUID, and would die of SIGILL on a CPU that has less.
func TestResumeOnAPoorerCPUIsRefused(t *testing.T) {
	t.Parallel()
	const qemu = "qemu-system-x86_64"
	dir := t.TempDir()
	wrapper := WriteFile(t, filepath.Join(dir, qemu), `#!/bin/sh
for word; do
	shift
	[ "$last" = -cpu ] && word=$word,+aes,+movbe
	last=$word
	set -- "$@" "$word"
done
exec "$REAL_QEMU" "$@"
`)
	if err := os.Chmod(wrapper, 0o755); err != nil {
		t.Fatal(err)
	}
	flags := []string{"exec", "-timeout", "3m", "-disk", filepath.Join(dir, "disk")}
	onRicherCPU := func(words ...string) Result {
		cmd := Command(t, ToolPath, append(flags, words...)...)
		cmd.Env = append(os.Environ(), "PATH="+dir+":"+os.Getenv("PATH"), "REAL_QEMU="+OrFatal(exec.LookPath(qemu))(t))
		return Capture(t, cmd)
	}
	onRicherCPU("-checkpoint", "1h", Musl.Program(t, "tool"), "echo", "4", "ran").Want(t, 4, "[ran]")
	if r := RunTool(t, append(flags, "-resume")...).Want(t, 2, "this CPU lacks", ": movbe aes;"); r.Stdout != "" {
		t.Errorf("the program ran: %v", r)
	}
	onRicherCPU("-resume").Want(t, 4, "[ran]")
}

// A tool that is killed leaves a QEMU that takes a moment to let go of the disk.
func TestResumeAtOnceAfterTheToolIsKilled(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	cmd := Command(t, ToolPath, "exec", "-disk", disk, "-checkpoint", "1ms", Musl.Program(t, "tool"), "answer")
	OrFatal(cmd.StdinPipe())(t)
	out := OrFatal(cmd.StdoutPipe())(t)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	OrFatal(out.Read(make([]byte, 1)))(t)
	cmd.Process.Kill()
	cmd.Wait()
	again := Command(t, ToolPath, "exec", "-disk", disk, "-resume")
	again.Stdin = strings.NewReader("one\n")
	Capture(t, again).Want(t, 0, "got one\n")
}

// The checkpoint has the paths of its -out and its -dir, so the test must use those.
func TestResumeCheckpointOfVersion3WithTheHostsFiles(t *testing.T) {
	t.Parallel()
	const top = "/tmp/pathcopy-checkpoint-v3"
	claimDirectory(t, top)
	log, mapped := WriteFile(t, top+"/out/log", "am"), WriteFile(t, top+"/out/mapped", "am"+strings.Repeat("\x00", 62))
	WriteFile(t, top+"/out/sub/given", "given\n")
	WriteFile(t, top+"/dir/shown", "shown\n")
	c := StartControlled(t, "-disk", unpackDisk(t, "checkpoint-v3-files"), "-resume", "-out", top+"/out", "-dir", top+"/dir")
	const noSuchSocket = 2
	for start := time.Now(); c.Ctl("list").Status == noSuchSocket && time.Since(start) < time.Minute; {
		time.Sleep(50 * time.Millisecond)
	}
	// Memory and /tmp go back to a snapshot, and -out does not.
	ask := func(words, inMemory, inOut string) {
		t.Helper()
		want := fmt.Sprintf("%[1]s %[1]s %[2]s %[2]s given shown found\n", inMemory, inOut)
		if r := c.Ctl(strings.Fields(words)...); r != (Result{Stdout: want}) {
			t.Fatalf("ctl %s: want %q, got %v", words, want, r)
		}
	}
	ask("run /v3 1", "am1", "am1")
	ask("run -in other /v3 2", "ab2", "ab2")
	ask("run -from kept /v3 3", "a3", "am13")
	ask("run -from branched /v3 4", "ab4", "ab4")
	c.Do("rollback kept")
	ask("run /v3 5", "a5", "am15")
	c.Do("rollback branched")
	ask("run /v3 6", "ab6", "am156")
	c.Stop(0)
	WantContents(t, log, "am156")
	WantContents(t, mapped, "am156"+strings.Repeat("\x00", 59))
}

// claimDirectory keeps other runs of the tests from a fixed path, and removes it at the end.
func claimDirectory(t *testing.T, path string) {
	t.Helper()
	lock := OrFatal(os.OpenFile(path+".lock", os.O_RDONLY|os.O_CREATE, 0o644))(t)
	t.Cleanup(func() {
		os.RemoveAll(path)
		lock.Close()
	})
	if err := errors.Join(syscall.Flock(int(lock.Fd()), syscall.LOCK_EX), os.RemoveAll(path)); err != nil {
		t.Fatal(err)
	}
}
