package main

import (
	"errors"
	"fmt"
	"os"
)

// A status is an exit status. As an error it ends the tool without a message,
// for a command that has already said what happened.
type status int

const (
	statusOK      status = 0
	statusFailed  status = 1 // a scenario or a check failed
	statusUsage   status = 2 // bad usage or input, found before QEMU starts
	statusMachine status = 3 // the kernel crashed or timed out, or QEMU could not run it

	statusSignal status = 128 // plus the signal's number, as shells have it
)

func (s status) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// A failure is an error with the status that it calls for.
type failure struct {
	error
	status status
}

func (f failure) Unwrap() error { return f.error }

// withStatus makes err, unless it is nil, end the tool with s.
func withStatus(s status, err error) error {
	if err == nil {
		return nil
	}
	return failure{err, s}
}

func usagef(format string, args ...any) error {
	return withStatus(statusUsage, fmt.Errorf(format, args...))
}

// report prints a command's error and gives the exit status. An error that
// names no status is the machine's.
func report(err error) status {
	if err == nil {
		return statusOK
	}
	if s, ok := errors.AsType[status](err); ok {
		return s
	}
	fmt.Fprintln(os.Stderr, "pathcopy:", err)
	if i, ok := errors.AsType[interruption](err); ok {
		return statusSignal + status(i.signal)
	}
	if f, ok := errors.AsType[failure](err); ok {
		return f.status
	}
	return statusMachine
}
