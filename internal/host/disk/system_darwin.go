package disk

import "os"

// The commands of fcntl for locks that belong to an open file. They are
// F_OFD_SETLK and F_OFD_GETLK of <sys/fcntl.h>, which package unix lacks.
const setFileLock, getFileLock = 90, 92

// syncData asks for F_FULLFSYNC, the only call that empties the drive's own cache.
func syncData(f *os.File) error { return f.Sync() }
