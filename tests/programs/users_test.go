package programs

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// Only root can act as several users, so Linux's answers are kept in a file. A run as root checks that too.
func TestUsersHaveLinuxsRights(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"users", "owners"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program := Glibc.Program(t, name)
			want := Result{Stdout: string(ReadFile(t, RepoRoot+"/tests/testdata/linux/"+name+".txt"))}
			WantSameResult(t, Capture(t, MachineWith("-user", "root")(t, program)), want)
			if os.Getuid() == 0 {
				t.Run("host", func(t *testing.T) { WantSameResult(t, Capture(t, HostCommand(t, program)), want) })
			}
		})
	}
}

func TestAnotherUserGetsTheShownFiles(t *testing.T) {
	t.Parallel()
	seed, out := t.TempDir(), filepath.Join(t.TempDir(), "out")
	secret := WriteFile(t, filepath.Join(seed, "private"), "seeded\n")
	for path, mode := range map[string]os.FileMode{seed: 0o700, secret: 0o600} {
		if err := os.Chmod(path, mode); err != nil {
			t.Fatal(err)
		}
	}
	c := StartControlled(t, "-user", "4321:8765", "-dir", seed, "-out", out, "sh", "-c", "echo ready; exec sleep 600")
	c.Await("ready")
	c.Sh("main", "id", "uid=4321(user) gid=8765(user) groups=8765(user)\n")
	c.Sh("main", "cd "+seed+"; ls -ln private | cut -d' ' -f3,4; stat -c %u:%g .; echo more >>private; cat private", "4321 8765\n4321:8765\nseeded\nmore\n")
	c.Sh("main", "cd "+out+"; mkdir -m 700 d; cp "+secret+" d; stat -c %u:%g d d/private", "4321:8765\n4321:8765\n")
	c.Sh("main", "touch /usr/new 2>&1 | grep -c 'Permission denied'; stat -c %u /usr", "1\n0\n")
	c.Do("snapshot s")
	c.Do("branch s b")
	c.Sh("b", "id -u", "4321\n")

	WantContents(t, secret, "seeded\n")
	WantContents(t, out+"/d/private", "seeded\nmore\n")
	if owner := OrFatal(os.Stat(out + "/d/private"))(t).Sys().(*syscall.Stat_t).Uid; int(owner) != os.Getuid() {
		t.Errorf("on the host, the new file belongs to user %d, and not to the tool's", owner)
	}
	RunTool(t, "exec", "-user", "no-such-user", "true").Want(t, 2, `-user no-such-user: /etc/passwd has no "no-such-user"`)
}

// This is for the machine alone, where every process is the test's own.
func TestSignalToAllPassesOverOtherUsers(t *testing.T) {
	t.Parallel()
	const script = `$alone = kill 0, -1; if (!fork) { close STDOUT; close STDERR; sleep 600 } $< = 5; $> = 5; print $alone, kill(0, -1), "\n"`
	if got := Capture(t, MachineWith("-user", "root")(t, "perl", "-e", script)); got != (Result{Stdout: "01\n"}) {
		t.Errorf("kill(-1) should fail with no other process, and succeed with one of another user: %v", got)
	}
}

func TestResumeKeepsTheUserAndItsTimers(t *testing.T) {
	t.Parallel()
	disk := filepath.Join(t.TempDir(), "disk")
	// It is killed while timeout, which has made a POSIX timer, waits for that.
	first := StartPiped(t, MachineWith("-v", "-user", "4321:8765", "-disk", disk, "-checkpoint", "20ms")(t, "sh", "-c",
		`exec 2>/dev/null; nice -n 19 sh -c 'timeout 3 sh -c "echo started; exec sleep 600"; echo $? $(id -u) $(nice)'`))
	first.Await("(?s)started.*pages written.*pages written")
	first.Cmd.Process.Kill()
	first.Finish()

	const ending, warning = "124 4321 19\n", "add -user 4321:8765\n"
	resume := []string{"exec", "-timeout", "3m", "-disk", disk, "-resume", "-checkpoint", "1h"}
	if got := RunTool(t, append(resume, "-user", "4321:8765")...).Want(t, 0, ending); got.Stderr != "" {
		t.Errorf("with the same -user: %v", got)
	}
	RunTool(t, resume...).Want(t, 0, ending, warning)
}
