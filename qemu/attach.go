package qemu

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// A launch collects QEMU's arguments and the descriptors that it inherits.
//
// No path of the caller's reaches QEMU, which splits some paths at commas and
// others at spaces, reads a colon as a protocol, and puts the kernel's path on
// the kernel's command line. A file goes by descriptor where QEMU can take one,
// and otherwise as a copy in dir.
type launch struct {
	args  []string
	files []*os.File
	dir   string
}

func (l *launch) add(args ...string) { l.args = append(l.args, args...) }

// inherit hands f to QEMU, and gives the number that it has there.
func (l *launch) inherit(f *os.File) int {
	const firstAfterStderr = 3
	l.files = append(l.files, f)
	return firstAfterStderr + len(l.files) - 1
}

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

// kernel passes copies. /dev/fd/N would not do: QEMU opens these files more than
// once, and on a Mac every opening of /dev/fd/N shares one offset.
func (l *launch) kernel(c *Config) error {
	if c.Kernel == "" {
		return nil
	}
	kernel, err := os.ReadFile(c.Kernel)
	if err != nil {
		return fmt.Errorf("cannot read the kernel: %w", err)
	}
	l.add("-append", c.CommandLine)
	if err := l.copy("kernel", kernel); err != nil || len(c.Initrd) == 0 {
		return err
	}
	return l.copy("initrd", c.Initrd)
}

// copy gives QEMU's option of that name a file with the contents.
func (l *launch) copy(option string, contents []byte) error {
	path := filepath.Join(l.dir, option)
	l.add("-"+option, path)
	if err := os.WriteFile(path, contents, 0o600); err != nil {
		return fmt.Errorf("cannot hold the %s for QEMU (TMPDIR names another place): %w", option, err)
	}
	return nil
}

// disk uses /dev/fdset, which is no file but QEMU's own name for a descriptor.
// QEMU cannot probe that, and would want a second, read-only descriptor unless
// auto-read-only is off.
func (l *launch) disk(path string) error {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("cannot use the disk: %w", err)
	}
	driver := "file"
	if info, err := f.Stat(); err == nil && info.Mode()&os.ModeDevice != 0 {
		driver = "host_device"
	}
	l.add("-add-fd", fmt.Sprintf("fd=%d,set=1", l.inherit(f)),
		"-drive", "if=none,id=disk,format=raw,cache=writeback,discard=unmap,werror=report,rerror=report,auto-read-only=off,"+
			"file.filename=/dev/fdset/1,file.driver="+driver,
		"-device", "virtio-blk-pci,drive=disk")
	return nil
}

func (l *launch) port(id, device string) (*Port, error) {
	ours, theirs, err := socketPair(id)
	if err != nil {
		return nil, fmt.Errorf("cannot make a port: %w", err)
	}
	l.add("-chardev", fmt.Sprintf("socket,id=%s,fd=%d", id, l.inherit(theirs)), "-device", device+",chardev="+id)
	return &Port{from: ours, to: ours}, nil
}

// socketPair holds off forks until the sockets are marked close-on-exec, which
// a Mac cannot do as it makes them.
func socketPair(name string) (a, b *os.File, err error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, err
	}
	for _, fd := range fds {
		unix.CloseOnExec(fd)
		unix.SetNonblock(fd, true) // fails only on a closed descriptor
	}
	return os.NewFile(uintptr(fds[0]), name), os.NewFile(uintptr(fds[1]), name), nil
}

// log empties and rewinds the file itself: on a Mac, QEMU's opening of
// /dev/fd/N does neither.
func (l *launch) log(id string, log Log) error {
	fd, err := unix.FcntlInt(log.File.Fd(), unix.F_DUPFD_CLOEXEC, 0) // the caller's own stays open
	if err != nil {
		return fmt.Errorf("cannot use the log: %w", err)
	}
	f := os.NewFile(uintptr(fd), id)
	if f.Truncate(0) == nil { // a pipe or a terminal has nothing to replace
		f.Seek(0, io.SeekStart)
	}
	l.add("-chardev", fmt.Sprintf("file,id=%s,path=/dev/fd/%d", id, l.inherit(f)), "-device", log.Device+",chardev="+id)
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
