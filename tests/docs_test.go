package tests

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A docBlock is a fenced block of a Markdown page. docs/extending.md describes
// the kinds that are run.
type docBlock struct {
	line  int
	info  []string // the words after the opening fence
	lines []string
}

func (b docBlock) text() string { return strings.Join(b.lines, "\n") + "\n" }

func (b docBlock) option(name string) string {
	for _, word := range b.info {
		if value, found := strings.CutPrefix(word, name+"="); found {
			return value
		}
	}
	return ""
}

func docBlocks(t *testing.T, page string) []docBlock {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	var blocks []docBlock
	var open *docBlock
	var indent string
	for i, line := range strings.Split(string(text), "\n") {
		before, info, fence := strings.Cut(line, "```")
		fence = fence && strings.TrimSpace(before) == ""
		switch {
		case fence && open == nil:
			open, indent = &docBlock{line: i + 1, info: strings.Fields(cmp.Or(info, "text"))}, before
		case fence:
			blocks, open = append(blocks, *open), nil
		case open != nil:
			open.lines = append(open.lines, strings.TrimPrefix(line, indent))
		}
	}
	if open != nil {
		t.Fatalf("%s:%d: the fence is never closed", page, open.line)
	}
	return blocks
}

func docPages(t *testing.T) []string {
	pages, _ := filepath.Glob(repoRoot + "/docs/*.md")
	if len(pages) == 0 {
		t.Fatal("docs/ has no pages")
	}
	return append(pages, repoRoot+"/README.md")
}

// cloneSources copies the source tree as a fresh clone would have it.
func cloneSources(t *testing.T) string {
	t.Helper()
	clone := filepath.Join(t.TempDir(), "pathcopy")
	err := filepath.WalkDir(repoRoot, func(path string, entry fs.DirEntry, err error) error {
		name, _ := filepath.Rel(repoRoot, path)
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

// builtClone is cloneSources after make.
func builtClone(t *testing.T) string {
	t.Helper()
	clone := cloneSources(t)
	if err := os.Mkdir(filepath.Join(clone, "build"), 0o777); err != nil {
		t.Fatal(err)
	}
	capture(t, command(t, "cp", toolPath, kernelPath, filepath.Join(clone, "build"))).want(t, 0)
	return clone
}

func TestDocs(t *testing.T) {
	for _, page := range docPages(t) {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			reader := docReader{dir: builtClone(t)}
			defer reader.stopRuns(t)
			for _, block := range docBlocks(t, page) {
				if kind := block.info[0]; kind == "cow" || kind == "console" || block.option("file") != "" {
					t.Run(fmt.Sprint("line-", block.line), func(t *testing.T) { reader.follow(t, block) })
				}
			}
		})
	}
}

// A docReader does what a page says, from top to bottom, in one directory.
type docReader struct {
	dir    string
	status int // of the last command, for "echo $?"
}

// stopRuns ends what a page that failed has left running in the background.
func (r *docReader) stopRuns(t *testing.T) {
	sockets, _ := filepath.Glob(r.dir + "/*.sock")
	for _, socket := range sockets {
		runTool(t, "ctl", socket, "stop")
	}
}

func (r *docReader) follow(t *testing.T, b docBlock) {
	if b.info[0] == "console" {
		r.transcript(t, b.lines)
		return
	}
	path := writeFile(t, filepath.Join(r.dir, cmp.Or(b.option("file"), "example.cow")), b.text())
	if b.info[0] != "cow" {
		return
	}
	got := runTool(t, "run", path, "-disk", filepath.Join(t.TempDir(), "disk"))
	if !slices.Contains(b.info, "fails") {
		got.want(t, 0, "\nok 1 - ")
	} else if got.status != 1 && got.status != 2 {
		t.Fatalf("the scenario should fail, but: %v", got)
	}
}

func (r *docReader) transcript(t *testing.T, lines []string) {
	for len(lines) > 0 {
		script, found := strings.CutPrefix(lines[0], "$ ")
		if !found {
			t.Fatalf("a console block starts with a command, not %q", lines[0])
		}
		for lines = lines[1:]; strings.HasSuffix(script, `\`) && len(lines) > 0; lines = lines[1:] {
			script += "\n" + lines[0]
		}
		next := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "$ ") })
		if next < 0 {
			next = len(lines)
		}
		r.run(t, script, lines[:next])
		lines = lines[next:]
	}
}

var typedAtPrompt = regexp.MustCompile(`^(?:cow|\.\.\.)> (.*)$`)

func (r *docReader) run(t *testing.T, script string, shown []string) {
	var typed strings.Builder
	for _, line := range shown {
		if m := typedAtPrompt.FindStringSubmatch(line); m != nil {
			typed.WriteString(m[1] + "\n")
		}
	}
	cmd := command(t, "sh", "-c", fmt.Sprintf("exec 2>&1; (exit %d); %s", r.status, script))
	cmd.Dir, cmd.Stdin = r.dir, strings.NewReader(typed.String())
	cmd.Env = append(cmd.Environ(), "MAKEFLAGS=", "MAKELEVEL=", "PATH="+filepath.Join(r.dir, "build")+":"+os.Getenv("PATH"))
	got := capture(t, cmd)
	r.status = got.status
	if !showsOutput(shown, got.stdout) || got.status != 0 && strings.Join(shown, "") == "..." {
		t.Fatalf("$ %s\n--- the page shows\n%s\n--- but it gives %v", script, strings.Join(shown, "\n"), got)
	}
}

// showsOutput compares, less trailing spaces and blank lines at the end. "..."
// stands for any text in a line or, on a line of its own, for any lines.
func showsOutput(shown []string, output string) bool {
	var pattern strings.Builder
	for line := range strings.Lines(strings.TrimRight(strings.Join(shown, "\n"), " \n")) {
		if line = strings.TrimRight(line, " \n"); strings.TrimSpace(line) == "..." {
			pattern.WriteString(`(.*\n)*`)
		} else {
			pattern.WriteString(strings.ReplaceAll(regexp.QuoteMeta(line), `\.\.\.`, `.*`) + `[ \r]*\n`)
		}
	}
	if output = strings.TrimRight(output, " \r\n"); output != "" {
		output += "\n"
	}
	return regexp.MustCompile(`^` + pattern.String() + `$`).MatchString(output)
}

func TestShownOutputIsCompared(t *testing.T) {
	for shown, want := range map[string]bool{
		"a 1\nb\nc": true, "a ...\n...": true, "...\nc": true, "a 1\n...\nb\nc\n": true,
		"": false, "a 2\n...": false, "a 1\nb": false, "a...c": false, "a.1\n...": false, "...\nd\n...": false,
	} {
		if got := showsOutput(strings.Split(shown, "\n"), "a 1\nb\nc\n"); got != want {
			t.Errorf("%q: got %v", shown, got)
		}
	}
}

func TestDocLinksLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`)
	for _, page := range docPages(t) {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range link.FindAllStringSubmatch(string(text), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), m[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
