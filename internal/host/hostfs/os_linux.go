package hostfs

import (
	"strconv"

	"golang.org/x/sys/unix"
)

// searchOnly opens a directory to look names up in, which needs no right to list it.
const searchOnly = unix.O_PATH | unix.O_DIRECTORY

func translate(errno unix.Errno) errorNumber { return errorNumber(errno) }

func (d descriptor) stat() (status, error) { return d.statx("", unix.AT_EMPTY_PATH) }

// statAt describes one name of a directory, and follows no symbolic link there.
func (d descriptor) statAt(name string) (status, error) {
	return d.statx(name, unix.AT_SYMLINK_NOFOLLOW|unix.AT_NO_AUTOMOUNT)
}

func (d descriptor) statx(name string, flags int) (status, error) {
	var x unix.Statx_t
	err := unix.Statx(int(d), name, flags, unix.STATX_BASIC_STATS|unix.STATX_BTIME, &x)
	for err == unix.EINTR {
		err = unix.Statx(int(d), name, flags, unix.STATX_BASIC_STATS|unix.STATX_BTIME, &x)
	}
	if err == unix.ENOSYS || err == unix.EPERM { // an old kernel, or an old container's filter
		var st unix.Stat_t
		err = unix.Fstatat(int(d), name, &st, flags)
		return statusOf(&st, 0), err
	}
	st := status{
		id:    identity{unix.Mkdev(x.Dev_major, x.Dev_minor), x.Ino},
		state: state{x.Size, nanoseconds(x.Mtime), nanoseconds(x.Ctime)}, accessed: nanoseconds(x.Atime),
		mode: uint32(x.Mode), links: x.Nlink, uid: x.Uid, gid: x.Gid,
	}
	if x.Mask&unix.STATX_BTIME != 0 {
		st.born = nanoseconds(x.Btime)
	}
	return st, err
}

func nanoseconds(t unix.StatxTimestamp) int64 { return t.Sec*1e9 + int64(t.Nsec) }

// procPath names the very file that d has open, wherever that has gone since.
func (d descriptor) procPath() string { return "/proc/self/fd/" + strconv.Itoa(int(d)) }

// reopen opens d's regular file again, even if it has no name.
func (d descriptor) reopen(access int) (descriptor, error) {
	// Without O_NONBLOCK, another process's lease on the file would hold up the run.
	fd, err := unix.Open(d.procPath(), access|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	return descriptor(fd), err
}

// pin holds what is at p without opening it, so that it is still the same file
// when it is used after a look at its type.
func (p place) pin() (descriptor, status, error) {
	pin, err := p.dir.openAt(p.name, unix.O_PATH, 0)
	if err != nil {
		return -1, status{}, err
	}
	st, err := pin.stat()
	if err != nil {
		pin.close()
	}
	return pin, st, err
}

// openRegular opens the file at p, and never a FIFO or a device. The status is from before the opening.
func (p place) openRegular(access int) (descriptor, status, error) {
	pin, st, err := p.pin()
	if err != nil {
		return -1, st, err
	}
	defer pin.close()
	if err := st.wantRegular(); err != nil {
		return -1, st, err
	}
	fd, err := pin.reopen(access)
	return fd, st, err
}

// chmod does without AT_SYMLINK_NOFOLLOW, which Linux has only since 6.6.
func (p place) chmod(mode uint32) error {
	pin, st, err := p.pin()
	if err != nil {
		return err
	}
	defer pin.close()
	if t := st.fileType(); t != regular && t != directory {
		return unix.EOPNOTSUPP
	}
	return unix.Chmod(pin.procPath(), mode)
}

func (d descriptor) setTimes(times []unix.Timespec) error {
	return unix.UtimesNano(d.procPath(), times)
}

// syncDisk returns once the disk of the directory d has all that was written to it.
func (d descriptor) syncDisk() error {
	fd, err := d.openDirectory(".")
	if err == unix.EACCES {
		unix.Sync()
		return nil
	} else if err != nil {
		return err
	}
	defer fd.close()
	return unix.Syncfs(int(fd))
}
