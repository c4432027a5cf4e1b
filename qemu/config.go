// Package qemu starts QEMU, connects to the guest's serial ports and tells how
// the run ended. It knows nothing of the guest, so it boots Linux for the
// benchmark with the same options as it boots this kernel.
//
// It runs on Linux and macOS, in the same way on both, and
// imports no other package of this module.
package qemu

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"strconv"
	"time"
)

// Accel is the way in which QEMU runs guest code.
type Accel string

// The accelerators. TCG is emulation, and works everywhere.
const (
	TCG Accel = "tcg"
	KVM Accel = "kvm"
)

// Board is the chipset that QEMU models.
type Board string

// The boards: an i440FX with PCI, and a Q35 with PCI Express.
const (
	PC  Board = "pc"
	Q35 Board = "q35"
)

// Config describes one boot. Paths may hold any character.
type Config struct {
	Kernel      string // a Multiboot or Linux image; with none, Args must supply a boot device
	Initrd      []byte // the boot archive, if any
	CommandLine string // the kernel's command line

	CPUs     int
	Memory   uint64 // bytes, rounded up to a whole MiB
	Prealloc bool   // touch all guest memory first, so that timings leave out the host's faults
	Accel    Accel  // TCG if empty
	Board    Board  // PC if empty
	PlainCPU bool   // under TCG, offer nothing beyond SSE3

	// Disk names an existing raw file, which becomes a virtio-blk PCI disk.
	// Its flushes reach the host's disk, and its errors reach the guest.
	Disk string

	// Devices lists further devices, each as the argument of -device. They come
	// before Ports, so one may be the bus that a port needs.
	Devices []string

	// Ports lists character devices beyond the console, each as the argument
	// of -device less its chardev: "isa-serial" is the next COM port.
	// Machine.Ports holds their other ends.
	Ports []string

	// Logs lists character devices that the guest only writes to. Each is several
	// times quicker than a port, and needs no reader while the machine runs.
	Logs []Log

	// Debug holds the guest before its first instruction until a debugger
	// attaches at Machine.DebugAddress, which is on loopback.
	Debug bool

	// Silence, if not zero, ends a guest that takes longer than this to write
	// its first byte to the console.
	Silence time.Duration

	Args []string  // further arguments for QEMU
	Log  io.Writer // if set, receives QEMU's command line and its messages
}

// A Log is a character device whose output replaces the contents of a file.
// Read it with ReadAt: on a Mac, QEMU shares the file's offset.
type Log struct {
	Device string // as in Config.Ports
	File   *os.File
}

// machineArgs gives the arguments that name no file. Every device that is left
// out is one that the firmware need not probe.
func (c *Config) machineArgs() []string {
	board := c.Board
	if board == "" {
		board = PC
	}
	args := []string{
		"-nodefaults", "-no-user-config", "-no-reboot", "-display", "none",
		"-machine", string(board) + ",smm=off,vmport=off",
		"-smp", strconv.Itoa(c.CPUs),
		"-m", fmt.Sprintf("%dM", c.mebibytes()),
		"-chardev", "stdio,id=console,signal=off", "-device", "isa-serial,chardev=console",
	}
	if c.Accel == KVM {
		args = append(args, "-accel", "kvm", "-cpu", "host")
	} else {
		args = append(args, "-accel", emulation(), "-cpu", c.emulatedCPU())
	}
	if c.Prealloc {
		args = append(args, "-mem-prealloc")
	}
	return args
}

// emulation insists on a host thread for each CPU only where the host orders
// memory as the guest expects. Elsewhere QEMU knows whether its version can
// make up the difference, and if not it runs the CPUs by turns.
func emulation() string {
	if runtime.GOARCH == "amd64" {
		return "tcg,thread=multi"
	}
	return "tcg"
}

// emulatedCPU reaches x86-64-v2, which some distributions' programs take for granted.
func (c *Config) emulatedCPU() string {
	if c.PlainCPU {
		return "qemu64"
	}
	return "qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt"
}

func (c *Config) mebibytes() uint64 {
	const mebibyte = 1 << 20
	return c.Memory/mebibyte + min(c.Memory%mebibyte, 1)
}
