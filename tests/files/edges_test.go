package files

import (
	"io/fs"
	"os"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file runs programs that drive the kernel into its corners, and check themselves.

func TestFilesSurviveMemoryPressure(t *testing.T) {
	t.Parallel()
	cmd := MachineWith("-mem", "48M", "-cpus", "1", "-dir", "in", "-out", "out")(t, Glibc.Program(t, "pressure"))
	WriteFile(t, cmd.Dir+"/in/large", strings.Repeat("h", 8<<20))
	t.Log(Capture(t, cmd).Want(t, 0, "== end\n").Stdout)
	WantContents(t, cmd.Dir+"/out/extended", strings.Repeat("y", 128<<10))
}

func TestTangledThreadsAndDescriptors(t *testing.T) {
	t.Parallel()
	WantPartsPass(t, "tangles", "-cpus", "2")
}

func TestOutFilesThatTheHostCannotNameOrWrite(t *testing.T) {
	t.Parallel()
	cmd := MachineWith("-out", ".")(t, Glibc.Program(t, "out-edges"))
	outside := WriteFile(t, t.TempDir()+"/outside", "old")
	if err := os.Link(outside, cmd.Dir+"/linked"); err != nil {
		t.Fatal(err)
	}
	Capture(t, cmd).Want(t, 0, "== end\n")
	WantContents(t, outside, "old")
	WantContents(t, cmd.Dir+"/linked", "new")

	stat := func(name string) fs.FileInfo {
		return OrFatal(os.Stat(cmd.Dir + "/status_after_the_name_has_gone/" + name))(t)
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
	WriteFile(t, top+"/in/a", Noise(300_000))
	WriteFile(t, top+"/in/d/a", Noise(5000))
	before := DescribeTree(t, top+"/in")
	machine := MachineWith("-mem", "48M", "-dir", top+"/in", "-out", top+"/out")
	r := Capture(t, machine(t, Glibc.Program(t, "wild-calls"), "1", "4", "/var/tmp", top+"/in", top+"/out"))
	t.Log(r.Want(t, 0, "seed 12: ", "== end\n").Stdout)
	WantTree(t, top+"/in", before)
}
