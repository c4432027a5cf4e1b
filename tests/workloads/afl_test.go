package workloads

import (
	"os"
	"path/filepath"
	"testing"

	. "pathcopy/tests/internal/harness"
)

func TestAFLFindsAPlantedCrash(t *testing.T) {
	t.Parallel()
	dir, findings := t.TempDir(), filepath.Join(t.TempDir(), "findings")
	target := filepath.Join(dir, "afl_sqlite")
	Capture(t, Command(t, "afl-cc", "-O2", "-DPLANT_BUG", "-o", target, RepoRoot+"/examples/afl_sqlite.c", "-lsqlite3")).Want(t, 0)
	seed := WriteFile(t, filepath.Join(dir, "seeds", "select"), "SELECT letter(name, 0) FROM t WHERE id = 7")

	// With -D, the bit that leads to the crash is flipped within a known number of runs.
	cmd := MachineWith("-dir", dir, "-out", findings)(t,
		"afl-fuzz", "-D", "-t", "10000", "-E", "5000", "-i", filepath.Dir(seed), "-o", findings, "--", target, "4")
	cmd.Env = append(cmd.Env, "AFL_BENCH_UNTIL_CRASH=1")
	r := Capture(t, cmd).Want(t, 0)

	crashes := OrFatal(filepath.Glob(findings + "/default/crashes/id:*sig:11*"))(t)
	if len(crashes) == 0 {
		t.Fatalf("no crash reached the host: %v", r)
	}
	replay := func(input string) int {
		file := OrFatal(os.Open(input))(t)
		defer file.Close()
		cmd := HostCommand(t, target, "4")
		cmd.Stdin = file
		Capture(t, cmd)
		return ShellStatus(cmd.ProcessState)
	}
	if fromSeed, fromCrash := replay(seed), replay(crashes[0]); fromSeed != 0 || fromCrash != 139 {
		t.Errorf("on the host, the seed gives status %d and the finding %d; want 0 and 139", fromSeed, fromCrash)
	}
}
