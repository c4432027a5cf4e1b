// Package device has the files in /dev, and the standard streams that lead to the
// host. It imports abi, file, fs, heap, link, random, relay, state, vm and wait.
package device

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/link"
	"pathcopy/kernel/internal/linux/random"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// A Set is the devices of a system. It must not move.
type Set struct {
	Link   *link.Link
	Random *random.Generator
	Volume *fs.Volume

	// Branch says that the user's input and terminal are another system's.
	Branch bool
	// Outputs is how many open files lead to the host's stdout or stderr.
	Outputs int
	// Foreground is the process group that has the terminal.
	Foreground abi.PID

	streams [relay.Streams + 1]Stream // the last is /dev/tty
}

// Populate makes /dev.
func (s *Set) Populate() (e abi.Errno) {
	add := func(path string, device abi.Device, target string) {
		var p, t [32]byte
		if e == 0 {
			e = s.Volume.MakeSpecial(p[:copy(p[:], path)], device, t[:copy(t[:], target)])
		}
	}
	add("/dev/null", abi.DeviceNull, "")
	add("/dev/zero", abi.DeviceZero, "")
	add("/dev/full", abi.DeviceFull, "")
	add("/dev/random", abi.DeviceRandom, "")
	add("/dev/urandom", abi.DeviceURandom, "")
	add("/dev/tty", abi.DeviceTTY, "")
	add(TerminalPath, abi.DeviceTerminal, "")
	add("/dev/fd", 0, "/proc/self/fd")
	add("/dev/stdin", 0, "/proc/self/fd/0")
	add("/dev/stdout", 0, "/proc/self/fd/1")
	add("/dev/stderr", 0, "/proc/self/fd/2")
	return e
}

// Open gives f, whose node is a device, its Object.
func (s *Set) Open(f *file.File) abi.Errno {
	switch f.Node.Inode().Device {
	case abi.DeviceNull, abi.DeviceZero, abi.DeviceFull, abi.DeviceRandom, abi.DeviceURandom:
		f.Object = (*simple)(s)
		return 0
	case abi.DeviceTTY, abi.DeviceTerminal:
		if _, ok := s.terminal(relay.Stdin); ok {
			s.Attach(f, anyTerminal)
			return 0
		}
	}
	return abi.ENXIO
}

// Number returns which device f is, or 0.
func Number(f *file.File) abi.Device {
	if f.Object.Kind() != file.KindDevice {
		return 0
	}
	return f.Node.Inode().Device
}

// simple is the Object of the devices that have no state.
type simple Set

func (*simple) Kind() file.Kind                          { return file.KindDevice }
func (*simple) Events(*file.File, abi.Events) abi.Events { return abi.PollIn | abi.PollOut }
func (*simple) Watchers() *wait.Queue                    { return nil }
func (*simple) Waiting(*file.File) (int, abi.Errno)      { return 0, abi.ENOTTY }
func (*simple) Close(*file.File)                         {}

var zeros mmu.Page

func (d *simple) Read(f *file.File, t *vm.Transfer) abi.Errno {
	switch Number(f) {
	case abi.DeviceZero, abi.DeviceFull:
		for t.Put(zeros[:]) > 0 {
		}
	case abi.DeviceRandom, abi.DeviceURandom:
		(*Set)(d).ReadRandom(t)
	}
	return 0
}

// ReadRandom fills t with random bytes.
func (s *Set) ReadRandom(t *vm.Transfer) {
	var piece [512]byte
	for t.More() {
		some := piece[:min(int64(len(piece)), t.Left)]
		s.Random.Read(some)
		t.Put(some)
	}
}

func (*simple) Write(f *file.File, t *vm.Transfer) abi.Errno {
	if Number(f) == abi.DeviceFull {
		return abi.ENOSPC
	}
	t.Skip(t.Left)
	return 0
}
