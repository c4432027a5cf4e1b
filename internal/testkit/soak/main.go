// Soak boots the kernel again and again, on several CPUs, with random scenarios
// that check their own results. It stops when its time is up or at the first
// failure, whose scenarios it keeps.
//
// It imports only model, and runs the built tool.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"pathcopy/internal/testkit/model"
)

const (
	scenariosPerBoot = 16
	stepsPerScenario = 300
)

// machines are the numbers of CPUs that boots take in turn.
var machines = []int{2, 4, 3, 8, 2, 16}

func main() {
	duration := flag.Duration("for", 10*time.Minute, "how long to go on starting boots")
	seed := flag.Uint64("seed", uint64(time.Now().Unix())*1000, "of the first scenario; the others count up")
	tool := flag.String("tool", "build/pathcopy", "the pathcopy to run")
	keep := flag.String("keep", "build/soak", "the `directory` for the scenarios of a failure")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := soak(ctx, *tool, *keep, *seed, *duration)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func soak(ctx context.Context, tool, keep string, seed uint64, duration time.Duration) error {
	start, boots := time.Now(), 0
	for ; boots == 0 || time.Since(start) < duration; boots++ {
		cpus := machines[boots%len(machines)]
		dir := filepath.Join(keep, fmt.Sprint(seed))
		if err := boot(ctx, tool, dir, cpus, seed); err != nil {
			return err
		}
		fmt.Printf("%6v  seeds %d to %d passed on %d CPUs\n", time.Since(start).Round(time.Second), seed, seed+scenariosPerBoot-1, cpus)
		seed += scenariosPerBoot
	}
	fmt.Printf("%d scenarios in %d boots, and no failure\n", boots*scenariosPerBoot, boots)
	return nil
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
