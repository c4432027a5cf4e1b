package hostfs

import "golang.org/x/sys/unix"

// A descriptor is an open file of the host. It is not an os.File, which would
// cost each question further system calls.
type descriptor int

const workingDirectory descriptor = unix.AT_FDCWD

func (d descriptor) close() { unix.Close(int(d)) }

// openAt opens one name of a directory, unless it is a symbolic link.
func (d descriptor) openAt(name string, flags int, mode uint32) (descriptor, error) {
	for {
		fd, err := unix.Openat(int(d), name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, mode)
		if err != unix.EINTR {
			return descriptor(fd), err
		}
	}
}

func (d descriptor) openDirectory(name string) (descriptor, error) {
	return d.openAt(name, unix.O_RDONLY|unix.O_DIRECTORY, 0)
}

// readAt fills b, unless the file ends first.
func (d descriptor) readAt(b []byte, offset uint64) (got int, err error) {
	for got < len(b) {
		n, err := unix.Pread(int(d), b[got:], int64(offset)+int64(got))
		if err == unix.EINTR {
			continue
		} else if err != nil || n == 0 {
			return got, err
		}
		got += n
	}
	return got, nil
}

func (d descriptor) writeAt(b []byte, offset uint64) error {
	for done := 0; done < len(b); {
		n, err := unix.Pwrite(int(d), b[done:], int64(offset)+int64(done))
		if err == unix.EINTR {
			continue
		} else if err != nil {
			return err
		}
		done += n
	}
	return nil
}

func (d descriptor) duplicate() (descriptor, error) {
	fd, err := unix.FcntlInt(uintptr(d), unix.F_DUPFD_CLOEXEC, 0)
	return descriptor(fd), err
}
