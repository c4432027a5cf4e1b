package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"pathcopy"
	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/crash"
	"pathcopy/internal/host/tap"
	"pathcopy/qemu"
)

func runCommand() command {
	return command{
		name:    "run",
		args:    "[flags] [FILE.cow | DIR ...]",
		summary: "Boot once, run the scenarios and print TAP",
		details: `
A directory stands for its *.cow files, in order of name, and "-" for standard
input. With no file, the built-in tour runs.

Exit status: 0 all passed; 1 a scenario failed; 2 bad usage, or a file that does
not parse; 3 the kernel crashed or timed out, or QEMU could not run it.`,
		setup: func(flags *flag.FlagSet) action {
			f := &runFlags{machine: addMachineFlags(flags, defaultTimeout), tracing: addTraceFlag(flags)}
			flags.StringVar(&f.mistake, "crash", "", "make the kernel crash in this `way`, to see the report; \"help\" lists the ways")
			flags.BoolVar(&f.check, "check", false, "check the tables after every command, to find the line that damages them")
			return func(ctx context.Context, paths []string) error { return bailOut(f.run(ctx, paths)) }
		},
	}
}

type runFlags struct {
	machine *machineFlags
	tracing *traceFlag
	mistake string
	check   bool
}

func (f *runFlags) run(ctx context.Context, paths []string) error {
	machine, tracing := f.machine, f.tracing
	scenarios, err := packScenarios(ctx, machine.newArchive(), paths)
	if err != nil {
		return err
	}
	config, err := machine.config(ctx, scenarios.Bytes())
	if err != nil {
		return err
	}
	if len(paths) == 0 && config.Disk == "" {
		scratch, path, err := scratchDisk()
		if err != nil {
			return err
		}
		defer scratch.Close()
		config.Disk = path
	}
	if err := tracing.prepare(&config); err != nil {
		return err
	}
	if f.mistake != "" {
		config.CommandLine += " crash=" + f.mistake
	}
	if f.check {
		config.CommandLine += " check"
	}
	expectGreeting(&config)
	m, stop, err := machine.start(ctx, config)
	if err != nil {
		return err
	}
	defer stop()
	results, err := copyTAP(bufio.NewReader(m.Console), crash.NewExplainer(config.Kernel))
	if err == nil {
		err = judge(m, config, &results.Stream, len(scenarios.Names()))
	}
	if results.damagedBy > 0 {
		locateDamage(ctx, machine, scenarios.Only(results.damagedBy-1))
	}
	return tracing.finish(scenarios.Scripts(), err)
}

// packScenarios checks and packs the named scenarios, or with none the tour.
func packScenarios(ctx context.Context, a *archive.Archive, paths []string) (*archive.Archive, error) {
	if len(paths) == 0 {
		return a, a.AddEmbedded(pathcopy.Sources(), "examples/*.cow")
	}
	done := make(chan error, 1)
	go func() { // a pipe may keep it waiting, and Ctrl-C must still work
		var outcomes []error
		for _, path := range paths {
			outcomes = append(outcomes, a.AddScenarios(path))
		}
		done <- loadUnless(a, outcomes)
	}()
	select {
	case err := <-done:
		for i, script := range a.Scripts() {
			if len(script) == 0 {
				fmt.Fprintf(os.Stderr, "pathcopy: warning: %s is empty, so it tests nothing\n", a.Names()[i])
			}
		}
		return a, withStatus(statusUsage, err)
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// loadUnless reads the archive's files, unless it has refused any.
func loadUnless(a *archive.Archive, refusals []error) error {
	if err := errors.Join(refusals...); err != nil {
		return err
	}
	return a.Load()
}

// scratchDisk makes a file with no name, which goes when it is closed, however
// the tool ends. path opens it for as long as that.
func scratchDisk() (f *os.File, path string, err error) {
	if f, err = os.CreateTemp("", "pathcopy-tour-"); err != nil {
		return nil, "", fmt.Errorf("the tour needs a temporary disk, or -disk FILE: %w", err)
	}
	return f, fmt.Sprintf("/dev/fd/%d", f.Fd()), os.Remove(f.Name())
}

// A bailedOut is an error that the TAP has reported already.
type bailedOut struct{ error }

func (b bailedOut) Unwrap() error { return b.error }

// bailOut tells whoever reads the TAP of an error that is neither a scenario's
// nor the user's, so that no such run can pass for a success. It returns err.
func bailOut(err error) error {
	_, said := errors.AsType[bailedOut](err)
	_, judged := errors.AsType[status](err)
	f, classed := errors.AsType[failure](err)
	if err != nil && !said && !judged && (!classed || f.status == statusMachine) {
		fmt.Println(tap.BailOutLine(err.Error()))
	}
	return err
}

// judge gives the outcome of a run whose console has been read to its end.
func judge(m *qemu.Machine, config qemu.Config, stream *tap.Stream, scenarios int) error {
	err := m.Wait()
	if err == nil {
		err = stream.Incomplete(scenarios)
	}
	switch {
	case err != nil && stream.Bailed:
		return bailedOut{err}
	case err != nil:
		return err
	case stream.Starved:
		return withStatus(statusFailed, fmt.Errorf("a scenario ran out of frames; unless its own limit did that, "+
			"give the machine more than -mem %v", size(config.Memory)))
	case stream.Failed > 0:
		return statusFailed
	}
	return nil
}

// A runOutput is what the console has said of a run.
type runOutput struct {
	tap.Stream
	damagedBy int // the number of a scenario that damaged the tables at an unknown line
}

// copyTAP keeps standard output pure: what comes before the version line, where
// TAP allows nothing, goes to standard error.
func copyTAP(console *bufio.Reader, crashes *crash.Explainer) (stream runOutput, err error) {
	for {
		line, readErr := console.ReadString('\n')
		if line = strings.TrimRight(line, "\r\n"); line != "" {
			if line == damageAtUnknownLine {
				stream.damagedBy = stream.Results
			}
			line = stream.Add(line)
			switch {
			case stream.Bailed:
				_, err = fmt.Println(strings.Join(crashes.Explain(line), "\n"))
			case stream.Started:
				_, err = fmt.Println(line)
			default:
				fmt.Fprintln(os.Stderr, line)
			}
		}
		if readErr == io.EOF {
			return stream, err
		}
		if err = cmp.Or(err, readErr); err != nil {
			return stream, err
		}
	}
}
