package hostfs

import (
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// ReadFile gives the tool a file by the same rules as the kernel gets one: it is
// regular, lies in a grant, and is reached through no symbolic link.
func (s *Server) ReadFile(path string, limit int64) ([]byte, error) {
	p, err := s.roots.walk(path)
	if err != nil {
		return nil, err
	}
	defer p.close()
	fd, st, err := p.openRegular(unix.O_RDONLY)
	if err != nil {
		return nil, err
	}
	f := os.NewFile(uintptr(fd), path)
	defer f.Close()
	if int64(st.size) > limit {
		return nil, unix.EFBIG
	}
	data := make([]byte, st.size)
	_, err = io.ReadFull(f, data)
	return data, err
}
