package main

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"pathcopy/internal/archive"
	"pathcopy/internal/crash"
	"pathcopy/internal/tap"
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
			machine := addMachineFlags(flags, defaultTimeout)
			return func(ctx context.Context, args []string) error { return run(ctx, machine, args) }
		},
	}
}

func run(ctx context.Context, machine *machineFlags, paths []string) error {
	scenarios, err := packScenarios(paths)
	if err != nil {
		return err
	}
	config, err := machine.config(ctx, scenarios.Bytes())
	if err != nil {
		return err
	}
	expectGreeting(&config)
	m, stop, err := machine.start(ctx, config)
	if err != nil {
		return err
	}
	defer stop()
	return relayTAP(m, config.Kernel, scenarios.Names())
}

// packScenarios checks and packs the named scenarios.
func packScenarios(paths []string) (*archive.Archive, error) {
	a := archive.New()
	for _, path := range paths {
		if err := a.AddScenarios(path); err != nil {
			return nil, withStatus(statusUsage, err)
		}
	}
	return a, nil
}

// relayTAP copies the console to standard output, and judges the run.
func relayTAP(m *qemu.Machine, kernel string, names []string) error {
	var stream tap.Stream
	crashes := crash.NewExplainer(kernel)
	console := bufio.NewReader(m.Console)
	for {
		line, err := console.ReadString('\n')
		if line != "" {
			line = stream.Add(strings.TrimRight(line, "\r\n"))
			if stream.Bailed {
				line = strings.Join(crashes.Explain(line), "\n")
			}
			if _, err := fmt.Println(line); err != nil {
				return err
			}
		}
		if err == io.EOF {
			break
		} else if err != nil {
			return err
		}
	}
	err := m.Wait()
	if err == nil {
		err = stream.Incomplete(len(names))
	}
	switch {
	case err != nil:
		if !stream.Bailed {
			fmt.Fprintln(os.Stdout, tap.BailOut, err)
		}
		return err
	case stream.Failed > 0:
		return statusFailed
	}
	return nil
}
