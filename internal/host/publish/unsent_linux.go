package publish

import "golang.org/x/sys/unix"

// hasUnsent reports whether a socket holds bytes for which its peer has had no room.
// Those that only wait for a delayed acknowledgement have arrived, and do not count.
func hasUnsent(fd uintptr) bool {
	n, err := unix.IoctlGetUint32(int(fd), unix.SIOCOUTQNSD)
	return err == nil && n > 0
}
