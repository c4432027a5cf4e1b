// Package image builds the kernel ELF with the stock Go toolchain and GNU
// binutils. It runs on the host, and may import boot, audit and symbols.
package image

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"pathcopy/boot"
	"pathcopy/internal/host/whole"
	"pathcopy/internal/toolchain/audit"
	"pathcopy/internal/toolchain/symbols"
)

const kernelPackage = symbols.Module + "/kernel"

// Build compiles, links and audits the kernel in the source tree srcDir, and
// writes it to out. It replaces out in one step and only on success, and it
// writes nothing in srcDir, so any number of builds may run at once.
func Build(ctx context.Context, srcDir, out string) error {
	work, remove, err := whole.Scratch("")
	if err != nil {
		return err
	}
	defer remove()
	if work, err = filepath.Abs(work); err != nil {
		return err
	}

	b := builder{ctx, srcDir, work}
	if err := b.compile(); err != nil {
		return err
	}
	contents, err := b.link()
	if err != nil {
		return err
	}
	kernel, err := symbols.Parse(contents)
	if err != nil {
		return fmt.Errorf("the linked kernel: %w", err)
	}
	if err := checkFlat(kernel); err != nil {
		return err
	}
	if err := redirectPanics(kernel); err != nil {
		return err
	}
	if err := audit.Check(kernel); err != nil {
		return err
	}
	return replaceFile(out, contents)
}

type builder struct {
	ctx       context.Context
	src, work string
}

func (b builder) path(name string) string { return filepath.Join(b.work, name) }

// compile leaves all the Go code in one relocatable object, go.o.
//
// "go build" links externally only with cgo, so this calls the linker itself,
// and names true(1) as the external linker to stop it once go.o is written.
func (b builder) compile() error {
	// There is no collector, so stores of pointers need not test for one.
	list, err := b.run("go", "list", "-export", "-deps", "-gcflags=pathcopy/...=-wb=false", "-trimpath", "-buildvcs=false",
		"-f", "{{if .Export}}packagefile {{.ImportPath}}={{.Export}}{{end}}", kernelPackage)
	if err != nil {
		return err
	}
	_, archive, found := strings.Cut(list, "packagefile "+kernelPackage+"=")
	if !found {
		return fmt.Errorf("%s holds no package %s", b.src, kernelPackage)
	}
	if err := os.WriteFile(b.path("importcfg"), []byte(list), 0o666); err != nil {
		return err
	}
	_, err = b.run("go", "tool", "link", "-importcfg", b.path("importcfg"), "-buildid=",
		"-linkmode=external", "-extld=true", "-tmpdir", b.work, "-o", b.path("unused"), strings.TrimSpace(archive))
	return err
}

// link joins go.o and the entry stub, and returns the ELF file.
func (b builder) link() ([]byte, error) {
	prefix, err := findBinutils(b.ctx)
	if err != nil {
		return nil, err
	}
	as := []string{prefix + "as", "--64", "-o", b.path("entry.o"), "boot/entry.S"}
	ld := []string{prefix + "ld", "-m", "elf_x86_64", "-z", "max-page-size=4096", "-z", "noexecstack",
		"-T", "boot/kernel.ld", "-o", b.path("kernel.elf"), b.path("entry.o"), b.path("go.o")}
	constants := boot.Constants()
	for _, name := range slices.Sorted(maps.Keys(constants)) {
		as = append(as, "--defsym", fmt.Sprintf("%s=%#x", name, constants[name]))
	}
	for _, name := range []string{"KERNEL_BASE", "LOAD_ADDRESS"} {
		ld = slices.Insert(ld, 1, "--defsym", fmt.Sprintf("%s=%#x", name, constants[name]))
	}
	// Go's symbols are all local. The stub names these two.
	objcopy := []string{prefix + "objcopy", "--globalize-symbol=main.main", "--globalize-symbol=pathcopy/boot.handoff", b.path("go.o")}

	for _, command := range [][]string{as, objcopy, ld} {
		if _, err := b.run(command[0], command[1:]...); err != nil {
			return nil, err
		}
	}
	return os.ReadFile(b.path("kernel.elf"))
}

func (b builder) run(tool string, args ...string) (string, error) {
	cmd := exec.CommandContext(b.ctx, tool, args...)
	cmd.Dir = b.src
	// The kernel turns on SSE2 and nothing newer, whatever the user's Go is set up for.
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH=amd64", "GOAMD64=v1", "CGO_ENABLED=0",
		"GOFLAGS=-mod=readonly", "GOWORK=off", "GOEXPERIMENT=", "GOFIPS140=off")
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	switch {
	case errors.Is(err, exec.ErrNotFound) && tool == "go":
		return "", errors.New("building the kernel needs Go: install it from https://go.dev/dl")
	case b.ctx.Err() != nil:
		return "", b.ctx.Err()
	case err != nil:
		return "", fmt.Errorf("building the kernel: %s: %w\n%s", tool, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(stdout), nil
}

// checkFlat makes sure that the file is laid out as memory is. A Multiboot
// loader that goes by the address fields never looks at the program headers.
func checkFlat(kernel *symbols.Kernel) error {
	segments := kernel.Segments()
	for _, s := range segments {
		if s.Vaddr-s.Off != segments[0].Vaddr-segments[0].Off {
			return fmt.Errorf("ld put the segment at %#x out of line in the file; see boot/kernel.ld", s.Vaddr)
		}
	}
	return nil
}

func replaceFile(path string, contents []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	return whole.WriteFile(path, contents)
}
