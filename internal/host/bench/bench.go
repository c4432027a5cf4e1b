// Package bench is the host's half of the benchmark. It boots this kernel and
// Linux by turns, in the same QEMU with the same options, and reports ratios.
//
// The measurements themselves are in kernel/internal/bench and guest/, or are
// those of real programs, which also run on the host itself.
package bench

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"pathcopy"
	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/linuxexec"
	"pathcopy/internal/host/whole"
	"pathcopy/qemu"
)

var (
	// DefaultSuites are the parts of the benchmark that run unless others are asked for.
	DefaultSuites = []string{"core", "program", "scale", "disk"}

	// Suites are all its parts, in the order in which they run.
	Suites = append(slices.Clone(DefaultSuites), "programs", "redis", "afl")
)

// defaultRounds is for a Plan that names no number. Suites that boot many times
// in a round make do with fewRounds.
const defaultRounds, fewRounds = 5, 3

// scaleMemory holds the 10 GiB that the scale suite makes resident.
const scaleMemory = 11 << 30

// NoLinux, as a Plan's Linux, leaves the comparison out.
const NoLinux = "none"

// A Plan says what to measure.
type Plan struct {
	Machine qemu.Config // with this kernel; Linux gets the same but for its image
	Linux   string      // a kernel image, for the suites that compare with one
	Suites  []string
	Rounds  int // or 0, for each suite's own number
	Keys    int // in Redis
	Files   int // in the directory of very many

	Exec    []string      // the words that start "pathcopy exec" with this machine
	Timeout time.Duration // for each job on the host itself; 0 is none

	// Start boots a machine, and gives the function that ends it.
	Start func(context.Context, qemu.Config) (*qemu.Machine, func(), error)
	Log   io.Writer // for progress
}

// NeedsLinux reports whether any of the suites compares with Linux.
func (p *Plan) NeedsLinux() bool {
	return p.Linux != NoLinux && p.has("core", "program", "programs", "redis")
}

func (p *Plan) has(anyOf ...string) bool {
	return slices.ContainsFunc(p.Suites, func(suite string) bool { return slices.Contains(anyOf, suite) })
}

// A runner is a plan under way.
type runner struct {
	*Plan
	results Results
	scratch string // a directory
	guest   string // guest.c, compiled
}

// Run takes the measurements. Each round boots every system once.
func (p *Plan) Run(ctx context.Context) (*Results, error) {
	scratch, remove, err := whole.Scratch("")
	if err != nil {
		return nil, err
	}
	defer remove()
	r := runner{Plan: p, scratch: scratch}
	// A plain CPU keeps Linux from choosing instructions that are slow to emulate.
	r.Machine.Prealloc, r.Machine.PlainCPU = true, true
	if p.has("program") || p.has("core") && p.NeedsLinux() {
		if r.guest, err = r.compile(ctx, "guest", guestSource); err != nil {
			return nil, err
		}
	}
	rounds := cmp.Or(p.Rounds, defaultRounds)
	for round := 1; round <= rounds; round++ {
		for _, boot := range r.boots() {
			fmt.Fprintf(p.Log, "round %d of %d: %s\n", round, rounds, boot.name)
			if err := boot.run(ctx); err != nil {
				return nil, err
			}
		}
	}
	for _, suite := range []struct {
		name   string
		run    func(context.Context, int) error
		rounds int
	}{
		{"programs", r.runPrograms, cmp.Or(p.Rounds, fewRounds)},
		{"redis", r.runRedis, rounds},
		{"afl", r.runAFL, cmp.Or(p.Rounds, fewRounds)},
	} {
		if p.has(suite.name) {
			if err := suite.run(ctx, suite.rounds); err != nil {
				return nil, err
			}
		}
	}
	return &r.results, nil
}

// progress counts rounds from 0.
func (r *runner) progress(round, rounds int, what string, side system) {
	fmt.Fprintf(r.Log, "round %d of %d: %s on %s\n", round+1, rounds, what, side)
}

type boot struct {
	name string
	run  func(context.Context) error
}

