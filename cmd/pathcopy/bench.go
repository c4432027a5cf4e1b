package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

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
package, into the user's cache. -timeout applies to each boot.`,
		setup: func(flags *flag.FlagSet) action {
			machine := addMachineFlags(flags, defaultTimeout)
			plan := bench.Plan{Start: machine.start, Log: os.Stderr}
			flags.StringVar(&plan.Linux, "linux", "", "compare with the Linux kernel image in `FILE`, or with none")
			flags.IntVar(&plan.Rounds, "rounds", 5, "boot each system `N` times")
			only := flags.String("only", strings.Join(bench.Suites, ","), "run just the suites in this `LIST`")
			chart := flags.String("chart", "", "draw snapshot time against resident size in `FILE.svg`")
			return func(ctx context.Context, args []string) error {
				plan.Suites = strings.Split(*only, ",")
				if err := checkPlan(&plan, machine, args); err != nil {
					return err
				}
				return runBench(ctx, &plan, machine, *chart)
			}
		},
	}
}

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
	case plan.Rounds < 1:
		return usagef("-rounds %d: there must be at least one", plan.Rounds)
	case machine.cpus < 2 || machine.memory < 3<<30:
		return usagef("the benchmark needs at least -cpus 2 and -mem 3G")
	case machine.disk != "":
		return usagef("the benchmark makes its own disk, in $TMPDIR; leave out -disk")
	}
	return nil
}

func runBench(ctx context.Context, plan *bench.Plan, machine *machineFlags, chart string) (err error) {
	if plan.Machine, err = machine.config(ctx, nil); err != nil {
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
	fmt.Printf("\nTimes are TSC cycles under -accel %s, with %d CPUs. A ratio is the second time over the first,\n"+
		"as the median of the rounds (%d); its spread is the lowest and highest round.\n\n", machine.accel, machine.cpus, plan.Rounds)
	results.WriteReport(os.Stdout)
	if chart == "" {
		return nil
	}
	var svg bytes.Buffer
	if err := results.WriteChart(&svg); err != nil {
		return err
	}
	return whole.WriteFile(chart, svg.Bytes())
}
