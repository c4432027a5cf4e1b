package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"

	"pathcopy/internal/host/control"
	"pathcopy/internal/host/hostfs"
	"pathcopy/internal/host/linuxexec"
	"pathcopy/internal/host/publish"
	"pathcopy/internal/host/view"
)

func execCommand() command {
	return command{
		name:     "exec",
		args:     "[flags] PROGRAM [ARG ...]",
		summary:  "Run an x86-64 Linux program or script",
		flagsEnd: func([]string) bool { return true },
		details: `
PROGRAM is a path, a file in the working directory, or a name on PATH. It gets
this command's standard streams, terminal and environment.

It sees the host's /usr, /bin, /sbin and /lib*, a few harmless files of /etc,
and what -dir, -out and -file name. Its changes reach the host only under -out.
It cannot connect outward; -publish lets clients on this host in.

With -user, your own files under -dir and -out seem to be that user's. The tool
keeps its own rights on the host.

At a terminal, Ctrl-C goes to the program. If the machine does not respond,
three in quick succession stop it.

With -disk and -checkpoint, all its processes are saved while they run. After
a crash, "pathcopy exec -disk FILE -resume" goes on from the last checkpoint.
Give -dir, -out, -root, -user and -publish again: a disk grants nothing.

With -control, "pathcopy ctl" can snapshot, roll back and branch all that runs.
The run then outlasts the program, until "pathcopy ctl SOCKET stop" or a signal.

With -trace, each fork and each store that faults after it is a step. The
program then has one CPU. Compile it with -g to see the lines, and show its
source with -dir or -file to see their text.

Exit status: the program's own, or 128+N if signal N killed it. With a message
that starts "pathcopy:", 2 is bad usage or a program that was refused, and 3
that the kernel crashed or timed out, that QEMU could not run it, or that the
program succeeded but one of its writes under -out did not reach the host.`,
		setup: func(flags *flag.FlagSet) action {
			f := &execFlags{machine: addMachineFlags(flags, 0), tracing: addTraceFlag(flags)}
			flags.Func("file", "copy the file at `PATH` into the machine; may be repeated", appendTo(&f.files))
			flags.Func("dir", "show the directory `PATH`, keeping changes in the machine; may be repeated", appendTo(&f.view.Dirs))
			flags.Func("out", "show the directory `PATH`, made if missing, and write through to it; may be repeated", appendTo(&f.view.Outs))
			flags.StringVar(&f.view.Root, "root", "", "take the system's directories from `DIR`, not from the host")
			flags.Func("user", "run the program as `USER[:GROUP]`, by name or number", func(text string) error {
				f.view.User = text
				if text == "" {
					return errors.New("want a name or a number")
				}
				return nil
			})
			flags.Func("publish", "pass connections from 127.0.0.1 to the program: `[HOSTPORT:]PORT`, where HOSTPORT 0 is any free port; may be repeated", func(text string) error {
				mapping, err := publish.ParseMapping(text)
				f.ports = append(f.ports, mapping)
				return err
			})
			flags.Func("control", "serve \"pathcopy ctl\" on the Unix socket `SOCKET`, and run until told to stop", func(path string) error {
				f.socket = path
				if path == "" {
					return errors.New("want the path of a socket")
				}
				return nil
			})
			flags.Var(&f.interval, "checkpoint", "write a checkpoint to the disk every `TIME`")
			flags.BoolVar(&f.resume, "resume", false, "go on from the disk's checkpoint; give no program")
			return f.exec
		},
	}
}

func appendTo(list *[]string) func(string) error {
	return func(text string) error {
		*list = append(*list, text)
		return nil
	}
}

type execFlags struct {
	machine  *machineFlags
	tracing  *traceFlag
	files    []string
	view     view.Options
	ports    []publish.Mapping
	socket   string
	interval duration
	resume   bool
}

