package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func pathWithTool() string { return "PATH=" + filepath.Dir(toolPath) + ":" + os.Getenv("PATH") }

func TestRedisIsResetBetweenCases(t *testing.T) {
	t.Parallel()
	cmd := command(t, "go", "test", "-count=2", "-timeout=3m", "-v", ".")
	cmd.Dir, cmd.Env = repoRoot+"/examples/redis-reset", append(os.Environ(), pathWithTool())
	if got := capture(t, cmd).want(t, 0); strings.Count(got.stdout, "--- PASS") != 10 {
		t.Errorf("want five cases to pass twice, got %v", got)
	}
}

func TestWhatWouldThisScriptDo(t *testing.T) {
	t.Parallel()
	dir, scripts := filepath.Join(t.TempDir(), "my project"), t.TempDir()
	writeFile(t, dir+"/notes", "keep\n")
	writeFile(t, dir+"/build/a.o", "")
	writeFile(t, scripts+"/clean.sh", "rm -r build notes\necho cleaned\nexit 3\n")
	writeFile(t, scripts+"/edit.sh", "cp notes notes.old && echo more >>notes\n")
	before := describeTree(t, dir)

	cmd := command(t, orFatal(filepath.Abs(repoRoot+"/examples/what-if.sh"))(t), dir, "clean.sh", "edit.sh")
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
	if got := capture(t, cmd); got != (result{stdout: want}) {
		t.Errorf("want\n%sgot %v", want, got)
	}
	wantTree(t, dir, before)
}
