package workloads

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file runs the system's own programs, unmodified.

func TestShellScriptsRunAsOnLinux(t *testing.T) {
	t.Parallel()
	for name, ending := range map[string]string{"coreutils": "script\nupper\n", "sqlite": "ok\ndb\n", "gcc": "triple.c\n", "essential": "finished\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			WantAsOnHost(t, MachineWith(), "bash", "-c", Workload(t, name+".sh")).Want(t, 0, ending)
		})
	}
}

func TestPythonRunsAsOnLinux(t *testing.T) {
	t.Parallel()
	WantAsOnHost(t, MachineWith(), SystemPython, "-c", Workload(t, "python.py"))
}

func TestURootRunsAsOnLinux(t *testing.T) {
	t.Parallel()
	bin := t.TempDir()
	build := []string{"build", "-o", bin}
	for name := range strings.FieldsSeq("gosh cat cp find grep ln ls mkdir mv readlink rm seq sort tail wc") {
		build = append(build, "github.com/u-root/u-root/cmds/core/"+name)
	}
	RunIn(t, RepoRoot, []string{"CGO_ENABLED=0"}, "go", build...).Want(t, 0)
	script := "PATH=" + bin + "\n" + Workload(t, "u-root.sh")
	WantAsOnHost(t, MachineWith("-dir", bin), filepath.Join(bin, "gosh"), "-c", script).Want(t, 0, "found copy/a/b/moved\n")
}

func TestAddressSanitizerFindsAnOverflow(t *testing.T) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "overflow")
	Capture(t, Command(t, "gcc", "-Wall", "-g", "-fsanitize=address", "-o", program, "testdata/workloads/overflow.c")).Want(t, 0)
	OnBothKernels(t, func(t *testing.T, launch Launcher) {
		run := func(words ...string) Result {
			cmd := launch(t, words...)
			// The search for leaks needs ptrace.
			cmd.Env = append(cmd.Env, "ASAN_OPTIONS=detect_leaks=0")
			return Capture(t, cmd)
		}
		if r := run(program); r != (Result{Stdout: "the child's status: 0\n"}) {
			t.Errorf("with no overflow: %v", r)
		}
		run(program, "overflow").Want(t, 1, "the child's status: 0x100\n", "heap-buffer-overflow", "WRITE of size 1", "24-byte region", "overflow.c:18")
	})
}

// Each awaited answer is computed, so the echo of the keys cannot pass for it.
func TestBashAtATerminal(t *testing.T) {
	t.Parallel()
	OnBothKernels(t, func(t *testing.T, launch Launcher) {
		cmd := launch(t, "/bin/bash", "--norc", "--noprofile")
		cmd.Env = append(cmd.Env, "PS1=bash> ", "INPUTRC=/dev/null")
		d := StartOnTerminal(t, cmd)
		ask := func(keys, answer string) {
			t.Helper()
			d.Await("bash> ")
			d.Send(keys)
			d.Await(answer)
		}
		ask("cho $((6*8\x7f7))\x01e\r", `42\r\n`)
		ask("\x1b[A0\r", `420\r\n`)
		ask("stty size\r", `30 100\r\n`)
		ask("sh -c 'echo $((1+1))go; exec sleep 500'\r", `2go\r\n`)
		d.Send("\x03")
		ask("echo status $?\r", `status 130\r\n`)
		ask("sh -c 'echo $((1+2))go; exec cat'\r", `3go\r\n`)
		d.Send("\x1a")
		d.Await("Stopped")
		ask("fg\r", `exec cat'\r\n`)
		d.Send("\x04")
		ask("exit 7\r", "exit")
		if r := d.Finish().Want(t, 7); strings.Contains(r.Stdout, "no job control") {
			t.Error(r)
		}
	})
}

func TestPythonAtATerminal(t *testing.T) {
	t.Parallel()
	OnBothKernels(t, func(t *testing.T, launch Launcher) {
		cmd := launch(t, SystemPython, "-q")
		cmd.Env = append(cmd.Env, "INPUTRC=/dev/null")
		d := StartOnTerminal(t, cmd)
		ask := func(keys, answer string) {
			t.Helper()
			d.Await(">>> ")
			d.Send(keys)
			d.Await(answer)
		}
		ask("*8\x7f7\x016\r", `42\r\n`)
		ask("\x1b[A0\r", `420\r\n`)
		ask("print(1 + 1, 'go'); any(False for _ in iter(int, 1))\r", `2 go\r\n`)
		d.Send("\x03")
		d.Await("KeyboardInterrupt")
		ask("2 ** 10\r", `1024\r\n`)
		ask("\x04", `\n`)
		d.Finish().Want(t, 0)
	})
}

