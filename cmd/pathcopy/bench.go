package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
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
It keeps this kernel and Linux booted, has them and the host itself take turns at
short bursts of work, and prints lines that benchstat reads, then the ratios.
Without -linux it fetches Debian's 6.12 cloud kernel, as a package, into the
user's cache. -timeout applies to each boot.

The suites core and program give the headline tables, in about five minutes.
The others run only when -only names them: ` + strings.Join(bench.Suites[len(bench.DefaultSuites):], ", ") + `.`,
		setup: func(flags *flag.FlagSet) action {
			f := &benchFlags{machine: addMachineFlags(flags, benchTimeout), runs: 1}
			f.plan = bench.Plan{Start: f.machine.start, Log: os.Stderr}
			flags.StringVar(&f.plan.Linux, "linux", "", "compare with the Linux kernel image in `FILE`, or with none")
			flags.Func("rounds", "go through each suite `N` times in a run (default 10 for core and program, else 3 to 5)", count(&f.plan.Rounds))
			flags.Func("runs", "make `N` separate runs, and tell whether they agree (default 1)", count(&f.runs))
			flags.IntVar(&f.plan.Keys, "keys", 1_000_000, "give Redis `N` keys of 1,000 bytes, the large system as much memory, and the large database five rows for each")
			flags.IntVar(&f.plan.Files, "files", 1_000_000, "time the start with a -dir of `N` files; the large system has at most that many")
			flags.StringVar(&f.only, "only", strings.Join(bench.DefaultSuites, ","), "run just the suites in this `LIST`")
			flags.Func("rows", "of core, program and systems, measure just the rows whose title or measure matches `REGEXP`", func(text string) (err error) {
				f.plan.Rows, err = regexp.Compile("(?i)" + text)
				return err
			})
			flags.StringVar(&f.versus, "versus", "", "also compare the suite program with another build, which `COMMAND` runs a program on")
			flags.BoolVar(&f.targets, "targets", false, "say whether each ratio meets its target")
			flags.StringVar(&f.save, "save", "", "keep every sample in `FILE.json`")
			flags.Func("load", "measure nothing, and report on the runs saved in `FILE.json`; may be repeated", appendTo(&f.load))
			flags.StringVar(&f.chart, "chart", "", "draw snapshot time against resident size in `FILE.svg`")
			flags.StringVar(&f.crossing, "crossing", "", "draw a fork server's round against its heap's size in `FILE.svg`")
			flags.StringVar(&f.latency, "latency", "", "draw a client's waits through a save by Redis in `FILE.svg`")
			return f.bench
		},
	}
}

// benchTimeout is long, since the machines stay up for all of a suite's rounds.
const benchTimeout = 30 * time.Minute

func count(n *int) func(string) error {
	return func(text string) (err error) {
		*n, err = strconv.Atoi(text)
		if err != nil || *n < 1 {
			return errors.New("want a number, and there must be at least one")
		}
		return nil
	}
}

type benchFlags struct {
	machine                  *machineFlags
	plan                     bench.Plan
	only, versus, save       string
	runs                     int
	load                     []string
	targets                  bool
	chart, crossing, latency string
}

func (f *benchFlags) bench(ctx context.Context, args []string) error {
	f.plan.Suites = strings.Split(f.only, ",")
	if err := f.check(args); err != nil {
		return withStatus(statusUsage, err)
	}
	var results bench.Results
	if f.load != nil {
		if err := f.loadInto(&results); err != nil {
			return withStatus(statusUsage, err)
		}
	} else if err := f.measure(ctx, &results); err != nil {
		return err
	}
	if err := results.WriteLines(os.Stdout); err != nil {
		return err
	}
	fmt.Println()
	results.WriteReport(os.Stdout, f.targets)
	return errors.Join(draw(f.chart, results.WriteChart), draw(f.crossing, results.WriteCrossing), draw(f.latency, results.WriteLatency))
}

func (f *benchFlags) check(args []string) error {
	plan, machine := &f.plan, f.machine
	for _, suite := range plan.Suites {
		if !slices.Contains(bench.Suites, suite) {
			return fmt.Errorf("-only: there is no suite %q; there are %s", suite, strings.Join(bench.Suites, ", "))
		}
	}
	if _, err := os.Stat(plan.Linux); plan.Linux != "" && plan.Linux != bench.NoLinux && err != nil {
		return fmt.Errorf("-linux: %w", err)
	}
	switch {
	case len(args) > 0:
		return fmt.Errorf("bench takes only flags, and %q is not one", args[0])
	case plan.Keys < 1 || plan.Files < 1:
		return errors.New("-keys and -files must be at least 1")
	case machine.cpus < 2 || machine.memory < 3<<30:
		return errors.New("the benchmark needs at least -cpus 2 and -mem 3G")
	case machine.disk != "":
		return errors.New("the benchmark makes its own disk, in $TMPDIR; leave out -disk")
	case f.load != nil && (f.runs > 1 || plan.Rounds > 0 || plan.Rows != nil || f.versus != ""):
		return errors.New("-load measures nothing; leave out -runs, -rounds, -rows and -versus")
	case f.load == nil && f.latency != "" && !slices.Contains(plan.Suites, "redis"):
		return errors.New("-latency draws the suite redis; add -only redis")
	case plan.Rows != nil && !plan.HasRows():
		return errors.New("-rows matches no row of the suites core, program and systems that -only names")
	case f.versus != "" && !slices.Contains(plan.Suites, "program"):
		return errors.New("-versus compares the suite program; name that in -only")
	case f.save != "":
		return whole.Check(f.save) // before the minutes are spent
	}
	return nil
}

func (f *benchFlags) loadInto(results *bench.Results) error {
	for _, path := range f.load {
		saved, err := os.ReadFile(path)
		if err == nil {
			err = results.Load(bytes.NewReader(saved))
		}
		if err != nil {
			return fmt.Errorf("-load %s: %w", path, err)
		}
	}
	return writeWhole(f.save, results.Save)
}

func (f *benchFlags) measure(ctx context.Context, results *bench.Results) (err error) {
	plan := &f.plan
	plan.Versus, err = versusWords(f.versus)
	if err != nil {
		return usagef("-versus: %v", err)
	}
	plan.Machine, err = f.machine.config(ctx, nil)
	if err != nil {
		return err
	}
	plan.Timeout = f.machine.timeout.value
	plan.Exec, err = execWords(plan)
	if err != nil {
		return err
	}
	if plan.Linux == "" && plan.NeedsLinux() {
		plan.Linux, err = bench.FetchLinux(ctx, os.Stderr)
		if err != nil {
			return err
		}
	}
	for run := 1; run <= f.runs; run++ {
		if f.runs > 1 {
			fmt.Fprintf(plan.Log, "run %d of %d\n", run, f.runs)
		}
		if err := plan.Run(ctx, results); err != nil {
			return err
		}
		if err := writeWhole(f.save, results.Save); err != nil {
			return err
		}
	}
	return nil
}

// versusWords splits a command at its spaces. It will run in another directory, so
// each word that is the path of a file is made absolute.
func versusWords(command string) ([]string, error) {
	words := strings.Fields(command)
	if len(words) == 0 {
		return nil, nil
	}
	for i, word := range words {
		if _, err := os.Stat(word); err == nil && strings.ContainsAny(word, "./") {
			words[i], err = filepath.Abs(word)
			if err != nil {
				return nil, err
			}
		}
	}
	_, err := exec.LookPath(words[0])
	return words, err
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

// draw leaves a picture as it was if the suites that ran have nothing for it.
func draw(path string, write func(io.Writer) error) error {
	err := writeWhole(path, write)
	if errors.Is(err, bench.ErrNothingToDraw) {
		fmt.Fprintf(os.Stderr, "pathcopy: %s is not drawn: %v\n", path, err)
		return nil
	}
	return err
}

// writeWhole does nothing without a path.
func writeWhole(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var contents bytes.Buffer
	if err := write(&contents); err != nil {
		return err
	}
	return whole.WriteFile(path, contents.Bytes())
}
