package publish

import "golang.org/x/sys/unix"

// hasUnsent reports whether a socket holds bytes for which its peer has had no room.
func hasUnsent(fd uintptr) bool {
	info, err := unix.GetsockoptTCPConnectionInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_CONNECTION_INFO)
	return err == nil && info.Snd_sbbytes > info.Snd_wnd
}
