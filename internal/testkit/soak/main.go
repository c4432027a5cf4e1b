// Soak boots the kernel again and again, on several CPUs, for three tests that take
// turns: random scenarios that check their own results, random commands about whole
// systems, and random calls about files. It stops when its time is up or at the first failure.
//
// It imports only filemodel, model and ring, and runs the built tool.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"pathcopy/internal/testkit/filemodel"
	"pathcopy/internal/testkit/model"
	"pathcopy/internal/testkit/ring"
)

const (
	scenariosPerBoot = 16
	stepsPerScenario = 300
	stepsPerRing     = 300
	stepsOnFiles     = 3000
)

// machines are the numbers of CPUs that boots take in turn.
var machines = []int{2, 4, 3, 8, 2, 16}

func main() {
	duration := flag.Duration("for", 10*time.Minute, "how long to go on starting boots")
	seed := flag.Uint64("seed", uint64(time.Now().Unix())*1000, "the first of each test; the others count up")
	only := flag.String("only", "", "run just one `test`: scenarios, systems or files")
	tool := flag.String("tool", "build/pathcopy", "the pathcopy to run")
	keep := flag.String("keep", "build/soak", "the `directory` for the scenarios of a failure")
	flag.Parse()
	tests := []*test{
		scenarios(*tool, *keep, *seed),
		seeded("systems", ring.Run, *tool, *seed, stepsPerRing),
		seeded("files", filemodel.Run, *tool, *seed, stepsOnFiles),
	}
	tests = slices.DeleteFunc(tests, func(t *test) bool { return *only != "" && t.name != *only })
	if len(tests) == 0 {
		fmt.Fprintln(os.Stderr, "soak: -only takes scenarios, systems or files")
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := soak(ctx, *duration, tests...)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

// A test is one kind of boot.
type test struct {
	name string
	boot func(ctx context.Context, number int) (summary string, err error)

	boots int
	spent time.Duration
}

// soak gives each test an equal share of the time, and at least one boot.
func soak(ctx context.Context, duration time.Duration, tests ...*test) error {
	for start := time.Now(); ; {
		t := slices.MinFunc(tests, func(a, b *test) int { return cmp.Compare(a.spent, b.spent) })
		if t.boots > 0 && time.Since(start) >= duration {
			break
		}
		began := time.Now()
		summary, err := t.boot(ctx, t.boots)
		if err != nil {
			return err
		}
		t.boots, t.spent = t.boots+1, t.spent+time.Since(began)
		fmt.Printf("%6v  %s: %s\n", time.Since(start).Round(time.Second), t.name, summary)
	}
	for _, t := range tests {
		fmt.Printf("%s: %d boots, and no failure\n", t.name, t.boots)
	}
	return nil
}

func scenarios(tool, keep string, first uint64) *test {
	return &test{name: "scenarios", boot: func(ctx context.Context, number int) (string, error) {
		seed, cpus := first+uint64(number)*scenariosPerBoot, machines[number%len(machines)]
		err := boot(ctx, tool, filepath.Join(keep, fmt.Sprint(seed)), cpus, seed)
		return fmt.Sprintf("seeds %d to %d passed on %d CPUs", seed, seed+scenariosPerBoot-1, cpus), err
	}}
}

// A driver takes random steps in one boot.
type driver func(ctx context.Context, tool string, seed uint64, steps int) (summary string, err error)

func seeded(name string, run driver, tool string, first uint64, steps int) *test {
	return &test{name: name, boot: func(ctx context.Context, number int) (string, error) {
		seed := first + uint64(number)
		summary, err := run(ctx, tool, seed, steps)
		if err != nil && ctx.Err() == nil {
			return "", fmt.Errorf("%w\nTo run that seed again:\n  make soak SOAK=0s ARGS='-only %s -seed %d'", err, name, seed)
		}
		return summary, context.Cause(ctx)
	}}
}

var (
	passed  = regexp.MustCompile(`(?m)^ok \d+ - ([^#\n]*)$`)
	failure = regexp.MustCompile(`(?m)^(not ok .*\n(#.*\n){0,2}|Bail out!(?s:.*)|pathcopy: .*\n)`)
)

// boot runs one batch of scenarios in dir, and leaves there those that did not pass.
func boot(ctx context.Context, tool, dir string, cpus int, seed uint64) error {
	if err := model.WriteFiles(dir, seed, scenariosPerBoot, stepsPerScenario, cpus); err != nil {
		return err
	}
	disk := filepath.Join(dir, "disk")
	run := exec.CommandContext(ctx, tool, "run", "-cpus", fmt.Sprint(cpus), "-disk", disk, dir)
	out, err := run.CombinedOutput()
	os.Remove(disk)
	passes := passed.FindAllSubmatch(out, -1)
	switch {
	case ctx.Err() != nil:
		os.RemoveAll(dir)
		return context.Cause(ctx)
	case err == nil && len(passes) == scenariosPerBoot:
		return os.RemoveAll(dir)
	}
	for _, pass := range passes {
		os.Remove(filepath.Join(dir, filepath.Base(string(pass[1]))))
	}
	if err := os.WriteFile(filepath.Join(dir, "output.txt"), out, 0o666); err != nil {
		return err
	}
	return fmt.Errorf("%d scenarios of %d passed (%v)\n%sThe others and the output are in %s. To run them again:\n  %v",
		len(passes), scenariosPerBoot, err, strings.Join(failure.FindAllString(string(out), 3), ""), dir, run)
}
