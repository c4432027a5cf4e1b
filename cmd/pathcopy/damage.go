package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"pathcopy/internal/host/archive"
	"pathcopy/qemu"
)

// The last line of the kernel's report of damage to the tables, without and with -check.
const (
	damageAtUnknownLine = "#   This line or an earlier one did the damage."
	damageAtThisLine    = "#   This line did the damage"
)

// locateDamage runs one scenario again, with a check after every command, and
// tells which line damaged the tables. To do that from the start would slow
// every run of a sound kernel.
func locateDamage(ctx context.Context, machine *machineFlags, scenario *archive.Archive) {
	report := ""
	if machine.disk == "" && !machine.gdb { // on the user's disk, a second run would save twice
		report = runChecked(ctx, machine, scenario)
	}
	_, failure, _ := strings.Cut(report, "\nnot ok ")
	if _, failure, _ = strings.Cut(failure, "\n"); strings.Contains(failure, damageAtThisLine) {
		fmt.Fprintf(os.Stderr, "pathcopy: a second run, with -check, found where the damage begins:\n%s", failure)
	} else {
		fmt.Fprintf(os.Stderr, "pathcopy: to find the line that damages the tables, run %s with -check\n", scenario.Names()[0])
	}
}

// runChecked gives what the kernel prints. It is only advice, so it gives up in silence.
func runChecked(ctx context.Context, machine *machineFlags, scenario *archive.Archive) string {
	const patience = 30 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	config, err := machine.config(ctx, scenario.Bytes(), "check")
	if err != nil {
		return ""
	}
	m, err := qemu.Start(ctx, config)
	if err != nil {
		return ""
	}
	defer m.Close()
	printed, _ := io.ReadAll(m.Console)
	return strings.ReplaceAll(string(printed), "\r", "")
}
