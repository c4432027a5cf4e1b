package main

import (
	"pathcopy/boot"
	"pathcopy/kernel/internal/bench"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/disk"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/recorder"
	"pathcopy/kernel/internal/selftest"
	"pathcopy/scenario"
)

// options returns the command line up to the first word that takes the rest as its arguments.
func options() boot.CommandLine {
	line := info.CommandLine
	for word, rest := line.Cut(); word != ""; word, rest = rest.Cut() {
		if word == "exec" || word == "bench" {
			return line[:len(line)-len(rest)]
		}
	}
	return line
}

var (
	runner scenario.Runner
	tracer *recorder.Recorder // nil without -trace
)

// run does what the command line asks for.
func run(c *cpu.CPU) {
	words := options()
	runner.Init(&platform{}, &memory.Spaces, info.Module)
	if disk.Present() {
		runner.AttachDisk(disk.Store)
	}
	runner.AttachPrograms(execInScenario)
	switch kind, crash := words.Value("crash"); {
	case crash:
		selftest.Crash(c, kind)
	case words.Has("bench"):
		suite, _ := info.CommandLine[len(words):].Cut()
		bench.Run(c, string(suite))
	case words.Has("selftest"):
		selftest.Run(c)
	case words.Has("exec"):
		traceIfAsked(c)
		serveExec(c)
	case words.Has("shell") || info.Module == nil:
		traceIfAsked(c)
		runner.Prompt(&c.CPU)
	default:
		if words.Has("check") {
			runner.CheckEveryCommand()
		}
		traceIfAsked(c)
		runner.RunAll(&c.CPU, info.ModuleName)
	}
}

func traceIfAsked(c *cpu.CPU) {
	if options().Has("trace") {
		tracer = recorder.Start(&c.CPU)
		runner.Observe(tracer)
	}
}
