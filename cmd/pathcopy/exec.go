package main

import (
	"context"
	"errors"
	"flag"
	"os"

	"pathcopy/internal/host/linuxexec"
)

func execCommand() command {
	return command{
		name:    "exec",
		args:    "[flags] PROGRAM [ARG ...]",
		summary: "Run a static x86-64 Linux program",
		ordered: true,
		details: `
The program gets this command's standard streams and environment. It can open
only the files named with -file, and only for reading.

With -disk and -checkpoint, all its processes are saved while they run. After
a crash, "pathcopy exec -disk FILE -resume" goes on from the last checkpoint.

Exit status: the program's own, or 128+N if signal N killed it. With a message
that starts "pathcopy:", 2 is bad usage or a program that was refused, and 3
that the kernel crashed or timed out, or QEMU could not run it.`,
		setup: func(flags *flag.FlagSet) action {
			f := &execFlags{machine: addMachineFlags(flags, 0)}
			flags.Func("file", "let the program read the file at `PATH`; may be repeated", func(path string) error {
				f.files = append(f.files, path)
				return nil
			})
			flags.Var(&f.interval, "checkpoint", "write a checkpoint to the disk every `TIME`")
			flags.BoolVar(&f.resume, "resume", false, "go on from the disk's checkpoint; give no program")
			return f.exec
		},
	}
}

type execFlags struct {
	machine  *machineFlags
	files    []string
	interval duration
	resume   bool
}

func (f *execFlags) exec(ctx context.Context, args []string) error {
	archive, err := f.pack(args)
	if err != nil {
		return withStatus(statusUsage, err)
	}
	config, err := f.machine.config(ctx, archive, "exec")
	if err != nil {
		return err
	}
	linuxexec.Attach(&config)
	expectGreeting(&config)
	m, stop, err := f.machine.start(ctx, config)
	if err != nil {
		return err
	}
	defer stop()
	session := linuxexec.Session{
		Files:    [...]*os.File{os.Stdin, os.Stdout, os.Stderr},
		Interval: f.interval.value, Verbose: f.machine.verbose,
	}
	code, err := session.Run(m, config.Kernel)
	if _, refused := errors.AsType[linuxexec.Refusal](err); refused {
		return withStatus(statusUsage, err)
	} else if err != nil {
		return err
	}
	return status(code)
}

// pack checks the flags against each other, and gives the boot archive.
func (f *execFlags) pack(args []string) ([]byte, error) {
	switch {
	case f.interval.given && f.interval.value == 0:
		return nil, errors.New("-checkpoint needs a time above 0, such as 200ms")
	case f.machine.disk == "" && (f.resume || f.interval.given):
		return nil, errors.New("-checkpoint and -resume need a disk; add -disk FILE")
	case f.resume && len(args)+len(f.files) > 0:
		return nil, errors.New("-resume takes no program and no -file: they are in the checkpoint")
	case f.resume:
		_, err := os.Stat(f.machine.disk) // a missing disk is not to be created
		return nil, err
	case len(args) == 0:
		return nil, errors.New("name a program to run, as in: pathcopy exec ./a.out")
	}
	return linuxexec.Request{Args: args, Env: os.Environ(), Files: f.files}.Pack()
}
