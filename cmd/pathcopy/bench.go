package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"pathcopy/internal/host/bench"
	"pathcopy/internal/host/whole"
)

func benchCommand() command {
	return command{
		name:    "bench",
		args:    "[flags]",
		summary: "Measure against Linux in the same QEMU",
		details: `
It boots this kernel and Linux by turns, and prints lines that benchstat reads,
then the ratios. Without -linux it fetches Debian's 6.12 cloud kernel, as a
package, into the user's cache. -timeout applies to each boot.

The suites programs, redis and afl run the system's own programs, there and on
the host itself. They run only when -only names them.`,
		setup: func(flags *flag.FlagSet) action {
			machine := addMachineFlags(flags, defaultTimeout)
			plan := bench.Plan{Start: machine.start, Log: os.Stderr}
			flags.StringVar(&plan.Linux, "linux", "", "compare with the Linux kernel image in `FILE`, or with none")
			flags.Func("rounds", "measure each system `N` times (default 5, and 3 for programs and afl)", func(text string) (err error) {
				if plan.Rounds, err = strconv.Atoi(text); err != nil || plan.Rounds < 1 {
					return errors.New("want a number, and there must be at least one")
				}
				return nil
			})
			flags.IntVar(&plan.Keys, "keys", 1_000_000, "give Redis `N` keys of 1,000 bytes")
			flags.IntVar(&plan.Files, "files", 1_000_000, "time the start with a -dir of `N` files")
			only := flags.String("only", strings.Join(bench.DefaultSuites, ","), "run just the suites in this `LIST`")
			var charts benchCharts
			flags.StringVar(&charts.snapshot, "chart", "", "draw snapshot time against resident size in `FILE.svg`")
			flags.StringVar(&charts.latency, "latency", "", "draw a client's waits through a save by Redis in `FILE.svg`")
			return func(ctx context.Context, args []string) error {
				plan.Suites = strings.Split(*only, ",")
				if err := checkPlan(&plan, machine, args); err != nil {
					return err
				}
				if charts.latency != "" && !slices.Contains(plan.Suites, "redis") {
					return usagef("-latency draws the suite redis; add -only redis")
				}
				return runBench(ctx, &plan, machine, charts)
			}
		},
	}
}

// benchCharts are the paths of the pictures to draw, if any.
type benchCharts struct{ snapshot, latency string }

// redisTimeout replaces the default timeout, since Redis's machines stay up for all its rounds.
const redisTimeout = 30 * time.Minute

func checkPlan(plan *bench.Plan, machine *machineFlags, args []string) error {
	for _, suite := range plan.Suites {
		if !slices.Contains(bench.Suites, suite) {
			return usagef("-only: there is no suite %q; there are %s", suite, strings.Join(bench.Suites, ", "))
		}
	}
	if _, err := os.Stat(plan.Linux); plan.Linux != "" && plan.Linux != bench.NoLinux && err != nil {
		return usagef("-linux: %v", err)
	}
	switch {
	case len(args) > 0:
		return usagef("bench takes only flags, and %q is not one", args[0])
	case plan.Keys < 1 || plan.Files < 1:
		return usagef("-keys and -files must be at least 1")
	case machine.cpus < 2 || machine.memory < 3<<30:
		return usagef("the benchmark needs at least -cpus 2 and -mem 3G")
	case machine.disk != "":
		return usagef("the benchmark makes its own disk, in $TMPDIR; leave out -disk")
	}
	return nil
}

func runBench(ctx context.Context, plan *bench.Plan, machine *machineFlags, charts benchCharts) (err error) {
	if plan.Machine, err = machine.config(ctx, nil); err != nil {
		return err
	}
	if slices.Contains(plan.Suites, "redis") && !machine.timeout.given {
		machine.timeout.value = redisTimeout
	}
	plan.Timeout = machine.timeout.value
	if plan.Exec, err = execWords(plan); err != nil {
		return err
	}
	if plan.Linux == "" && plan.NeedsLinux() {
		if plan.Linux, err = bench.FetchLinux(ctx, os.Stderr); err != nil {
			return err
		}
	}
	results, err := plan.Run(ctx)
	if err != nil {
		return err
	}
	if err := results.WriteLines(os.Stdout); err != nil {
		return err
	}
	fmt.Printf("\nTimes are TSC cycles unless a unit is given, under -accel %s, with %d CPUs. A ratio is the second\n"+
		"time over the first, or the first rate over the second, as the median of the rounds; its spread is\n"+
		"the lowest and highest round.\n\n", machine.accel, machine.cpus)
	results.WriteReport(os.Stdout)
	return errors.Join(draw(charts.snapshot, results.WriteChart), draw(charts.latency, results.WriteLatency))
}

// execWords gives the command that runs a program in the plan's machine, from any directory.
func execWords(plan *bench.Plan) ([]string, error) {
	c := plan.Machine
	tool, errTool := os.Executable()
	kernel, errKernel := filepath.Abs(c.Kernel)
	return []string{
		tool, "exec", "-kernel", kernel, "-cpus", strconv.Itoa(c.CPUs), "-mem", size(c.Memory).String(),
		"-accel", string(c.Accel), "-machine", string(c.Board), "-timeout", plan.Timeout.String(),
	}, errors.Join(errTool, errKernel)
}

func draw(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var svg bytes.Buffer
	if err := write(&svg); err != nil {
		return err
	}
	return whole.WriteFile(path, svg.Bytes())
}
