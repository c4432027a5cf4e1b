package qemu

import (
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// A launch collects QEMU's arguments and the descriptors that it inherits.
//
// Every file goes by descriptor. QEMU splits some paths at commas and others at
// spaces, reads a colon as a protocol, and puts the kernel's path on the
// kernel's command line; /proc/self/fd/N is safe from all of that, and leaves
// no temporary file behind when the caller is killed.
type launch struct {
	args  []string
	files []*os.File
}

func (l *launch) add(args ...string) { l.args = append(l.args, args...) }

// inherit hands f to QEMU, and gives the number that it has there.
func (l *launch) inherit(f *os.File) int {
	const firstAfterStderr = 3
	l.files = append(l.files, f)
	return firstAfterStderr + len(l.files) - 1
}

func (l *launch) path(f *os.File) string { return fmt.Sprintf("/proc/self/fd/%d", l.inherit(f)) }

func (l *launch) close() {
	for _, f := range l.files {
		f.Close()
	}
}

// attach adds everything in c that needs a descriptor, and leaves this side's
// ends in m.
func (l *launch) attach(c *Config, m *Machine) (err error) {
	if err := l.kernel(c); err != nil {
		return err
	}
	if c.Disk != "" {
		if err := l.disk(c.Disk); err != nil {
			return err
		}
	}
	for _, device := range c.Devices {
		l.add("-device", device)
	}
	for i, device := range c.Ports {
		port, err := l.port(fmt.Sprintf("port%d", i), device)
		if err != nil {
			return err
		}
		m.Ports = append(m.Ports, port)
	}
	for i, log := range c.Logs {
		if err := l.log(fmt.Sprintf("log%d", i), log); err != nil {
			return err
		}
	}
	if c.Debug {
		m.DebugAddress, err = l.debugger()
	}
	return err
}

func (l *launch) kernel(c *Config) error {
	if c.Kernel == "" {
		return nil
	}
	kernel, err := os.Open(c.Kernel)
	if err != nil {
		return fmt.Errorf("cannot read the kernel: %w", err)
	}
	l.add("-kernel", l.path(kernel), "-append", c.CommandLine)
	if len(c.Initrd) == 0 {
		return nil
	}
	fd, err := unix.MemfdCreate("initrd", unix.MFD_CLOEXEC)
	if err != nil {
		return fmt.Errorf("cannot hold the boot archive: %w", err)
	}
	initrd := os.NewFile(uintptr(fd), "boot archive")
	l.add("-initrd", l.path(initrd))
	_, err = initrd.Write(c.Initrd)
	return err
}

func (l *launch) disk(path string) error {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("cannot use the disk: %w", err)
	}
	l.add("-drive", "if=none,id=disk,format=raw,cache=writeback,werror=report,rerror=report,file="+l.path(f),
		"-device", "virtio-blk-pci,drive=disk")
	return nil
}

func (l *launch) port(id, device string) (*Port, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot make a port: %w", err)
	}
	ours, theirs := os.NewFile(uintptr(fds[0]), id), os.NewFile(uintptr(fds[1]), id)
	l.add("-chardev", fmt.Sprintf("socket,id=%s,fd=%d", id, l.inherit(theirs)), "-device", device+",chardev="+id)
	return &Port{from: ours, to: ours}, nil
}

func (l *launch) log(id string, log Log) error {
	fd, err := unix.FcntlInt(log.File.Fd(), unix.F_DUPFD_CLOEXEC, 0) // the caller's own stays open
	if err != nil {
		return fmt.Errorf("cannot use the log: %w", err)
	}
	l.add("-chardev", "file,id="+id+",path="+l.path(os.NewFile(uintptr(fd), id)), "-device", log.Device+",chardev="+id)
	return nil
}

// debugger listens on gdb's customary port, or on any if that one is taken.
// Listening here, not in QEMU, makes the address good as soon as it is known.
func (l *launch) debugger() (address string, err error) {
	loopback := net.IPv4(127, 0, 0, 1)
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: loopback, Port: 1234})
	if err != nil {
		listener, err = net.ListenTCP("tcp4", &net.TCPAddr{IP: loopback})
	}
	if err != nil {
		return "", fmt.Errorf("cannot listen for a debugger: %w", err)
	}
	defer listener.Close()
	f, err := listener.File()
	if err != nil {
		return "", err
	}
	l.add("-chardev", fmt.Sprintf("socket,id=gdb,fd=%d,server=on,wait=off,nodelay=on", l.inherit(f)),
		"-gdb", "chardev:gdb", "-S")
	return listener.Addr().String(), nil
}
