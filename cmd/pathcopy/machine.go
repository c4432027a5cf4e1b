package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/disk"
	"pathcopy/internal/toolchain/kernelfile"
	"pathcopy/qemu"
)

const (
	maxCPUs        = 16
	minMemory      = size(32 << 20)
	defaultTimeout = 5 * time.Minute

	// kvmSilence is how long a kernel under KVM may take to print its first
	// byte. A broken KVM can hang without a word.
	kvmSilence = 10 * time.Second
)

// machineFlags are the flags of every command that boots the kernel.
type machineFlags struct {
	cpus    int
	memory  size
	accel   qemu.Accel
	board   qemu.Board
	timeout duration
	disk    string
	kernel  string
	gdb     bool
	verbose bool
}

// addMachineFlags declares the shared flags. A timeout of 0 is none.
func addMachineFlags(flags *flag.FlagSet, timeout time.Duration) *machineFlags {
	f := &machineFlags{memory: 4 << 30, timeout: duration{value: timeout}}
	flags.IntVar(&f.cpus, "cpus", 2, fmt.Sprintf("boot `N` CPUs, from 1 to %d", maxCPUs))
	flags.Var(&f.memory, "mem", "give the machine `SIZE` of memory")
	flags.Var(oneOf(&f.accel, qemu.TCG, qemu.KVM), "accel", "emulate the CPUs or use the host's: `tcg|kvm`")
	flags.Var(oneOf(&f.board, qemu.PC, qemu.Q35), "machine", "QEMU's chipset: `pc|q35`")
	flags.Var(&f.timeout, "timeout", "stop the machine after `TIME`; 0 is never")
	flags.StringVar(&f.disk, "disk", "", "keep layers and checkpoints in `FILE`, created sparse if missing")
	flags.BoolVar(&f.gdb, "gdb", false, "wait for a debugger on loopback, and print the command that attaches")
	flags.BoolVar(&f.verbose, "v", false, "show more of what QEMU and the kernel do")
	addKernelFlag(flags, &f.kernel)
	return f
}

func addKernelFlag(flags *flag.FlagSet, path *string) {
	flags.StringVar(path, "kernel", "", "use the kernel image in `FILE`")
}

// namedKernel gives the image that the user chose, by -kernel or otherwise, or "".
func namedKernel(byFlag string) string { return cmp.Or(byFlag, os.Getenv("PATHCOPY_KERNEL")) }

// findKernel gives the path of the image that -kernel, or its absence, selects.
func findKernel(ctx context.Context, named string) (string, error) {
	if named = namedKernel(named); named == "" {
		return kernelfile.Find(ctx, os.Stderr)
	}
	return named, withStatus(statusUsage, kernelfile.Check(named))
}

// admit refuses a boot archive that leaves the kernel too little memory. largest
// names the largest file in it, if that is known.
func (f *machineFlags) admit(bytes int64, largest string) error {
	need := minMemory + size(bytes)>>20<<20
	if f.memory >= need {
		return nil
	}
	if largest != "" {
		largest = ", of which the largest is " + largest
	}
	return usagef("-mem %v is too little memory for the kernel and its files%s; give at least -mem %v", f.memory, largest, need)
}

// newArchive gives a boot archive that takes only what fits in the machine.
func (f *machineFlags) newArchive() *archive.Archive {
	a := archive.New()
	a.Admit = f.admit
	return a
}

// config checks the flags, finds the kernel and describes a boot with the given
// archive and command-line words. The caller may add to it before start.
func (f *machineFlags) config(ctx context.Context, archive []byte, words ...string) (qemu.Config, error) {
	if f.cpus < 1 || f.cpus > maxCPUs {
		return qemu.Config{}, usagef("-cpus %d: the kernel runs on 1 to %d CPUs", f.cpus, maxCPUs)
	}
	if err := f.admit(int64(len(archive)), ""); err != nil {
		return qemu.Config{}, err
	}
	kernel, err := findKernel(ctx, f.kernel)
	if err != nil {
		return qemu.Config{}, err
	}
	c := qemu.Config{
		Kernel: kernel, Initrd: archive, Disk: f.disk, Debug: f.gdb,
		CPUs: f.cpus, Memory: uint64(f.memory), Accel: f.accel, Board: f.board,
	}
	if f.verbose {
		words = append([]string{"verbose"}, words...)
		c.Log = os.Stderr
	}
	c.CommandLine = strings.Join(words, " ")
	return c, nil
}

// expectGreeting says that the kernel prints to the console as soon as it is
// up, so that silence is a hang.
func expectGreeting(c *qemu.Config) {
	if c.Accel == qemu.KVM && !c.Debug {
		c.Silence = kvmSilence
	}
}

// start boots c under the timeout. The caller must call stop.
func (f *machineFlags) start(ctx context.Context, c qemu.Config) (m *qemu.Machine, stop func(), err error) {
	releaseDisk := func() {}
	if c.Disk != "" {
		if releaseDisk, err = disk.Lend(ctx, c.Disk); err != nil {
			return nil, nil, withStatus(statusUsage, err)
		}
	}
	ctx, cancel := f.withTimeout(ctx)
	m, err = qemu.Start(ctx, c)
	if err != nil {
		cancel()
		releaseDisk()
		return nil, nil, err
	}
	if c.Debug {
		printAttachCommand(c.Kernel, m.DebugAddress)
	}
	return m, func() { m.Close(); cancel(); releaseDisk() }, nil
}

// withTimeout applies -timeout. Someone at a debugger is timed only on request.
func (f *machineFlags) withTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	if f.timeout.value == 0 || f.gdb && !f.timeout.given {
		return context.WithCancel(ctx)
	}
	advice := "allow more with -timeout"
	if f.accel == qemu.KVM {
		advice += ", or leave out -accel kvm in case KVM hangs on this host"
	}
	return context.WithTimeoutCause(ctx, f.timeout.value, fmt.Errorf("timed out after %v; %s", f.timeout, advice))
}

func printAttachCommand(kernel, address string) {
	attach := "gdb " + shellQuote(kernel)
	if dir := kernelfile.SourceDir(kernel); dir != "" { // the image names its sources as pathcopy/...
		attach += " -ex " + shellQuote(`set substitute-path pathcopy "`+dir+`"`)
	}
	fmt.Fprintf(os.Stderr, "pathcopy: the machine waits for a debugger. In another terminal, run:\n\n"+
		"    %s -ex 'target remote %s'\n\n", attach, address)
}

func shellQuote(s string) string {
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
