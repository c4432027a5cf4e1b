package hostfs

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// A visitor is given each entry of a tree, by the machine's path. It may return
// fs.SkipDir or fs.SkipAll.
type visitor func(path string, dir identity, entry *status) error

// visit goes through all that lies below a root, by no symbolic link. It passes
// over what it may not read, and what the machine has no path for.
func (s *Server) visit(r *root, v visitor) error {
	if !r.isDirectory() {
		return nil
	}
	err := s.visitDirectory(r.dir, ".", r.Path, v)
	if err == fs.SkipAll {
		return nil
	}
	return err
}

// visitOut is visit without the grants inside an Out that cannot be changed.
func (s *Server) visitOut(r *root, v func(path string, entry *status)) error {
	return s.visit(r, func(path string, dir identity, entry *status) error {
		if inner := s.roots.at(dir, entry); inner != nil && !inner.Out {
			return fs.SkipDir
		}
		v(path, entry)
		return nil
	})
}

func (s *Server) visitDirectory(parent descriptor, name, path string, v visitor) error {
	fd, err := parent.openDirectory(name)
	if outOfDescriptors(err) {
		return err
	} else if err != nil {
		return nil
	}
	dir := os.NewFile(uintptr(fd), path)
	defer dir.Close()
	own, err := fd.stat()
	for err == nil {
		if s.closing.Load() {
			return unix.EINTR
		}
		var names []string
		names, err = dir.Readdirnames(namesAhead)
		for _, name := range names {
			path := path + "/" + name
			st, err := fd.statAt(name)
			if err != nil || len(path) >= maxPath {
				continue
			}
			err = v(path, own.id, &st)
			if err == nil && st.fileType() == directory {
				err = s.visitDirectory(fd, name, path, v)
			}
			if err != nil && !errors.Is(err, fs.SkipDir) {
				return err
			}
		}
	}
	return nil
}
