package systems

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

func pathWithTool() string { return "PATH=" + filepath.Dir(ToolPath) + ":" + os.Getenv("PATH") }

func TestRedisIsResetBetweenCases(t *testing.T) {
	t.Parallel()
	cmd := Command(t, "go", "test", "-count=2", "-timeout=3m", "-v", ".")
	cmd.Dir, cmd.Env = RepoRoot+"/examples/redis-reset", append(os.Environ(), pathWithTool())
	if got := Capture(t, cmd).Want(t, 0); strings.Count(got.Stdout, "--- PASS") != 10 {
		t.Errorf("want five cases to pass twice, got %v", got)
	}
}

func TestPostgreSQLIsResetUnderAGoPool(t *testing.T) {
	t.Parallel()
	got := RunIn(t, RepoRoot+"/examples/postgres-reset", []string{pathWithTool()}, "go", "test", "-count=2", "-timeout=3m", "-v", ".").Want(t, 0)
	if strings.Count(got.Stdout, "--- PASS") != 14 {
		t.Errorf("want seven cases to pass twice, got %v", got)
	}
}

func TestPostgreSQLIsResetUnderAPythonPool(t *testing.T) {
	t.Parallel()
	env := []string{pathWithTool(), "PYTHONDONTWRITEBYTECODE=1"}
	RunIn(t, RepoRoot+"/examples/postgres-reset", env, SystemPython, "-m", "pytest", "-p", "no:cacheprovider").Want(t, 0, " 4 passed")
}

func TestWhatWouldThisScriptDo(t *testing.T) {
	t.Parallel()
	dir, scripts := filepath.Join(t.TempDir(), "my project"), t.TempDir()
	WriteFile(t, dir+"/notes", "keep\n")
	WriteFile(t, dir+"/build/a.o", "")
	WriteFile(t, scripts+"/clean.sh", "rm -r build notes\necho cleaned\nexit 3\n")
	WriteFile(t, scripts+"/edit.sh", "cp notes notes.old && echo more >>notes\n")
	before := DescribeTree(t, dir)

	cmd := Command(t, OrFatal(filepath.Abs(RepoRoot+"/examples/what-if.sh"))(t), dir, "clean.sh", "edit.sh")
	cmd.Dir, cmd.Env = scripts, append(os.Environ(), pathWithTool())
	want := strings.ReplaceAll(`== clean.sh
cleaned
exit status 3
removed D/build/
removed D/build/a.o
removed D/notes
== edit.sh
changed D/notes
made    D/notes.old
`, "D", dir)
	if got := Capture(t, cmd); got != (Result{Stdout: want}) {
		t.Errorf("want\n%sgot %v", want, got)
	}
	WantTree(t, dir, before)
}
