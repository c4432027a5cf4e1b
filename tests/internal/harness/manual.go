package harness

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A DocBlock is a fenced block of a Markdown page. docs/extending.md describes
// the kinds that are run.
type DocBlock struct {
	Line  int
	Info  []string // the words after the opening fence
	Lines []string
}

func (b DocBlock) Text() string { return strings.Join(b.Lines, "\n") + "\n" }

func (b DocBlock) Option(name string) string {
	for _, word := range b.Info {
		if value, found := strings.CutPrefix(word, name+"="); found {
			return value
		}
	}
	return ""
}

func DocBlocks(t *testing.T, page string) []DocBlock {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	var blocks []DocBlock
	var open *DocBlock
	var indent string
	for i, line := range strings.Split(string(text), "\n") {
		before, info, fence := strings.Cut(line, "```")
		fence = fence && strings.TrimSpace(before) == ""
		switch {
		case fence && open == nil:
			open, indent = &DocBlock{Line: i + 1, Info: strings.Fields(cmp.Or(info, "text"))}, before
		case fence:
			blocks, open = append(blocks, *open), nil
		case open != nil:
			open.Lines = append(open.Lines, strings.TrimPrefix(line, indent))
		}
	}
	if open != nil {
		t.Fatalf("%s:%d: the fence is never closed", page, open.Line)
	}
	return blocks
}

// CloneSources copies the source tree as a fresh clone would have it.
func CloneSources(t *testing.T) string {
	t.Helper()
	clone := filepath.Join(t.TempDir(), "pathcopy")
	err := filepath.WalkDir(RepoRoot, func(path string, entry fs.DirEntry, err error) error {
		name, _ := filepath.Rel(RepoRoot, path)
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (name == ".git" || name == "build"):
			return filepath.SkipDir
		case entry.IsDir():
			return os.Mkdir(filepath.Join(clone, name), 0o777)
		}
		info, err := entry.Info()
		if err != nil || !info.Mode().IsRegular() || info.Size() > 16<<20 { // a stray disk or image
			return err
		}
		data, err := os.ReadFile(path)
		return errors.Join(err, os.WriteFile(filepath.Join(clone, name), data, info.Mode().Perm()))
	})
	if err != nil {
		t.Fatal(err)
	}
	return clone
}

// BuiltClone is CloneSources after make.
func BuiltClone(t *testing.T) string {
	t.Helper()
	clone := CloneSources(t)
	if err := os.Mkdir(filepath.Join(clone, "build"), 0o777); err != nil {
		t.Fatal(err)
	}
	Capture(t, Command(t, "cp", ToolPath, KernelPath, filepath.Join(clone, "build"))).Want(t, 0)
	return clone
}
