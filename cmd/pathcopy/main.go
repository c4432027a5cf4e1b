// Pathcopy boots the pathcopy kernel under QEMU, to run scenarios, a prompt or
// Linux programs on it. Run "pathcopy help" for the commands.
//
// This package is the command line and nothing else: one file for each command.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"pathcopy/internal/host/completion"
)

// A command is one row of the table.
type command struct {
	name    string
	args    string // what follows the name in the usage line
	summary string
	details string // further paragraphs for "pathcopy help NAME"

	// flagsEnd reports whether the words after these arguments belong to someone
	// else. Most commands leave it out, and then flags may stand anywhere.
	flagsEnd func(given []string) bool

	// setup declares the command's flags, and gives the function to call once
	// they are parsed.
	setup func(*flag.FlagSet) action

	// complete offers the argument that follows those given. Most commands
	// leave it out, and then the placeholders in args decide.
	complete func(ctx context.Context, given []string) completion.Offer

	// completeFlag offers the values of a flag whose placeholder does not say them.
	completeFlag func(ctx context.Context, name string, given []string) completion.Offer
}

// An action does a command's work. The context ends on Ctrl-C or SIGTERM, and
// the error decides the exit status: see report.
type action func(ctx context.Context, args []string) error

// commands is the table, in the order of the help text.
func commands() []command {
	return []command{
		runCommand(),
		execCommand(),
		ctlCommand(),
		shellCommand(),
		storeCommand(),
		labCommand(),
		isoCommand(),
		benchCommand(),
		completionCommand(),
		versionCommand(),
		helpCommand(),
	}
}

func main() {
	os.Exit(int(report(dispatch(untilSignal(), os.Args[1:]))))
}

func dispatch(ctx context.Context, args []string) error {
	if len(args) == 0 {
		printOverview(os.Stderr)
		return statusUsage
	}
	c, err := findCommand(args[0])
	if err != nil {
		return err
	}
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	act := c.setup(flags)
	rest, err := parseFlags(flags, args[1:], c.flagsEnd)
	switch {
	case errors.Is(err, flag.ErrHelp):
		printUsage(os.Stdout, c)
		return nil
	case err != nil:
		return usagef("%v\nRun \"pathcopy help %s\" for the flags.", err, c.name)
	}
	return act(ctx, rest)
}

// parseFlags gives the arguments that are not flags. After "--" none is a flag.
func parseFlags(flags *flag.FlagSet, args []string, end func([]string) bool) (rest []string, err error) {
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		left := flags.Args()
		used := len(args) - len(left)
		if len(left) == 0 || used > 0 && args[used-1] == "--" {
			return append(rest, left...), nil
		}
		rest, args = append(rest, left[0]), left[1:]
		if end != nil && end(rest) {
			return append(rest, args...), nil
		}
	}
}

// An interruption is the cause of a context that a signal ended.
type interruption struct{ signal syscall.Signal }

func (i interruption) Error() string { return fmt.Sprintf("stopped by a signal (%v)", i.signal) }

// untilSignal gives a context that the first signal ends. A second one has its
// usual effect.
func untilSignal() context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		if !signal.Ignored(s) { // as under nohup
			signal.Notify(signals, s)
		}
	}
	go func() {
		s := <-signals
		signal.Stop(signals)
		cancel(interruption{s.(syscall.Signal)})
	}()
	return ctx
}
