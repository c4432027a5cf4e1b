package image

import (
	"context"
	"errors"
	"os/exec"
	"runtime"
	"strings"
)

// binutilsPrefixes are what the names of as, ld and objcopy for x86-64 ELF may
// start with: nothing on x86-64 Linux, Debian's prefix, and Homebrew's.
// scripts/setup has the same list.
var binutilsPrefixes = []string{"", "x86_64-linux-gnu-", "x86_64-elf-"}

// findBinutils returns the prefix of the first whole set on PATH. It asks ld
// what it can link, since a Mac and an ARM machine have an ld of their own.
func findBinutils(ctx context.Context) (prefix string, err error) {
	for _, prefix := range binutilsPrefixes {
		_, noAs := exec.LookPath(prefix + "as")
		_, noObjcopy := exec.LookPath(prefix + "objcopy")
		if noAs != nil || noObjcopy != nil {
			continue
		}
		targets, _ := exec.CommandContext(ctx, prefix+"ld", "-V").Output()
		if strings.Contains(string(targets), "elf_x86_64") {
			return prefix, nil
		}
	}
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	return "", errors.New("building the kernel needs GNU as, ld and objcopy for x86-64: " + binutilsAdvice(runtime.GOOS, runtime.GOARCH))
}

func binutilsAdvice(system, cpu string) string {
	switch {
	case system == "darwin":
		return "run brew install x86_64-elf-binutils"
	case cpu != "amd64":
		return "install the package binutils-x86-64-linux-gnu"
	}
	return "install the package binutils"
}
