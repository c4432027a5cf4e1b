package programs

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// Each program prints a line for each edge of its calls. To see one part of one,
// build it and give it the part's name, in an empty directory.
func TestCallsBehaveAsOnLinux(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name string
		tc   Toolchain
		cpus string
	}{
		{"memory-edges", Glibc, "2"},
		{"signal-edges", Glibc, "2"},
		{"futexes", Glibc, "4"},
		{"futexes", Musl, "1"},
		{"clocks", Glibc, "2"},
		{"timers", Glibc, "2"},
		{"inotify", Glibc, "2"},
		{"reports", Glibc, "2"},
		{"process-edges", Glibc, "2"},
		{"transfers", Glibc, "2"},
		{"threads", Glibc, "4"},
		{"threads", Musl, "1"},
		{"execve", Glibc, "2"},
		{"execve", MuslPIE, "1"},
		{"file-names", Glibc, "1"},
		{"file-data", Glibc, "2"},
		{"special-files", Glibc, "2"},
		{"polling", Glibc, "2"},
		{"unix-sockets", Glibc, "2"},
		{"tcp", Glibc, "2"},
		{"udp", Glibc, "2"},
		{"interfaces", Glibc, "1"},
		{"interfaces", Musl, "1"},
		{"sigio", Glibc, "2"},
	} {
		t.Run(fmt.Sprintf("%s/%v", c.name, c.tc), func(t *testing.T) {
			t.Parallel()
			WantAsOnHost(t, MachineWith("-cpus", c.cpus), c.tc.Program(t, c.name))
		})
	}
}

func TestOutDirectoryEndsAsOnLinux(t *testing.T) {
	t.Parallel()
	// The other parts use what docs/files.md says that -out refuses.
	for name, parts := range map[string]string{
		"file-names": "directories large_directory open_flags links renaming modes timestamps extended_status",
		"file-data":  "offsets unlinked mappings copies record_locks whole_file_locks",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			words := append([]string{Glibc.Program(t, name)}, strings.Fields(parts)...)
			host, machine := HostCommand(t, words...), MachineWith("-out", ".")(t, words...)
			WantSameResult(t, Capture(t, machine), Capture(t, host).Want(t, 0))
			WantTree(t, machine.Dir, DescribeTree(t, host.Dir))
		})
	}
}

func TestTerminalBehavesAsOnLinux(t *testing.T) {
	t.Parallel()
	run := func(launch Launcher) Result {
		d := StartOnTerminal(t, launch(t, Glibc.Program(t, "terminal")))
		for _, turn := range [][2]string{{"a line", "wrong\x15tyo\x7fped\r"}, {"keys", "a\x03\r"}, {"the end", "\x04"}} {
			d.Await("type " + turn[0] + "\r\n")
			d.Send(turn[1])
		}
		return d.Finish()
	}
	want := run(HostCommand).Want(t, 0, "== end")
	WantSameResult(t, run(MachineWith()), want)
}

func TestRollbackKeepsPrivateAndSharedApart(t *testing.T) {
	t.Parallel()
	WantPartsPass(t, "rollback-mappings")
}

func TestRollbackCoversEveryThread(t *testing.T) {
	t.Parallel()
	for _, cpus := range []string{"1", "4"} {
		t.Run("cpus="+cpus, func(t *testing.T) { WantPartsPass(t, "rollback-threads", "-cpus", cpus) })
	}
}

func TestCallsKeepTheirPaceAsThingsGrow(t *testing.T) {
	t.Parallel()
	WantPartsPass(t, "growth", "-cpus", "1")
}

// The timeout is many times what the run needs. TestCallsKeepTheirPaceAsThingsGrow is the finer check of speed.
func TestLimitsAreReachedTogether(t *testing.T) {
	t.Parallel()
	got := Capture(t, MachineWith("-timeout", "2m")(t, Glibc.Program(t, "limits")))
	// The program begins with a few of its 65,530 mappings.
	want := strings.Join([]string{
		"1024 descriptors: Too many open files",
		"655[12][0-9] more mappings: Cannot allocate memory",
		"1024 queued signals: Resource temporarily unavailable",
		"20000 snapshots: Resource temporarily unavailable",
		"4096 processes: Resource temporarily unavailable\n",
	}, "\n")
	if got.Status != 0 || got.Stderr != "" || !regexp.MustCompile("^"+want+"$").MatchString(got.Stdout) {
		t.Errorf("want\n%sgot %v", want, got)
	}
}

func TestRefusedFlagsAreNamed(t *testing.T) {
	t.Parallel()
	program := Glibc.Program(t, "refusals")
	quiet := Capture(t, MachineWith()(t, program)).Want(t, 0)
	if quiet.Stderr != "" || strings.Contains(quiet.Stdout, ": ok") {
		t.Errorf("each call should fail, and without -v in silence: %v", quiet)
	}
	verbose := Capture(t, MachineWith("-v")(t, program)).Want(t, 0)
	for _, call := range []string{"mmap", "madvise", "clone", "futex", "fcntl", "ioctl"} {
		if n := len(regexp.MustCompile(`(?m)^.*\b`+call+`\b`).FindAllString(verbose.Stderr, -1)); n != 1 {
			t.Errorf("-v named %s %d times, and should once:\n%s", call, n, verbose.Stderr)
		}
	}
}

// Root passes every check of permission, so a run of the tests as root would otherwise meet none.
func TestFileCallsOfAnOrdinaryUserBehaveAsOnLinux(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"file-names", "file-data", "special-files"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			program := filepath.Join(OpenDirectory(t), name)
			if err := os.WriteFile(program, ReadFile(t, Glibc.Program(t, name)), 0o755); err != nil {
				t.Fatal(err)
			}
			WantSameResult(t, Capture(t, MachineWith("-user", OrdinaryUser)(t, program)), Capture(t, HostAsOrdinaryUser(t, program)).Want(t, 0))
		})
	}
}

func TestWatchesSeeChangesUnderOut(t *testing.T) {
	t.Parallel()
	WantAsOnHost(t, MachineWith("-out", "."), Glibc.Program(t, "inotify"), "arguments", "names", "data")
}
