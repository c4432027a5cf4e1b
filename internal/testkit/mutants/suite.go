package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A suite is the tests, compiled against the copy.
type suite struct {
	dir   string
	tests []*test // the quickest first
}

// A test is one function of a package, and what it does with nothing taken out.
type test struct {
	pkg, name string
	cost      time.Duration // of the CPU's
	took      time.Duration
	reaches   map[int]bool // by the ids of mutants
}

// tier groups tests of like cost.
func (t *test) tier() int {
	tier, _ := slices.BinarySearch([]time.Duration{time.Second / 8, time.Second / 2, 2 * time.Second}, t.cost)
	return tier
}

func (s *suite) command(ctx context.Context, pkg, variable string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(s.dir, filepath.Base(pkg)+".test"), args...)
	cmd.Dir, cmd.Env = pkg, append(os.Environ(), variable, "RAPID_SHRINKTIME=0s")
	return cmd
}

var reachedLine = regexp.MustCompile(reached + `(\d+)`)

// prepare compiles the tests of some packages, shows that each passes with no mutant
// switched on, and notes the mutants that it reaches.
func (s *suite) prepare(ctx context.Context, overlay string, packages []string) error {
	build := exec.CommandContext(ctx, "go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", s.dir+"/")
	for _, pkg := range packages {
		build.Args = append(build.Args, "./"+pkg)
	}
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot compile the copy: %w\n%s", err, out)
	}
	for _, pkg := range packages {
		names, err := s.command(ctx, pkg, selector+"=0", "-test.list", "^(Test|Fuzz|Example)").Output()
		if err != nil {
			return fmt.Errorf("cannot list the tests of %s: %w", pkg, err)
		}
		for name := range strings.FieldsSeq(string(names)) {
			s.tests = append(s.tests, &test{pkg: pkg, name: name, reaches: map[int]bool{}})
		}
	}
	failures := make([]error, len(s.tests))
	inParallel(len(s.tests), func(i int) {
		t, start := s.tests[i], time.Now()
		cmd := s.command(ctx, t.pkg, tracer+"=1", "-test.run", "^"+t.name+"$", "-test.timeout", "10m")
		out, err := cmd.CombinedOutput()
		if err != nil {
			failures[i] = fmt.Errorf("%s fails with nothing taken out: %w\n%s", t.name, err, reachedLine.ReplaceAll(out, nil))
			return
		}
		t.took, t.cost = time.Since(start), cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()
		for _, match := range reachedLine.FindAllSubmatch(out, -1) {
			id, _ := strconv.Atoi(string(match[1]))
			t.reaches[id] = true
		}
	})
	slices.SortStableFunc(s.tests, func(a, b *test) int { return cmp.Compare(a.tier(), b.tier()) })
	return cmp.Or(failures...)
}

// try switches one mutant on, and runs the tests that reach it until one fails. It
// returns that one, or "", and how many reach it.
func (s *suite) try(ctx context.Context, m mutant) (caughtBy string, tried int) {
	tests := slices.DeleteFunc(slices.Clone(s.tests), func(t *test) bool {
		return !t.reaches[m.id] || !slices.Contains(m.target().testedBy, t.pkg)
	})
	for tried = len(tests); len(tests) > 0; {
		var names []string
		first, timeout := tests[0], 20*time.Second
		for ; len(tests) > 0 && tests[0].pkg == first.pkg && tests[0].tier() == first.tier(); tests = tests[1:] {
			names, timeout = append(names, tests[0].name), timeout+5*tests[0].took // so that only a hang reaches it
		}
		out, err := s.command(ctx, first.pkg, fmt.Sprint(selector, "=", m.id),
			"-test.v", "-test.failfast", "-test.timeout", timeout.String(), "-test.run", "^("+strings.Join(names, "|")+")$").CombinedOutput()
		if err != nil {
			return catcher(out), tried
		}
	}
	return "", tried
}

var (
	failed  = regexp.MustCompile(`(?m)^--- FAIL: (\S+)`)
	started = regexp.MustCompile(`(?ms).*^=== RUN +(\S+)`)
	hung    = regexp.MustCompile(`(?m)^panic: test timed out`)
)

// catcher returns the test that failed, crashed or hung.
func catcher(out []byte) string {
	name := func(pattern *regexp.Regexp) string {
		if match := pattern.FindSubmatch(out); match != nil {
			return string(match[1])
		}
		return ""
	}
	if hung.Match(out) {
		return name(started) + " hangs"
	}
	return cmp.Or(name(failed), name(started)+" crashes")
}
