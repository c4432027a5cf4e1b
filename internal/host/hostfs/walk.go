package hostfs

import (
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// maxPath is Linux's PATH_MAX.
const maxPath = 4096

// A descriptor is an open file of the host. It is not an os.File, which would
// cost each question further system calls.
type descriptor int

func (d descriptor) close() { unix.Close(int(d)) }

func (d descriptor) stat() (st unix.Stat_t, err error) {
	err = unix.Fstat(int(d), &st)
	return st, err
}

// openAt opens one name of a directory, unless it is a symbolic link.
func (d descriptor) openAt(name string, flags int, mode uint32) (descriptor, error) {
	for {
		fd, err := unix.Openat(int(d), name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, mode)
		if err != unix.EINTR {
			return descriptor(fd), err
		}
	}
}

// A root is a grant, held open so that no later change to its path matters.
type root struct {
	Grant
	dir   descriptor
	name  string // "." for a directory, and otherwise the file's name in dir
	links linkCensus
}

func openRoot(g Grant) (*root, error) {
	r := &root{Grant: g, name: "."}
	var err error
	r.dir, err = descriptor(unix.AT_FDCWD).openAt(g.Host, searchOnly, 0)
	if err == unix.ENOTDIR && !g.Out {
		r.name = filepath.Base(g.Host)
		r.dir, err = descriptor(unix.AT_FDCWD).openAt(filepath.Dir(g.Host), searchOnly, 0)
	}
	return r, err
}

// A place is a name in an open directory. Nothing need be there.
type place struct {
	root *root
	dir  descriptor
	name string // has no slash, and is not ".."
}

func (p place) close() {
	if p.dir != p.root.dir {
		p.dir.close()
	}
}

// stat describes what is there, if that is of a type that the machine may see.
func (p place) stat() (st unix.Stat_t, err error) {
	if err = unix.Fstatat(int(p.dir), p.name, &st, unix.AT_SYMLINK_NOFOLLOW); err != nil {
		return st, err
	}
	if t := typeOf(&st); t != regular && t != directory && t != symlink {
		return st, unix.ENOENT
	}
	return st, nil
}

// find walks to a path's place, which the caller must close.
func (s *Server) find(name string) (place, error) {
	r, below, err := s.rootOf(name)
	switch {
	case err != nil:
		return place{}, err
	case below == "":
		return place{r, r.dir, r.name}, nil
	case r.name != ".":
		return place{}, unix.ENOTDIR
	}
	p := place{root: r, dir: r.dir}
	for {
		var more bool
		p.name, below, more = strings.Cut(below, "/")
		if !more {
			return p, nil
		}
		next, err := p.dir.openAt(p.name, searchOnly, 0)
		p.close()
		if err != nil {
			return place{}, err
		}
		p.dir = next
	}
}

// findOut is find for a place that is to be changed.
func (s *Server) findOut(name string) (place, error) {
	p, err := s.find(name)
	if err == nil && !p.root.Out {
		p.close()
		return place{}, unix.EROFS
	}
	return p, err
}

// rootOf gives the innermost root that holds a path, and the way on from there.
func (s *Server) rootOf(name string) (r *root, below string, err error) {
	switch {
	case len(name) >= maxPath:
		return nil, "", unix.ENAMETOOLONG
	case !path.IsAbs(name) || path.Clean(name) != name || strings.Contains(name, "\x00"):
		return nil, "", unix.EINVAL
	}
	for end := len(name); end > 0; end = strings.LastIndexByte(name[:end], '/') {
		if r := s.roots[name[:end]]; r != nil {
			return r, strings.TrimPrefix(name[end:], "/"), nil
		}
	}
	return nil, "", unix.ENOENT
}

// holdsRoot reports whether a path below r is a root or leads to one, by the
// machine's names or by the host's.
func (s *Server) holdsRoot(r *root, name string) bool {
	host := r.Host + strings.TrimPrefix(name, r.Path)
	for _, other := range s.roots {
		if Within(other.Path, name) || Within(other.Host, host) {
			return true
		}
	}
	return false
}

// Within reports whether a clean, absolute path is dir or lies below it.
func Within(name, dir string) bool {
	rest, ok := strings.CutPrefix(name, dir)
	return ok && (rest == "" || rest[0] == '/' || dir == "/")
}
