package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"time"

	"pathcopy/internal/host/lab"
)

func labCommand() command {
	return command{
		name:    "lab",
		args:    "[flags] DIR",
		summary: "Write a student's working copy, with copy-on-write left blank",
		details: `
DIR must be new or empty. Its README.md is the handout. There, "make" builds the
kernel and "make grade" scores each stage, by way of -build and -grade.

Exit status of -grade: 0 every stage passed; 1 one failed, or the code does not
build; 2 bad usage; 3 QEMU could not run.`,
		setup: func(flags *flag.FlagSet) action {
			f := &labFlags{timeout: duration{value: 15 * time.Second}}
			flags.BoolVar(&f.build, "build", false, "build the working copy in DIR")
			flags.BoolVar(&f.grade, "grade", false, "build and score the working copy in DIR, and print TAP")
			flags.IntVar(&f.stage, "stage", 0, "with -grade: score only stage `N`")
			flags.Var(&f.timeout, "timeout", "with -grade: call a stage hung after `TIME`")
			return f.lab
		},
	}
}

type labFlags struct {
	build, grade bool
	stage        int
	timeout      duration
}

func (f *labFlags) lab(ctx context.Context, args []string) error {
	switch {
	case len(args) != 1 || args[0] == "":
		return usagef("name one directory, as in: pathcopy lab cow-lab")
	case !f.grade && (f.stage != 0 || f.timeout.given):
		return usagef("-stage and -timeout are only for -grade")
	case f.stage < 0 || f.stage > lab.Stages():
		return usagef("-stage %d: the stages are 1 to %d", f.stage, lab.Stages())
	case f.timeout.value == 0:
		return usagef("-timeout needs a time above 0, or a hang would never be scored")
	case !f.build && !f.grade:
		return writeLab(args[0])
	}
	if err := lab.Check(args[0]); err != nil {
		return withStatus(statusUsage, err)
	}
	grader := lab.Grader{Dir: args[0], Only: f.stage, Timeout: f.timeout.value}
	if err := lab.Build(ctx, grader.Dir); err != nil {
		if f.grade && ctx.Err() == nil {
			grader.FailAll(os.Stdout)
		}
		return cmp.Or(context.Cause(ctx), withStatus(statusFailed, err))
	}
	if !f.grade {
		return nil
	}
	passed, err := grader.Grade(ctx, os.Stdout)
	if err == nil && !passed {
		return statusFailed
	}
	return err
}

func writeLab(dir string) error {
	tool, _ := os.Executable() // without it, the Makefile looks on PATH
	if err := lab.Write(dir, tool); err != nil {
		return withStatus(statusUsage, err)
	}
	_, err := fmt.Printf("The lab is in %s. Read README.md there, and run \"make grade\".\n", dir)
	return err
}
