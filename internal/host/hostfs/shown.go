package hostfs

import (
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// ReadFile gives the tool a file by the same rules as the kernel gets one: it is
// regular, lies in a grant, and is reached through no symbolic link.
func (s *Server) ReadFile(path string, limit int64) ([]byte, error) {
	found, err := s.findReadable(path)
	if err != nil {
		return nil, err
	}
	f := os.NewFile(uintptr(found.fd), path)
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	} else if info.Size() > limit {
		return nil, unix.EFBIG
	}
	data := make([]byte, info.Size())
	_, err = io.ReadFull(f, data)
	return data, err
}