// boots lists one round. Linux comes between the two that are compared with it.
func (r *runner) boots() []boot {
	all := []boot{
		{"core", func(ctx context.Context) error { return r.runSuite(ctx, r.Machine, "core") }},
		{"linux", r.runLinux},
		{"program", r.runProgram},
		{"scale", r.runScale},
		{"disk", r.runDisk},
	}
	return slices.DeleteFunc(all, func(b boot) bool {
		return !slices.Contains(r.Suites, b.name) && !(b.name == "linux" && r.NeedsLinux() && r.has("core", "program"))
	})
}

func (r *runner) runSuite(ctx context.Context, c qemu.Config, suite string) error {
	c.CommandLine = "bench " + suite
	return r.collect(ctx, inKernel, c)
}

func (r *runner) runScale(ctx context.Context) error {
	c := r.Machine
	c.Memory = max(c.Memory, scaleMemory)
	if err := r.runSuite(ctx, c, "scale"); err != nil {
		return fmt.Errorf("%w\nThe suite scale needs %d GiB of memory; -only can leave it out", err, scaleMemory>>30)
	}
	return nil
}

func (r *runner) runLinux(ctx context.Context) error {
	guest, err := os.ReadFile(r.guest)
	if err != nil {
		return err
	}
	initramfs := archive.New()
	initramfs.Add("init", guest)
	c := r.Machine
	c.Kernel, c.Initrd, c.CommandLine = r.Linux, initramfs.Bytes(), linuxSettings+" -- linux"
	return r.untilLinuxBoots(func() error { return r.collect(ctx, linux, c) })
}

// untilLinuxBoots tries again after one kind of crash. Linux patches its own code
// as it boots. Now and then QEMU 7.2 lets the other CPU run the breakpoint that
// marked the place after it has gone, and Linux dies.
func (r *runner) untilLinuxBoots(boot func() error) error {
	const tries = 3
	for try := 1; ; try++ {
		err := boot()
		if err == nil || try == tries || !strings.Contains(err.Error(), "Oops: int3") {
			return err
		}
		fmt.Fprintln(r.Log, "Linux crashed while patching its own code; booting it again")
	}
}

func (r *runner) runProgram(ctx context.Context) (err error) {
	c := r.Machine
	c.CommandLine = "exec"
	if c.Initrd, err = (linuxexec.Request{Args: []string{r.guest, "pathcopy"}}).Pack(); err != nil {
		return err
	}
	linuxexec.Attach(&c)
	output, err := os.Create(filepath.Join(r.scratch, "output"))
	if err != nil {
		return err
	}
	defer output.Close()
	m, stop, err := r.Start(ctx, c)
	if err != nil {
		return err
	}
	defer stop()
	// The program reads nothing, so any file will do for its input.
	session := linuxexec.Session{Files: [...]*os.File{output, output, os.Stderr}}
	if _, err := session.Run(ctx, m, c.Kernel); err != nil {
		return err
	}
	return r.results.read(program, io.NewSectionReader(output, 0, math.MaxInt64))
}

// collect boots a machine, and reads its samples from the console.
func (r *runner) collect(ctx context.Context, sys system, c qemu.Config) error {
	m, stop, err := r.Start(ctx, c)
	if err != nil {
		return err
	}
	defer stop()
	if err := r.results.read(sys, m.Console); err != nil {
		stop()
		if cause := m.Wait(); cause != nil && !errors.Is(cause, context.Canceled) {
			return cause
		}
		return err
	}
	return nil
}

//go:embed guest/guest.c
var guestSource []byte

// compile gives the path of a static program. It prefers musl, whose fork does
// the least work of its own.
func (r *runner) compile(ctx context.Context, name string, source []byte) (string, error) {
	header, err := fs.ReadFile(pathcopy.Sources(), "examples/pathcopy.h")
	if err != nil {
		return "", err
	}
	for file, text := range map[string][]byte{name + ".c": source, "pathcopy.h": header} {
		if err := os.WriteFile(filepath.Join(r.scratch, file), text, 0o644); err != nil {
			return "", err
		}
	}
	for _, compiler := range []string{"musl-gcc", "cc"} {
		if _, err := exec.LookPath(compiler); err == nil {
			_, err = runTool(ctx, r.scratch, compiler, "-O2", "-static", "-o", name, name+".c")
			return filepath.Join(r.scratch, name), err
		}
	}
	return "", errors.New("the benchmark needs a C compiler; on Debian or Ubuntu, install musl-tools")
}