func TestFatalSignalIsReportedAtATerminal(t *testing.T) {
	t.Parallel()
	words := []string{Musl.Program(t, "tool"), "crash"}
	StartOnTerminal(t, MachineWith()(t, words...)).Finish().Want(t, 139, "Segmentation fault")
	if r := Capture(t, MachineWith()(t, words...)).Want(t, 139); r.Stderr != "" {
		t.Errorf("with no terminal: %v", r)
	}
}

func TestReflinkTakesNoDataFrame(t *testing.T) {
	t.Parallel()
	t.Log(Capture(t, MachineWith()(t, Glibc.Program(t, "reflink"))).Want(t, 0, "to copy\n").Stdout)
}

func TestForkedReaderExample(t *testing.T) {
	t.Parallel()
	// An object of 48 bytes, with the collector's links, and an integer of 32.
	const objects, objectPages, bothPages = 150_000, 150_000 * 48 / 4096, 150_000 * 80 / 4096
	script := OrFatal(filepath.Abs(RepoRoot + "/examples/forked_reader.py"))(t)
	OnBothKernels(t, func(t *testing.T, launch Launcher) {
		r := Capture(t, launch(t, script, strconv.Itoa(objects))).Want(t, 0)
		for row, want := range map[string][2]int{
			"plain objects":   {bothPages, objectPages},
			"gc.freeze()":     {bothPages, 0},
			"one flat buffer": {0, 0},
		} {
			figures := regexp.MustCompile(regexp.QuoteMeta(row) + ` +(\d+) +(\d+)\n`).FindStringSubmatch(r.Stdout)
			if figures == nil {
				t.Fatalf("no row for %s: %v", row, r)
			}
			// The interpreter's own objects add a few hundred pages.
			for i, figure := range figures[1:] {
				if pages := OrFatal(strconv.Atoi(figure))(t); pages < want[i]*9/10 || pages > want[i]+600 {
					t.Errorf("%s: want about %d pages in column %d of\n%s", row, want[i], i+1, r.Stdout)
				}
			}
		}
	})
}

func TestCheckpointOutlivesItsLibrary(t *testing.T) {
	t.Parallel()
	build := t.TempDir()
	compile := func(args ...string) {
		Capture(t, Command(t, "gcc", slices.Concat([]string{"-O1", "-Wall", "-Wno-unused-result"}, args)...)).Want(t, 0)
	}
	// As a package manager does it: a new file takes the old one's name.
	install := func(dir, version string) {
		fresh := WriteFile(t, dir+"/in/new.so", "")
		compile("-shared", "-fPIC", "-DVERSION="+version, "-o", fresh, "testdata/workloads/library.c")
		if err := os.Rename(fresh, dir+"/in/libversion.so"); err != nil {
			t.Fatal(err)
		}
	}
	start := func(launch Launcher) (*Dialogue, string) {
		cmd := launch(t, build+"/resumed")
		WriteFile(t, cmd.Dir+"/in/data", "written by the host")
		WriteFile(t, cmd.Dir+"/in/removed", "")
		WriteFile(t, cmd.Dir+"/out/log", "")
		install(cmd.Dir, "1")
		cmd.Env = append(cmd.Env, "LD_LIBRARY_PATH="+cmd.Dir+"/in")
		d := StartPiped(t, cmd)
		d.Await("ready\n")
		return d, cmd.Dir
	}
	install(build, "1")
	compile("-o", build+"/resumed", "testdata/workloads/resumed.c", "-L", build+"/in", "-lversion")

	host, hostDir := start(HostCommand)
	install(hostDir, "2")
	host.Send("go on\n")
	want := host.Finish().Want(t, 0, "version_at(900000) = 1\n")
	_, want.Stdout, _ = strings.Cut(want.Stdout, "ready\n")

	shown := []string{"-disk", build + "/disk", "-dir", "in", "-out", "out"}
	first, dir := start(MachineWith(append(shown, "-v", "-checkpoint", "50ms")...))
	// The first to be reported may have been begun before the program was ready.
	first.Await(`(?s)pages written.*pages written`)
	first.Cmd.Process.Kill()
	first.Finish()
	install(dir, "2")
	again := MachineWith(append(shown, "-resume")...)(t)
	again.Dir, again.Stdin = dir, strings.NewReader("go on\n")
	WantSameResult(t, Capture(t, again), want)
	WantTree(t, dir+"/out", DescribeTree(t, hostDir+"/out"))
}
