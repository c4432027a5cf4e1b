package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// This file runs the system's own programs, unmodified.

// systemPython is not looked up on PATH, where a version manager's script may come first.
const systemPython = "/usr/bin/python3"

func workload(t *testing.T, name string) string {
	t.Helper()
	return string(orFatal(os.ReadFile(filepath.Join("testdata", "workloads", name)))(t))
}

func TestShellScriptsRunAsOnLinux(t *testing.T) {
	t.Parallel()
	for name, ending := range map[string]string{"coreutils": "script\nupper\n", "sqlite": "ok\ndb\n", "gcc": "triple.c\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantAsOnHost(t, machineWith(), "bash", "-c", workload(t, name+".sh")).want(t, 0, ending)
		})
	}
}

func TestPythonRunsAsOnLinux(t *testing.T) {
	t.Parallel()
	wantAsOnHost(t, machineWith(), systemPython, "-c", workload(t, "python.py"))
}

func TestURootRunsAsOnLinux(t *testing.T) {
	t.Parallel()
	bin := t.TempDir()
	build := []string{"build", "-o", bin}
	for name := range strings.FieldsSeq("gosh cat cp find grep ln ls mkdir mv readlink rm seq sort tail wc") {
		build = append(build, "github.com/u-root/u-root/cmds/core/"+name)
	}
	runIn(t, repoRoot, []string{"CGO_ENABLED=0"}, "go", build...).want(t, 0)
	script := "PATH=" + bin + "\n" + workload(t, "u-root.sh")
	wantAsOnHost(t, machineWith("-dir", bin), filepath.Join(bin, "gosh"), "-c", script).want(t, 0, "found copy/a/b/moved\n")
}

func TestAddressSanitizerFindsAnOverflow(t *testing.T) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "overflow")
	capture(t, command(t, "gcc", "-Wall", "-g", "-fsanitize=address", "-o", program, "testdata/workloads/overflow.c")).want(t, 0)
	onBothKernels(t, func(t *testing.T, launch launcher) {
		run := func(words ...string) result {
			cmd := launch(t, words...)
			// The search for leaks needs ptrace.
			cmd.Env = append(cmd.Env, "ASAN_OPTIONS=detect_leaks=0")
			return capture(t, cmd)
		}
		if r := run(program); r != (result{stdout: "the child's status: 0\n"}) {
			t.Errorf("with no overflow: %v", r)
		}
		run(program, "overflow").want(t, 1, "the child's status: 0x100\n", "heap-buffer-overflow", "WRITE of size 1", "24-byte region", "overflow.c:18")
	})
}

// Each awaited answer is computed, so the echo of the keys cannot pass for it.
func TestBashAtATerminal(t *testing.T) {
	t.Parallel()
	onBothKernels(t, func(t *testing.T, launch launcher) {
		cmd := launch(t, "/bin/bash", "--norc", "--noprofile")
		cmd.Env = append(cmd.Env, "PS1=bash> ", "INPUTRC=/dev/null")
		d := startOnTerminal(t, cmd)
		ask := func(keys, answer string) {
			t.Helper()
			d.await("bash> ")
			d.send(keys)
			d.await(answer)
		}
		ask("cho $((6*8\x7f7))\x01e\r", `42\r\n`)
		ask("\x1b[A0\r", `420\r\n`)
		ask("stty size\r", `30 100\r\n`)
		ask("sh -c 'echo $((1+1))go; exec sleep 500'\r", `2go\r\n`)
		d.send("\x03")
		ask("echo status $?\r", `status 130\r\n`)
		ask("sh -c 'echo $((1+2))go; exec cat'\r", `3go\r\n`)
		d.send("\x1a")
		d.await("Stopped")
		ask("fg\r", `exec cat'\r\n`)
		d.send("\x04")
		ask("exit 7\r", "exit")
		if r := d.finish().want(t, 7); strings.Contains(r.stdout, "no job control") {
			t.Error(r)
		}
	})
}

func TestPythonAtATerminal(t *testing.T) {
	t.Parallel()
	onBothKernels(t, func(t *testing.T, launch launcher) {
		cmd := launch(t, systemPython, "-q")
		cmd.Env = append(cmd.Env, "INPUTRC=/dev/null")
		d := startOnTerminal(t, cmd)
		ask := func(keys, answer string) {
			t.Helper()
			d.await(">>> ")
			d.send(keys)
			d.await(answer)
		}
		ask("*8\x7f7\x016\r", `42\r\n`)
		ask("\x1b[A0\r", `420\r\n`)
		ask("print(1 + 1, 'go'); any(False for _ in iter(int, 1))\r", `2 go\r\n`)
		d.send("\x03")
		d.await("KeyboardInterrupt")
		ask("2 ** 10\r", `1024\r\n`)
		ask("\x04", `\n`)
		d.finish().want(t, 0)
	})
}

