package control

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const maxPath = len(syscall.RawSockaddrUnix{}.Path) - 1

// addressOf keeps Go from reading a path as an abstract name, which has no mode.
func addressOf(path string) (*net.UnixAddr, error) {
	if strings.HasPrefix(path, "@") {
		path = "./" + path
	}
	if len(path) > maxPath {
		return nil, fmt.Errorf("the path has %d bytes, and a socket's may have %d; give a shorter or a relative one", len(path), maxPath)
	}
	return &net.UnixAddr{Net: "unix", Name: path}, nil
}

// A socket is a listener and the file that it made.
type socket struct {
	*net.UnixListener
	path string
	file fs.FileInfo
}

func makeSocket(path string) (*socket, error) {
	address, err := addressOf(path)
	if err != nil {
		return nil, err
	}
	defer lockDirectory(filepath.Dir(path))()
	if err := clearStale(address); err != nil {
		return nil, err
	}
	// A chmod afterwards would leave a moment in which others could connect.
	mask := syscall.Umask(0o177)
	l, err := net.ListenUnix("unix", address)
	syscall.Umask(mask)
	if err != nil {
		return nil, plain(err)
	}
	l.SetUnlinkOnClose(false)
	file, err := os.Lstat(path)
	if err != nil {
		l.Close()
		return nil, plain(err)
	}
	return &socket{l, path, file}, nil
}

// lockDirectory keeps two runs that start together from each taking the other's
// socket for a stale one. It goes on without a lock that it cannot get soon.
func lockDirectory(path string) (unlock func()) {
	dir, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return func() {}
	}
	for range 100 {
		if syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != syscall.EWOULDBLOCK {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	return func() { dir.Close() }
}

// clearStale removes a socket on which nobody listens, and nothing else.
func clearStale(address *net.UnixAddr) error {
	switch info, err := os.Lstat(address.Name); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return plain(err)
	case info.Mode().Type() != fs.ModeSocket:
		return errors.New("a file that is not a socket is in the way")
	}
	conn, err := net.DialUnix("unix", nil, address)
	switch {
	case err == nil:
		conn.Close()
	case errors.Is(err, syscall.ECONNREFUSED):
		return plain(os.Remove(address.Name))
	case errors.Is(err, fs.ErrPermission):
		return plain(err)
	}
	return errors.New("the socket is in use; stop the run that has it, or choose another path")
}

// remove leaves alone whatever has taken the socket's place.
func (s *socket) remove() {
	if now, err := os.Lstat(s.path); err == nil && os.SameFile(now, s.file) {
		os.Remove(s.path)
	}
	s.Close()
}

// plain strips the call and its path from an error, for a message that names the path itself.
func plain(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}
