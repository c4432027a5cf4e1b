package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"syscall"

	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/crash"
	"pathcopy/internal/host/prompt"
	"pathcopy/qemu"
)

func shellCommand() command {
	return command{
		name:    "shell",
		args:    "[flags] [FILE | DIR ...]",
		summary: "Type commands at the kernel's prompt",
		details: `
Tab completes, the arrow keys edit and recall, Ctrl-C abandons a line or a
running command, and Ctrl-D or "quit" ends. "help" lists the language.
Commands may also be piped in.

The kernel gets its files at boot. When a line names one that it lacks, the
machine restarts with it and the session is replayed. Name files here to avoid
that, or to use them after a save or checkpoint, which cannot be replayed.`,
		setup: func(flags *flag.FlagSet) action {
			machine, tracing := addMachineFlags(flags, 0), addTraceFlag(flags)
			return func(ctx context.Context, args []string) error { return shell(ctx, machine, tracing, args) }
		},
	}
}

func shell(ctx context.Context, machine *machineFlags, tracing *traceFlag, paths []string) error {
	files, err := packFiles(ctx, machine.newArchive(), paths)
	if err != nil {
		return err
	}
	ctx, cancel := machine.withTimeout(ctx) // once for all restarts
	defer cancel()
	var config qemu.Config
	session := prompt.Session{
		Files:    files,
		Debugged: machine.gdb,
		Boot: func() (*qemu.Machine, func(), error) {
			if config, err = machine.config(ctx, files.Bytes(), "shell"); err != nil {
				return nil, nil, err
			}
			if err := tracing.prepare(&config); err != nil {
				return nil, nil, err
			}
			expectGreeting(&config)
			return machine.start(ctx, config)
		},
	}
	err = session.Run(os.Stdin, os.Stdout)
	err = tracing.finish([][]byte{session.Typed()}, err)
	if c, ok := errors.AsType[*prompt.Crash](err); ok {
		explainCrash(config.Kernel, c.Report)
	}
	switch {
	case errors.Is(err, prompt.ErrInterrupted):
		return interruption{syscall.SIGINT}
	case errors.Is(err, prompt.ErrBadInput):
		return withStatus(statusUsage, err)
	}
	return err
}

// explainCrash follows the kernel's report, which has been shown, with its
// backtrace as functions and source lines.
func explainCrash(kernel string, report []string) {
	explainer := crash.NewExplainer(kernel)
	for _, line := range report {
		if explained := strings.Join(explainer.Explain(line), "\n"); explained != line {
			fmt.Println(explained)
		}
	}
}

// packFiles packs the files that commands typed at the prompt may name.
func packFiles(_ context.Context, a *archive.Archive, paths []string) (*archive.Archive, error) {
	outcomes := []error{a.AddWorkingDirectory()}
	for _, path := range paths {
		outcomes = append(outcomes, a.AddForPrompt(path))
	}
	return a, withStatus(statusUsage, loadUnless(a, outcomes))
}
