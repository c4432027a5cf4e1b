package whole

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantNames(t *testing.T, dir string, want ...string) {
	t.Helper()
	var got []string
	for _, entry := range must(os.ReadDir(dir)) {
		got = append(got, entry.Name())
	}
	if !slices.Equal(got, want) {
		t.Errorf("the directory holds %q, want %q", got, want)
	}
}

// named files are what macOS and some file systems get.
func createNamed(path string) *File {
	f := &File{path: path}
	must(0, f.createNamed(directoryOf(path)))
	return f
}

func TestOnlyCommitChangesTheFile(t *testing.T) {
	for _, create := range []func(string) *File{createNamed, func(path string) *File { return must(Create(path)) }} {
		dir := t.TempDir()
		path := filepath.Join(dir, "out")
		for _, step := range []struct{ write, want string }{{"first", "first"}, {"dropped", "first"}, {"second", "second"}} {
			f := create(path)
			must(f.WriteString(step.write))
			if step.write == step.want {
				must(0, f.Commit())
			}
			f.Close()
			if got := string(must(os.ReadFile(path))); got != step.want {
				t.Errorf("got %q, want %q", got, step.want)
			}
			wantNames(t, dir, "out")
		}
	}
}

func TestLinksAndModesSurvive(t *testing.T) {
	dir := t.TempDir()
	link, target := filepath.Join(dir, "link"), filepath.Join(dir, "target")
	must(0, os.Symlink("target", link))
	must(0, WriteFile(link, []byte("old")))
	must(0, os.Chmod(target, 0o600))
	must(0, WriteFile(link, []byte("new")))
	if got, mode := string(must(os.ReadFile(target))), must(os.Stat(target)).Mode(); got != "new" || mode != 0o600 {
		t.Errorf("got %q with mode %v", got, mode)
	}
}

func TestTheNextRunSweepsOnlyWhatTheDeadHaveLeft(t *testing.T) {
	dir := t.TempDir()
	live, remove, err := Scratch(dir)
	must(0, err)
	defer remove()
	createNamed(filepath.Join(dir, "out")).File.Close() // as a process's death does
	must(0, os.MkdirAll(filepath.Join(dir, partialPrefix+"dead", "below"), 0o777))
	must(0, WriteFile(filepath.Join(dir, "other"), nil))
	wantNames(t, dir, filepath.Base(live), "other")
}
