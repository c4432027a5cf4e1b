package tests

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// Each program prints a line for each edge of its calls. To see one part of one,
// build it and give it the part's name, in an empty directory.
func TestCallsBehaveAsOnLinux(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name string
		tc   toolchain
		cpus string
	}{
		{"memory-edges", glibc, "2"},
		{"signal-edges", glibc, "2"},
		{"futexes", glibc, "4"},
		{"futexes", musl, "1"},
		{"clocks", glibc, "2"},
		{"process-edges", glibc, "2"},
		{"transfers", glibc, "2"},
		{"threads", glibc, "4"},
		{"threads", musl, "1"},
		{"execve", glibc, "2"},
		{"execve", toolchain{"musl", true}, "1"},
		{"file-names", glibc, "1"},
		{"file-data", glibc, "2"},
		{"special-files", glibc, "2"},
		{"polling", glibc, "2"},
		{"unix-sockets", glibc, "2"},
		{"tcp", glibc, "2"},
	} {
		t.Run(fmt.Sprintf("%s/%v", c.name, c.tc), func(t *testing.T) {
			t.Parallel()
			wantAsOnHost(t, machineWith("-cpus", c.cpus), c.tc.program(t, c.name))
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
			words := append([]string{glibc.program(t, name)}, strings.Fields(parts)...)
			host, machine := hostCommand(t, words...), machineWith("-out", ".")(t, words...)
			wantSameResult(t, capture(t, machine), capture(t, host).want(t, 0))
			wantTree(t, machine.Dir, describeTree(t, host.Dir))
		})
	}
}

func TestTerminalBehavesAsOnLinux(t *testing.T) {
	t.Parallel()
	run := func(launch launcher) result {
		d := startOnTerminal(t, launch(t, glibc.program(t, "terminal")))
		for _, turn := range [][2]string{{"a line", "wrong\x15tyo\x7fped\r"}, {"keys", "a\x03\r"}, {"the end", "\x04"}} {
			d.await("type " + turn[0] + "\r\n")
			d.send(turn[1])
		}
		return d.finish()
	}
	want := run(hostCommand).want(t, 0, "== end")
	wantSameResult(t, run(machineWith()), want)
}

// wantPartsPass runs a program whose parts check themselves.
func wantPartsPass(t *testing.T, name string, flags ...string) {
	t.Helper()
	t.Log(capture(t, machineWith(flags...)(t, glibc.program(t, name))).want(t, 0, "== end\n").stdout)
}

func TestRollbackKeepsPrivateAndSharedApart(t *testing.T) {
	t.Parallel()
	wantPartsPass(t, "rollback-mappings")
}

func TestRollbackCoversEveryThread(t *testing.T) {
	t.Parallel()
	for _, cpus := range []string{"1", "4"} {
		t.Run("cpus="+cpus, func(t *testing.T) { wantPartsPass(t, "rollback-threads", "-cpus", cpus) })
	}
}

func TestCallsKeepTheirPaceAsThingsGrow(t *testing.T) {
	t.Parallel()
	wantPartsPass(t, "growth", "-cpus", "1")
}

// The timeout is many times what the run needs. TestCallsKeepTheirPaceAsThingsGrow is the finer check of speed.
func TestLimitsAreReachedTogether(t *testing.T) {
	t.Parallel()
	got := capture(t, machineWith("-timeout", "2m")(t, glibc.program(t, "limits")))
	// The program begins with a few of its 65,530 mappings.
	want := strings.Join([]string{
		"1024 descriptors: Too many open files",
		"655[12][0-9] more mappings: Cannot allocate memory",
		"1024 queued signals: Resource temporarily unavailable",
		"20000 snapshots: Resource temporarily unavailable",
		"4096 processes: Resource temporarily unavailable\n",
	}, "\n")
	if got.status != 0 || got.stderr != "" || !regexp.MustCompile("^"+want+"$").MatchString(got.stdout) {
		t.Errorf("want\n%sgot %v", want, got)
	}
}

func TestRefusedFlagsAreNamed(t *testing.T) {
	t.Parallel()
	program := glibc.program(t, "refusals")
	quiet := capture(t, machineWith()(t, program)).want(t, 0)
	if quiet.stderr != "" || strings.Contains(quiet.stdout, ": ok") {
		t.Errorf("each call should fail, and without -v in silence: %v", quiet)
	}
	verbose := capture(t, machineWith("-v")(t, program)).want(t, 0)
	for _, call := range []string{"mmap", "madvise", "clone", "futex", "fcntl", "ioctl"} {
		if n := len(regexp.MustCompile(`(?m)^.*\b`+call+`\b`).FindAllString(verbose.stderr, -1)); n != 1 {
			t.Errorf("-v named %s %d times, and should once:\n%s", call, n, verbose.stderr)
		}
	}
}
