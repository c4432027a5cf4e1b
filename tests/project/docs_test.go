package project

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

func docPages(t *testing.T) []string {
	pages, _ := filepath.Glob(RepoRoot + "/docs/*.md")
	if len(pages) == 0 {
		t.Fatal("docs/ has no pages")
	}
	return append(pages, RepoRoot+"/README.md")
}

func TestDocs(t *testing.T) {
	for _, page := range docPages(t) {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			reader := docReader{dir: BuiltClone(t)}
			defer reader.stopRuns(t)
			for _, block := range DocBlocks(t, page) {
				if kind := block.Info[0]; kind == "cow" || kind == "console" || block.Option("file") != "" {
					t.Run(fmt.Sprint("line-", block.Line), func(t *testing.T) { reader.follow(t, block) })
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
		RunTool(t, "ctl", socket, "stop")
	}
}

func (r *docReader) follow(t *testing.T, b DocBlock) {
	if b.Info[0] == "console" {
		r.transcript(t, b.Lines)
		return
	}
	path := WriteFile(t, filepath.Join(r.dir, cmp.Or(b.Option("file"), "example.cow")), b.Text())
	if b.Info[0] != "cow" {
		return
	}
	got := RunTool(t, "run", path, "-disk", filepath.Join(t.TempDir(), "disk"))
	if !slices.Contains(b.Info, "fails") {
		got.Want(t, 0, "\nok 1 - ")
	} else if got.Status != 1 && got.Status != 2 {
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
	cmd := Command(t, "sh", "-c", fmt.Sprintf("exec 2>&1; (exit %d); %s", r.status, script))
	cmd.Dir, cmd.Stdin = r.dir, strings.NewReader(typed.String())
	cmd.Env = append(cmd.Environ(), "MAKEFLAGS=", "MAKELEVEL=", "PATH="+filepath.Join(r.dir, "build")+":"+os.Getenv("PATH"))
	got := Capture(t, cmd)
	r.status = got.Status
	if !showsOutput(shown, got.Stdout) || got.Status != 0 && strings.Join(shown, "") == "..." {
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
