package hostfs

import "golang.org/x/sys/unix"

// searchOnly opens a directory to look names up in.
const searchOnly = unix.O_RDONLY | unix.O_DIRECTORY

// renumbered holds the errors of a file system that Linux numbers otherwise.
var renumbered = map[unix.Errno]errorNumber{
	unix.EAGAIN: 11, unix.EDEADLK: 35, unix.ENAMETOOLONG: 36, unix.ENOLCK: 37, unix.ENOSYS: 38,
	unix.ENOTEMPTY: 39, unix.ELOOP: 40, unix.EOVERFLOW: 75, unix.EILSEQ: 84, unix.ENOTSUP: 95,
	unix.EOPNOTSUPP: 95, unix.ETIMEDOUT: 110, unix.ESTALE: 116, unix.EDQUOT: 122,
}

func translate(errno unix.Errno) errorNumber {
	if n, ok := renumbered[errno]; ok {
		return n
	}
	if errno > unix.ERANGE { // the last that both inherit from Research Unix
		errno = unix.EIO
	}
	return errorNumber(errno)
}

// openRegular opens the file at p. A FIFO that the host puts there between the
// look and the opening is closed again without having blocked.
func (p place) openRegular(access int) (descriptor, error) {
	st, err := p.stat()
	if err == nil {
		err = wantRegular(&st)
	}
	if err != nil {
		return -1, err
	}
	fd, err := p.dir.openAt(p.name, access|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	if err != nil {
		return -1, err
	}
	if st, err = fd.stat(); err == nil {
		err = wantRegular(&st)
	}
	if err != nil {
		fd.close()
		return -1, err
	}
	return fd, nil
}

func (p place) chmod(mode uint32) error {
	return unix.Fchmodat(int(p.dir), p.name, mode, unix.AT_SYMLINK_NOFOLLOW)
}

func (d descriptor) setTimes(times []unix.Timespec) error {
	return unix.Futimes(int(d), []unix.Timeval{unix.NsecToTimeval(times[0].Nano()), unix.NsecToTimeval(times[1].Nano())})
}
