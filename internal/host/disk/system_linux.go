package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// The commands of fcntl for locks that belong to an open file.
const setFileLock, getFileLock = unix.F_OFD_SETLK, unix.F_OFD_GETLK

func syncData(f *os.File) error { return unix.Fdatasync(int(f.Fd())) }

func punchHole(f *os.File, offset, length int64) error {
	return unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, length)
}
