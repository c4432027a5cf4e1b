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

func (d descriptor) stat() (status, error) {
	var st unix.Stat_t
	err := unix.Fstat(int(d), &st)
	return statusOf(&st, st.Btim.Nano()), err
}

// statAt describes one name of a directory, and follows no symbolic link there.
func (d descriptor) statAt(name string) (status, error) {
	var st unix.Stat_t
	err := unix.Fstatat(int(d), name, &st, unix.AT_SYMLINK_NOFOLLOW)
	return statusOf(&st, st.Btim.Nano()), err
}

// reopen fails, as nothing here gives more access to a file that has no name.
func (d descriptor) reopen(int) (descriptor, error) { return -1, unix.ESTALE }

// pin holds what is at p, to watch its status. It fails for a symbolic link.
func (p place) pin() (descriptor, status, error) { return p.openQuietly(unix.O_EVTONLY) }

// openQuietly does not block on a FIFO that the host has put at p since the last look.
func (p place) openQuietly(access int) (descriptor, status, error) {
	fd, err := p.dir.openAt(p.name, access|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	if err != nil {
		return -1, status{}, err
	}
	st, err := fd.stat()
	if err != nil {
		fd.close()
	}
	return fd, st, err
}

// openRegular opens the file at p, and keeps nothing else open.
func (p place) openRegular(access int) (descriptor, status, error) {
	st, err := p.stat()
	if err == nil {
		err = st.wantRegular()
	}
	if err != nil {
		return -1, st, err
	}
	fd, st, err := p.openQuietly(access)
	if err != nil {
		return -1, st, err
	}
	if err := st.wantRegular(); err != nil {
		fd.close()
		return -1, st, err
	}
	return fd, st, nil
}

func (p place) chmod(mode uint32) error {
	return unix.Fchmodat(int(p.dir), p.name, mode, unix.AT_SYMLINK_NOFOLLOW)
}

func (d descriptor) setTimes(times []unix.Timespec) error {
	return unix.Futimes(int(d), []unix.Timeval{unix.NsecToTimeval(times[0].Nano()), unix.NsecToTimeval(times[1].Nano())})
}

// syncDisk starts the writing of every disk, and then has the one of the directory d empty its cache.
func (d descriptor) syncDisk() error {
	err := unix.Sync()
	if err != nil {
		return err
	}
	fd, err := d.openDirectory(".")
	if err != nil {
		return err
	}
	return fd.syncAndClose()
}
