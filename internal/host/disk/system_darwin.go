package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// The commands of fcntl for locks that belong to an open file. They are
// F_OFD_SETLK and F_OFD_GETLK of <sys/fcntl.h>, which package unix lacks.
const setFileLock, getFileLock = 90, 92

// syncData asks for F_FULLFSYNC, the only call that empties the drive's own cache.
func syncData(f *os.File) error { return f.Sync() }

// punchHole passes a struct fpunchhole. Package unix has no call for that, but
// one for struct fstore, which has the offset and the length in the same places.
func punchHole(f *os.File, offset, length int64) error {
	return unix.FcntlFstore(f.Fd(), unix.F_PUNCHHOLE, &unix.Fstore_t{Offset: offset, Length: length})
}
