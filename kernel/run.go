package main

import (
	"pathcopy/boot"
	"pathcopy/kernel/internal/console"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/selftest"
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

// run does what the command line asks for.
func run(c *cpu.CPU) {
	if kind, ok := options().Value("crash"); ok {
		selftest.Crash(c, kind)
	}
	if options().Has("selftest") {
		selftest.Run(c)
		return
	}
	console.WriteString("# pathcopy: CPUs up: ")
	console.WriteDecimal(uint64(len(cpu.All())))
	console.EndLine()
}