func (f *execFlags) exec(ctx context.Context, args []string) (err error) {
	if err := f.check(args); err != nil {
		return withStatus(statusUsage, err)
	}
	session := linuxexec.Session{
		Files:    [...]*os.File{os.Stdin, os.Stdout, os.Stderr},
		Interval: f.interval.value, Verbose: f.machine.verbose, JobControl: true,
	}
	session.Ports, err = publish.Listen(f.ports)
	if err != nil {
		return withStatus(statusUsage, err)
	}
	defer session.Ports.Close(0)
	session.View, err = view.New(f.view)
	if err != nil {
		return withStatus(statusUsage, err)
	}
	if err := f.checkMachineFiles(session.View); err != nil {
		return withStatus(statusUsage, err)
	}
	if f.socket != "" {
		session.Control, err = control.Listen(f.socket)
		if err != nil {
			return usagef("-control %s: %w", f.socket, err)
		}
		defer session.Control.Close()
	} else { // there is no "ctl port" to ask
		for _, m := range session.Ports.Picked() {
			fmt.Fprintf(os.Stderr, "pathcopy: port %d is published at %s\n", m.Program, m.Address())
		}
	}
	archive, err := linuxexec.Request{
		Args: args, Env: os.Environ(), Files: f.files, View: session.View, Memory: uint64(f.machine.memory),
	}.Pack()
	if err != nil {
		return withStatus(statusUsage, err)
	}
	f.tracing.program = cmp.Or(strings.Join(args, " "), "the resumed program")
	return f.boot(ctx, archive, &session)
}

func (f *execFlags) boot(ctx context.Context, archive []byte, session *linuxexec.Session) error {
	config, err := f.machine.config(ctx, archive, "exec")
	if err != nil {
		return err
	}
	if f.tracing.path != "" {
		server, err := hostfs.New(session.View.Grants(), nil)
		if err != nil {
			return withStatus(statusUsage, err)
		}
		defer server.Close()
		if err := f.tracing.prepare(&config); err != nil {
			return err
		}
		config.CPUs, f.tracing.files = 1, shownFiles(archive, session.View, server)
	}
	linuxexec.Attach(&config)
	expectGreeting(&config)
	m, stop, err := f.machine.start(ctx, config)
	if err != nil {
		return err
	}
	defer stop()
	code, err := session.Run(ctx, m, config.Kernel)
	if _, refused := errors.AsType[linuxexec.Refusal](err); refused {
		return withStatus(statusUsage, err)
	}
	err = f.tracing.finish(nil, err)
	if i, ok := errors.AsType[linuxexec.Interrupt](err); ok {
		return withStatus(statusSignal+status(i.Signal), err)
	} else if err != nil {
		return err
	}
	return status(code)
}

// checkMachineFiles keeps a link in an -out from choosing the files that QEMU is
// given, or the place of the socket.
func (f *execFlags) checkMachineFiles(v *view.View) error {
	for _, file := range []struct{ flag, name string }{
		{"-disk", f.machine.disk}, {"-kernel", namedKernel(f.machine.kernel)}, {"-control", f.socket},
	} {
		if file.name == "" {
			continue
		}
		if _, err := v.Real(file.name); err != nil {
			return fmt.Errorf("%s %s: %w", file.flag, file.name, err)
		}
	}
	return nil
}

// check holds the flags against each other.
func (f *execFlags) check(args []string) error {
	switch {
	case f.interval.given && f.interval.value == 0:
		return errors.New("-checkpoint needs a time above 0, such as 200ms")
	case f.machine.disk == "" && (f.resume || f.interval.given):
		return errors.New("-checkpoint and -resume need a disk; add -disk FILE")
	case f.socket != "" && f.tracing.path != "":
		return errors.New("-control cannot go with -trace, which follows one system from its start to its end")
	case f.resume && len(args)+len(f.files) > 0:
		return errors.New("-resume takes no program and no -file: they are in the checkpoint")
	case f.resume:
		_, err := os.Stat(f.machine.disk) // a missing disk is not to be created
		return err
	case len(args) == 0:
		return errors.New("name a program to run, as in: pathcopy exec ./a.out")
	}
	return nil
}
