package hostfs

import (
	"strconv"

	"golang.org/x/sys/unix"
)

// searchOnly opens a directory to look names up in, which needs no right to list it.
const searchOnly = unix.O_PATH | unix.O_DIRECTORY

func translate(errno unix.Errno) errorNumber { return errorNumber(errno) }

// procPath names the very file that d has open, wherever that has gone since.
func (d descriptor) procPath() string { return "/proc/self/fd/" + strconv.Itoa(int(d)) }

// pin holds what is at p without opening it, so that it is still the same file
// when it is used after a look at its type.
func (p place) pin() (descriptor, unix.Stat_t, error) {
	pin, err := p.dir.openAt(p.name, unix.O_PATH, 0)
	if err != nil {
		return pin, unix.Stat_t{}, err
	}
	st, err := pin.stat()
	if err != nil {
		pin.close()
	}
	return pin, st, err
}

// openRegular opens the file at p, and never a FIFO or a device.
func (p place) openRegular(access int) (descriptor, error) {
	pin, st, err := p.pin()
	if err != nil {
		return -1, err
	}
	defer pin.close()
	if err := wantRegular(&st); err != nil {
		return -1, err
	}
	// Without O_NONBLOCK, another process's lease on the file would hold up the run.
	fd, err := unix.Open(pin.procPath(), access|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	return descriptor(fd), err
}

// chmod does without AT_SYMLINK_NOFOLLOW, which Linux has only since 6.6.
func (p place) chmod(mode uint32) error {
	pin, st, err := p.pin()
	if err != nil {
		return err
	}
	defer pin.close()
	if t := typeOf(&st); t != regular && t != directory {
		return unix.EOPNOTSUPP
	}
	return unix.Chmod(pin.procPath(), mode)
}

func (d descriptor) setTimes(times []unix.Timespec) error {
	return unix.UtimesNano(d.procPath(), times)
}
