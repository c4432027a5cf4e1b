package traces

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/host/trace"
	. "pathcopy/tests/internal/harness"
)

// wantSteps compares each step's line, as the script shows it, and what it printed.
func wantSteps(t *testing.T, page string, want ...string) {
	t.Helper()
	recorded, _ := readPage(t, page)
	f := recorded.Files[0]
	var got []string
	for _, s := range f.Steps {
		if shown := f.Script[s.Line-1].Text; shown != s.Text {
			t.Errorf("the step %q points at the line %q", s.Text, shown)
		}
		got = append(got, strings.TrimSpace(fmt.Sprintf("%d %s %s%s", s.Line, s.Text, s.Printed, s.Error)))
	}
	if !slices.Equal(got, want) || len(recorded.Files) != 1 || f.Verdict != trace.Passed || recorded.Stopped != "" {
		t.Errorf("want one finished file with %q, got %q (%s %s)", want, got, f.Verdict, recorded.Stopped)
	}
	checkAgainstCounters(t, f)
}

func TestTraceOfAPipedSession(t *testing.T) {
	t.Parallel()
	page := filepath.Join(t.TempDir(), "out.html")
	cmd := Command(t, ToolPath, "shell", "-trace", page)
	cmd.Stdin = strings.NewReader("segment a\nwirte\n\n# a note\nrepeat 2\noops\nwrite a 0 7\nend\nread a 0 8\nread a 0\n")
	Capture(t, cmd).Want(t, 0)
	wantSteps(t, page, "1 segment a", "5 repeat 2", "7 write a 0 7", "7 write a 0 7", "8 end",
		"9 read a 0 8 mismatch: at 0x0: wanted 8 (0x8), got 7 (0x7)", "10 read a 0 a[0x0] = 7 (0x7)")

	RunTool(t, "shell", "-trace", filepath.Join(page, "out.html")).Want(t, 2, "cannot write the trace")
}

func TestTraceOfASessionThatRestarts(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	WriteFile(t, filepath.Join(dir, "f"), "A")
	cmd := Command(t, ToolPath, "shell", "-trace", "out.html")
	cmd.Dir = dir
	d := StartOnTerminal(t, cmd)
	for _, keys := range []string{"segment a\r", "half a line\x03", "segment b file=f\r", "read b 0\r", "quit\r"} {
		d.Await(`cow> $`)
		d.Send(keys)
		d.Await(`\n`)
	}
	d.Finish().Want(t, 0, "restarting with f")
	wantSteps(t, filepath.Join(dir, "out.html"), "1 segment a", "3 segment b file=f", "4 read b 0 b[0x0] = 65 (0x41)", "5 quit")
}
