// Package bench is the host's half of the benchmark. It keeps this kernel and Linux
// booted, in the same QEMU with the same options, has them take turns at short
// bursts of work, and reports the ratios.
//
// The measurements themselves are in kernel/internal/bench and guest/, or are
// those of real programs, which also run on the host itself.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"pathcopy"
	"pathcopy/internal/host/whole"
	"pathcopy/qemu"
)

var (
	// DefaultSuites give the headline tables, and run unless others are asked for.
	DefaultSuites = []string{"core", "program"}

	// Suites are all the parts of the benchmark, in the order in which they run.
	Suites = append(slices.Clone(DefaultSuites), "scale", "disk", "programs", "redis", "afl", "systems", "postgres")
)

// NoLinux, as a Plan's Linux, leaves the comparison out.
const NoLinux = "none"

// A Plan says what to measure.
type Plan struct {
	Machine qemu.Config // with this kernel; Linux gets the same but for its image
	Linux   string      // a kernel image, for the suites that compare with one
	Suites  []string
	Rounds  int            // or 0, for each suite's own number
	Rows    *regexp.Regexp // if set, picks rows of core, program and systems, by title or by measure
	Versus  []string       // if set, the words that run a program on another build, for program to compare with
	Keys    int            // in Redis
	Files   int            // in the directory of very many

	Exec    []string      // the words that start "pathcopy exec" with this machine
	Timeout time.Duration // for each job on the host itself; 0 is none

	// Start boots a machine, and gives the function that ends it.
	Start func(context.Context, qemu.Config) (*qemu.Machine, func(), error)
	Log   io.Writer // for progress
}

// NeedsLinux reports whether any of the suites compares with Linux.
func (p *Plan) NeedsLinux() bool {
	forSystems := slices.ContainsFunc(p.chosenParts(), func(part systemsPart) bool { return part.withLinux })
	return p.Linux != NoLinux && (p.has("core", "program", "programs", "redis", "postgres") || forSystems)
}

// HasRows reports whether the suites core, program and systems have any row to measure.
func (p *Plan) HasRows() bool { return p.chosenRows() != nil || len(p.chosenParts()) > 0 }

func (p *Plan) has(anyOf ...string) bool {
	return slices.ContainsFunc(p.Suites, func(suite string) bool { return slices.Contains(anyOf, suite) })
}

// A runner is a plan under way.
type runner struct {
	*Plan
	results *run
	scratch string // a directory
}

// Run takes the measurements on newly booted machines, and adds them as one run.
func (p *Plan) Run(ctx context.Context, into *Results) error {
	scratch, remove, err := whole.Scratch("")
	if err != nil {
		return err
	}
	defer remove()
	r := runner{p, &run{Machine: fmt.Sprintf("-accel %s and %d CPUs", p.Machine.Accel, p.Machine.CPUs)}, scratch}
	// A plain CPU keeps Linux from choosing instructions that are slow to emulate.
	r.Machine.Prealloc, r.Machine.PlainCPU = true, true
	headlineRounds := 10
	if p.Rows != nil {
		headlineRounds = 5
	}
	for _, part := range []struct {
		wanted bool
		run    func(context.Context, int) error
		rounds int
	}{
		{p.chosenRows() != nil, r.runHeadline, headlineRounds},
		{p.has("scale"), r.runScale, 5},
		{p.has("disk"), r.runDisk, 5},
		{p.has("programs"), r.runPrograms, 5},
		{p.has("redis"), r.runRedis, 5},
		{p.has("afl"), r.runAFL, 3},
		{p.has("systems"), r.runSystems, 5},
		{p.has("postgres"), r.runPostgres, 5},
	} {
		if part.wanted {
			if err := part.run(ctx, cmp.Or(p.Rounds, part.rounds)); err != nil {
				return err
			}
		}
	}
	into.runs = append(into.runs, r.results)
	return nil
}

// beginRound counts rounds from 0, and starts a turn.
func (r *runner) beginRound(round, rounds int, what string) {
	fmt.Fprintf(r.Log, "round %d of %d: %s\n", round+1, rounds, what)
	r.results.round = round
	r.results.nextTurn()
}

// compile gives the path of a static program. It prefers musl, whose fork does
// the least work of its own.
func (r *runner) compile(ctx context.Context, name string, source []byte) (string, error) {
	header, err := fs.ReadFile(pathcopy.Sources(), "examples/pathcopy.h")
	if err != nil {
		return "", err
	}
	for file, text := range map[string][]byte{name + ".c": source, "pathcopy.h": header} {
		if err := os.WriteFile(filepath.Join(r.scratch, file), text, 0o644); err != nil {
			return "", err
		}
	}
	for _, compiler := range []string{"musl-gcc", "cc"} {
		if _, err := exec.LookPath(compiler); err == nil {
			_, err = runTool(ctx, r.scratch, compiler, "-O2", "-static", "-o", name, name+".c")
			return filepath.Join(r.scratch, name), err
		}
	}
	return "", errors.New("the benchmark needs a C compiler; on Debian or Ubuntu, install musl-tools")
}
