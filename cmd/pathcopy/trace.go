package main

import (
	"bytes"
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"

	"pathcopy/internal/host/trace"
	"pathcopy/internal/host/whole"
	"pathcopy/internal/toolchain/symbols"
	"pathcopy/internal/wire/tracelog"
	"pathcopy/qemu"
)

// A traceFlag is the value of -trace. Without a path, its methods do nothing.
type traceFlag struct {
	path   string
	write  func(*trace.Trace, io.Writer) error
	kernel *symbols.Kernel
	stream *os.File // what the kernel sends

	files   trace.Files // what its programs were shown
	program string      // the command that "pathcopy exec" runs, if this is that
}

func addTraceFlag(flags *flag.FlagSet) *traceFlag {
	t := new(traceFlag)
	flags.Var(t, "trace", "record the run in `OUT.html|OUT.json`: a page to step through, or a trace for Perfetto")
	return t
}

func (t *traceFlag) String() string { return t.path }

func (t *traceFlag) Set(path string) error {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".html", ".htm":
		t.write = (*trace.Trace).WritePage
	case ".json":
		t.write = (*trace.Trace).WriteChrome
	default:
		return errors.New("the name must end in .html, for a page, or .json, for Perfetto")
	}
	t.path = path
	return nil
}

// prepare makes sure that the trace can be written, and asks the kernel for it.
// If it is called for several boots, the trace is of the last.
func (t *traceFlag) prepare(c *qemu.Config) (err error) {
	if t.path == "" {
		return nil
	}
	if err := whole.Check(t.path); err != nil {
		return usagef("cannot write the trace: %w", err)
	}
	t.kernel, err = symbols.Open(c.Kernel)
	if err != nil {
		return usagef("cannot trace this kernel: %w", err)
	}
	t.stream.Close() // that of an earlier boot, if any
	t.stream, err = os.CreateTemp("", "pathcopy-trace-")
	if err != nil {
		return fmt.Errorf("cannot hold the trace: %w", err)
	}
	os.Remove(t.stream.Name())
	t.files = packedFiles(c.Initrd)
	c.Logs = append(c.Logs, qemu.Log{Device: fmt.Sprintf("isa-debugcon,iobase=%#x", tracelog.Port), File: t.stream})
	c.CommandLine = strings.TrimSpace("trace " + c.CommandLine)
	return nil
}

// finish saves the trace of a run that ended with runErr, and returns the error
// that matters most. scripts are the run's scenarios.
func (t *traceFlag) finish(scripts [][]byte, runErr error) error {
	if t.stream == nil {
		return runErr
	}
	defer t.stream.Close()
	err := t.save(scripts, runErr)
	if err != nil && runErr != nil {
		fmt.Fprintln(os.Stderr, "pathcopy:", err)
	}
	return cmp.Or(runErr, err)
}

func (t *traceFlag) save(scripts [][]byte, runErr error) error {
	recorded, readErr := trace.Read(io.NewSectionReader(t.stream, 0, math.MaxInt64), t.kernel, t.files)
	if len(recorded.Files) == 0 {
		return fmt.Errorf("the kernel recorded nothing, so %s was not written", t.path)
	}
	if runErr != nil && runErr != statusFailed {
		recorded.Stopped, readErr = runErr.Error(), nil
	} else if readErr != nil {
		recorded.Stopped = readErr.Error()
	}
	if t.program != "" {
		recorded.Files[0].Name, recorded.Files[0].Program = t.program, true
	}
	// The tool stops the machine without a word to the kernel when the shell's input or a program ends.
	if last := recorded.Files[len(recorded.Files)-1]; runErr == nil && readErr == nil && last.Verdict == trace.Unfinished {
		last.Verdict = trace.Passed
	}
	for i, f := range recorded.Files[:min(len(recorded.Files), len(scripts))] {
		f.SetScript(scripts[i])
	}
	var out bytes.Buffer
	if err := t.write(recorded, &out); err != nil {
		return err
	}
	if err := whole.WriteFile(t.path, out.Bytes()); err != nil {
		return fmt.Errorf("cannot write the trace: %w", err)
	}
	return readErr
}