func TestFatalSignalIsReportedAtATerminal(t *testing.T) {
	t.Parallel()
	words := []string{musl.program(t, "tool"), "crash"}
	startOnTerminal(t, machineWith()(t, words...)).finish().want(t, 139, "Segmentation fault")
	if r := capture(t, machineWith()(t, words...)).want(t, 139); r.stderr != "" {
		t.Errorf("with no terminal: %v", r)
	}
}

func TestReflinkTakesNoDataFrame(t *testing.T) {
	t.Parallel()
	t.Log(capture(t, machineWith()(t, glibc.program(t, "reflink"))).want(t, 0, "to copy\n").stdout)
}

func TestForkedReaderExample(t *testing.T) {
	t.Parallel()
	// An object of 48 bytes, with the collector's links, and an integer of 32.
	const objects, objectPages, bothPages = 150_000, 150_000 * 48 / 4096, 150_000 * 80 / 4096
	script := orFatal(filepath.Abs(repoRoot + "/examples/forked_reader.py"))(t)
	onBothKernels(t, func(t *testing.T, launch launcher) {
		r := capture(t, launch(t, script, strconv.Itoa(objects))).want(t, 0)
		for row, want := range map[string][2]int{
			"plain objects":   {bothPages, objectPages},
			"gc.freeze()":     {bothPages, 0},
			"one flat buffer": {0, 0},
		} {
			figures := regexp.MustCompile(regexp.QuoteMeta(row) + ` +(\d+) +(\d+)\n`).FindStringSubmatch(r.stdout)
			if figures == nil {
				t.Fatalf("no row for %s: %v", row, r)
			}
			// The interpreter's own objects add a few hundred pages.
			for i, figure := range figures[1:] {
				if pages := orFatal(strconv.Atoi(figure))(t); pages < want[i]*9/10 || pages > want[i]+600 {
					t.Errorf("%s: want about %d pages in column %d of\n%s", row, want[i], i+1, r.stdout)
				}
			}
		}
	})
}

func TestCheckpointOutlivesItsLibrary(t *testing.T) {
	t.Parallel()
	build := t.TempDir()
	compile := func(args ...string) {
		capture(t, command(t, "gcc", slices.Concat([]string{"-O1", "-Wall", "-Wno-unused-result"}, args)...)).want(t, 0)
	}
	// As a package manager does it: a new file takes the old one's name.
	install := func(dir, version string) {
		fresh := writeFile(t, dir+"/in/new.so", "")
		compile("-shared", "-fPIC", "-DVERSION="+version, "-o", fresh, "testdata/workloads/library.c")
		if err := os.Rename(fresh, dir+"/in/libversion.so"); err != nil {
			t.Fatal(err)
		}
	}
	start := func(launch launcher) (*dialogue, string) {
		cmd := launch(t, build+"/resumed")
		writeFile(t, cmd.Dir+"/in/data", "written by the host")
		writeFile(t, cmd.Dir+"/in/removed", "")
		writeFile(t, cmd.Dir+"/out/log", "")
		install(cmd.Dir, "1")
		cmd.Env = append(cmd.Env, "LD_LIBRARY_PATH="+cmd.Dir+"/in")
		d := startPiped(t, cmd)
		d.await("ready\n")
		return d, cmd.Dir
	}
	install(build, "1")
	compile("-o", build+"/resumed", "testdata/workloads/resumed.c", "-L", build+"/in", "-lversion")

	host, hostDir := start(hostCommand)
	install(hostDir, "2")
	host.send("go on\n")
	want := host.finish().want(t, 0, "version_at(900000) = 1\n")
	_, want.stdout, _ = strings.Cut(want.stdout, "ready\n")

	shown := []string{"-disk", build + "/disk", "-dir", "in", "-out", "out"}
	first, dir := start(machineWith(append(shown, "-v", "-checkpoint", "50ms")...))
	// The first to be reported may have been begun before the program was ready.
	first.await(`(?s)pages written.*pages written`)
	first.cmd.Process.Kill()
	first.finish()
	install(dir, "2")
	again := machineWith(append(shown, "-resume")...)(t)
	again.Dir, again.Stdin = dir, strings.NewReader("go on\n")
	wantSameResult(t, capture(t, again), want)
	wantTree(t, dir+"/out", describeTree(t, hostDir+"/out"))
}
