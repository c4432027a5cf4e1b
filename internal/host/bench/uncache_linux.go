package bench

import (
	"os"

	"golang.org/x/sys/unix"
)

// uncache drops a file from the host's page cache, unless it lives there, as on tmpfs.
func uncache(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
}
