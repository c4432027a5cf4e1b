package main

import (
	"context"
	"flag"
	"math"
	"path/filepath"

	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/iso"
	"pathcopy/internal/host/steady"
)

func isoCommand() command {
	return command{
		name:    "iso",
		args:    "[flags] OUT [FILE.cow | DIR ...]",
		summary: "Make a bootable image for BIOS and UEFI machines",
		details: `
The image runs the scenarios, or with none the tour, and prints TAP on the first
serial port and, under BIOS, on the screen. The machine then stays on.`,
		setup: func(flags *flag.FlagSet) action {
			var kernel string
			addKernelFlag(flags, &kernel)
			prompt := flags.Bool("shell", false, "boot to the prompt on the serial port; the files are for file= and exec")
			return func(ctx context.Context, args []string) error { return makeISO(ctx, kernel, *prompt, args) }
		},
	}
}

func makeISO(ctx context.Context, kernel string, prompt bool, args []string) error {
	if len(args) == 0 || filepath.Ext(args[0]) == ".cow" {
		return usagef("name the image first: pathcopy iso OUT.iso [FILE.cow ...]")
	}
	out := args[0]
	if err := iso.CheckTarget(out); err != nil {
		return withStatus(statusUsage, err)
	}
	image, pack := iso.Image{CommandLine: "halt"}, packScenarios
	if prompt {
		image.CommandLine, pack = "shell", packFiles
	}
	files, err := pack(ctx, archive.New(), args[1:])
	if err != nil {
		return err
	}
	image.Archive = files.Bytes()
	if kernel, err = findKernel(ctx, kernel); err != nil {
		return err
	}
	image.Kernel, err = steady.ReadFile(kernel, math.MaxInt32)
	if err != nil {
		return usagef("%s: %w", kernel, err)
	}
	return image.Write(ctx, out)
}
