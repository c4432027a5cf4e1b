package tests

import (
	"io/fs"
	"os"
	"strings"
	"testing"
)

// This file runs programs that drive the kernel into its corners, and check themselves.

func wantContents(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s holds %.80q, %d bytes (%v); want %.80q, %d bytes", path, got, len(got), err, want, len(want))
	}
}

func TestFilesSurviveMemoryPressure(t *testing.T) {
	t.Parallel()
	cmd := machineWith("-mem", "48M", "-cpus", "1", "-dir", "in", "-out", "out")(t, glibc.program(t, "pressure"))
	writeFile(t, cmd.Dir+"/in/large", strings.Repeat("h", 8<<20))
	t.Log(capture(t, cmd).want(t, 0, "== end\n").stdout)
	wantContents(t, cmd.Dir+"/out/extended", strings.Repeat("y", 128<<10))
}

func TestTangledThreadsAndDescriptors(t *testing.T) {
	t.Parallel()
	wantPartsPass(t, "tangles", "-cpus", "2")
}

func TestOutFilesThatTheHostCannotNameOrWrite(t *testing.T) {
	t.Parallel()
	cmd := machineWith("-out", ".")(t, glibc.program(t, "out-edges"))
	outside := writeFile(t, t.TempDir()+"/outside", "old")
	if err := os.Link(outside, cmd.Dir+"/linked"); err != nil {
		t.Fatal(err)
	}
	capture(t, cmd).want(t, 0, "== end\n")
	wantContents(t, outside, "old")
	wantContents(t, cmd.Dir+"/linked", "new")

	stat := func(name string) fs.FileInfo {
		return orFatal(os.Stat(cmd.Dir + "/status_after_the_name_has_gone/" + name))(t)
	}
	if kept := stat("kept"); kept.Mode() != 0o700 || kept.ModTime().Unix() != 2000 {
		t.Errorf("the open file is %v, of %v", kept.Mode(), kept.ModTime())
	}
	if other := stat("gone"); other.Mode() != 0o644 || other.ModTime().Unix() == 2000 {
		t.Errorf("the file that took its name is %v, of %v", other.Mode(), other.ModTime())
	}
}

// A crash or a leaked frame gives status 3. This program must never be run on the host.
func TestWildCallsNeitherCrashNorLeak(t *testing.T) {
	t.Parallel()
	top := t.TempDir()
	writeFile(t, top+"/in/a", noise(300_000))
	writeFile(t, top+"/in/d/a", noise(5000))
	before := describeTree(t, top+"/in")
	machine := machineWith("-mem", "48M", "-dir", top+"/in", "-out", top+"/out")
	r := capture(t, machine(t, glibc.program(t, "wild-calls"), "1", "4", "/var/tmp", top+"/in", top+"/out"))
	t.Log(r.want(t, 0, "seed 12: ", "== end\n").stdout)
	wantTree(t, top+"/in", before)
}
