package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// A labCopy is a student's working copy.
type labCopy struct {
	t   *testing.T
	dir string
}

func newLab(t *testing.T) labCopy {
	t.Helper()
	lab := labCopy{t, filepath.Join(t.TempDir(), "my lab")}
	runTool(t, "lab", lab.dir).want(t, 0, "README.md")
	return lab
}

// solve puts the real code in, as a teacher puts in a student's two files.
func (l labCopy) solve() labCopy {
	for _, name := range []string{"cow/fault.go", "cow/snapshot.go"} {
		writeFile(l.t, filepath.Join(l.dir, name), string(orFatal(os.ReadFile(filepath.Join(repoRoot, name)))(l.t)))
	}
	return l
}

func (l labCopy) edit(name, pattern, replacement string) {
	l.t.Helper()
	path := filepath.Join(l.dir, name)
	source, re := string(orFatal(os.ReadFile(path))(l.t)), regexp.MustCompile(pattern)
	if !re.MatchString(source) {
		l.t.Fatalf("%s has no %s", name, pattern)
	}
	writeFile(l.t, path, re.ReplaceAllString(source, replacement))
}

// grade runs "make grade", and wants a mark for each stage: + for ok, - for not ok.
func (l labCopy) grade(want, timeout string, texts ...string) {
	l.t.Helper()
	r, got := runIn(l.t, l.dir, nil, "make", "-s", "grade", "ARGS=-timeout="+timeout), ""
	for line := range strings.Lines(r.stdout) {
		if strings.HasPrefix(line, "ok ") {
			got += "+"
		} else if strings.HasPrefix(line, "not ok ") {
			got += "-"
		}
	}
	if got != want || !strings.HasPrefix(r.stdout, "TAP version 13\n1..6\n") {
		l.t.Fatalf("want the marks %s, got %s: %v", want, got, r)
	}
	const makeFailed = 2
	r.want(l.t, makeFailed*min(1, strings.Count(want, "-")), texts...)
}

func TestTheBlankLabFailsEveryStageAndTheRealCodePasses(t *testing.T) {
	t.Parallel()
	lab := newLab(t)
	runTool(t, "lab", lab.dir).want(t, 2, "is not empty")
	runTool(t, "lab", "-grade", t.TempDir()).want(t, 2, "is not a working copy")
	runIn(t, lab.dir, nil, "make").want(t, 0)
	lab.grade("------", "2m", "makeWritable is not written yet", "# score: 0 of 6. Work on stage 1 next")

	lab.solve().grade("++++++", "2m", "# score: 6 of 6\n")
	runIn(t, lab.dir, nil, "make", "trace", "STAGE=4").want(t, 0, "ok 1 - stages/4-keep-the-counts.cow")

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
	writeFile(t, filepath.Join(lab.dir, "a.cow"), "segment a\nread a 0 0\nwrite a 0 1\nread a 0 1\n")
	run := func(args ...string) result {
		return runIn(t, lab.dir, nil, toolPath, append([]string{"run", "-kernel", "build/pathcopy.elf"}, args...)...)
	}
	r := run("a.cow", "a.cow").want(t, 3, "a.cow:4: (at the end of the file)", particulars, "Bail out! With the tables damaged")
	if !strings.Contains(r.stderr, "a.cow:3: write a 0 1\n") || strings.Contains(r.stdout, "ok 2") {
		t.Errorf("want the line on standard error, and no second result: %v", r)
	}
	run("a.cow", "-check").want(t, 1, "not ok 1 - a.cow\n# a.cow:3: write a 0 1\n", particulars, "This line did the damage")
	run("a.cow", "-disk", "disk").want(t, 1, "run a.cow with -check")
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
