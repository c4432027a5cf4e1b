package machine

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// wantEachPassed holds a run against the files that it was given. A skip does
// not count: these machines have all that any scenario asks for.
func wantEachPassed(t *testing.T, r Result, pattern string, shown func(path string) string) {
	t.Helper()
	files, err := filepath.Glob(pattern)
	if len(files) == 0 {
		t.Fatalf("no file matches %s (%v)", pattern, err)
	}
	r.Want(t, 0, fmt.Sprintf("TAP version 13\n1..%d\n", len(files)))
	for i, file := range files {
		r.Want(t, 0, fmt.Sprintf("\nok %d - %s\n", i+1, shown(file)))
	}
}

func TestScenarios(t *testing.T) {
	t.Parallel()
	r := RunTool(t, "run", "scenarios", "-disk", filepath.Join(t.TempDir(), "disk"))
	wantEachPassed(t, r, "scenarios/*.cow", filepath.Clean)
}

func TestTour(t *testing.T) {
	t.Parallel()
	cmd := Command(t, ToolPath, "run")
	cmd.Dir = t.TempDir() // the tour is in the tool, not in the working directory
	wantEachPassed(t, Capture(t, cmd), RepoRoot+"/examples/*.cow", func(path string) string {
		return strings.TrimPrefix(path, RepoRoot+"/")
	})
}
