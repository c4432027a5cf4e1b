package tool

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// A labCopy is a student's working copy.
type labCopy struct {
	t   *testing.T
	dir string
}

func newLab(t *testing.T) labCopy {
	t.Helper()
	lab := labCopy{t, filepath.Join(t.TempDir(), "my lab")}
	RunTool(t, "lab", lab.dir).Want(t, 0, "README.md")
	return lab
}

// solve puts the real code in, as a teacher puts in a student's two files.
func (l labCopy) solve() labCopy {
	for _, name := range []string{"cow/fault.go", "cow/snapshot.go"} {
		WriteFile(l.t, filepath.Join(l.dir, name), string(OrFatal(os.ReadFile(filepath.Join(RepoRoot, name)))(l.t)))
	}
	return l
}

func (l labCopy) edit(name, pattern, replacement string) {
	l.t.Helper()
	path := filepath.Join(l.dir, name)
	source, re := string(OrFatal(os.ReadFile(path))(l.t)), regexp.MustCompile(pattern)
	if !re.MatchString(source) {
		l.t.Fatalf("%s has no %s", name, pattern)
	}
	WriteFile(l.t, path, re.ReplaceAllString(source, replacement))
}

// grade runs "make grade", and wants a mark for each stage: + for ok, - for not ok.
func (l labCopy) grade(want, timeout string, texts ...string) {
	l.t.Helper()
	r, got := RunIn(l.t, l.dir, nil, "make", "-s", "grade", "ARGS=-timeout="+timeout), ""
	for line := range strings.Lines(r.Stdout) {
		if strings.HasPrefix(line, "ok ") {
			got += "+"
		} else if strings.HasPrefix(line, "not ok ") {
			got += "-"
		}
	}
	if got != want || !strings.HasPrefix(r.Stdout, "TAP version 13\n1..6\n") {
		l.t.Fatalf("want the marks %s, got %s: %v", want, got, r)
	}
	const makeFailed = 2
	r.Want(l.t, makeFailed*min(1, strings.Count(want, "-")), texts...)
}

func TestTheBlankLabFailsEveryStageAndTheRealCodePasses(t *testing.T) {
	t.Parallel()
	lab := newLab(t)
	RunTool(t, "lab", lab.dir).Want(t, 2, "is not empty")
	RunTool(t, "lab", "-grade", t.TempDir()).Want(t, 2, "is not a working copy")
	RunIn(t, lab.dir, nil, "make").Want(t, 0)
	lab.grade("------", "2m", "makeWritable is not written yet", "# score: 0 of 6. Work on stage 1 next")

	lab.solve().grade("++++++", "2m", "# score: 6 of 6\n")
	RunIn(t, lab.dir, nil, "make", "trace", "STAGE=4").Want(t, 0, "ok 1 - stages/4-keep-the-counts.cow")

	lab.edit("cow/fault.go", `(?m)^func \(t \*tree\) own\(.*`, "$0 oops()")
	lab.grade("------", "2m", "The code does not build", "cow/fault.go:", "undefined: oops")
}

func TestALostCountIsExplained(t *testing.T) {
	t.Parallel()
	lab := newLab(t).solve()
	lab.edit("cow/fault.go", `counts\[e\.Frame\(\)\]\+\+`, "")
	const particulars = "the zero page, has count "
	lab.grade("+++---", "2m", "4-keep-the-counts.cow:8: write live 0 2", particulars, "entries point at it")

	// A plain run says as much, finds the line by itself, and runs nothing on the wreck.
	WriteFile(t, filepath.Join(lab.dir, "a.cow"), "segment a\nread a 0 0\nwrite a 0 1\nread a 0 1\n")
	run := func(args ...string) Result {
		return RunIn(t, lab.dir, nil, ToolPath, append([]string{"run", "-kernel", "build/pathcopy.elf"}, args...)...)
	}
	r := run("a.cow", "a.cow").Want(t, 3, "a.cow:4: (at the end of the file)", particulars, "Bail out! With the tables damaged")
	if !strings.Contains(r.Stderr, "a.cow:3: write a 0 1\n") || strings.Contains(r.Stdout, "ok 2") {
		t.Errorf("want the line on standard error, and no second result: %v", r)
	}
	run("a.cow", "-check").Want(t, 1, "not ok 1 - a.cow\n# a.cow:3: write a 0 1\n", particulars, "This line did the damage")
	run("a.cow", "-disk", "disk").Want(t, 1, "run a.cow with -check")
}

// The test is not parallel, so that its short timeout is ample for the stages that pass.
func TestAHangOrACrashOfTheKernelCostsOneStage(t *testing.T) {
	lab := newLab(t).solve()
	const inKernel = "c.Preempt == nil"
	lab.edit("cow/snapshot.go", `(?m)^func \(t \*tree\) writeProtect\(.*`,
		"$0\nif "+inKernel+" && t.writable.All() { t.writable.Pages() }")
	lab.edit("cow/fault.go", `(?m)^func \(t \*tree\) makeWritable\(.*`,
		"$0\nfor "+inKernel+" && t.m.frames.Usage(c).Limit != mmu.NoLimit {}")
	lab.grade("+-+++-", "12s", "In the booted kernel", "writeProtect  cow/snapshot.go:", "it hangs")
}
