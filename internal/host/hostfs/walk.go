package hostfs

import (
	"cmp"
	"strings"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// A place is a name in an open directory. Nothing need be there.
type place struct {
	path   string
	root   *root // the grant that decides whether it may be changed
	dir    descriptor
	dirID  identity
	name   string // has no slash, and is not ".."
	walked bool   // dir lies below the root that path spells, and is the place's own
}

func (p place) close() {
	if p.walked {
		p.dir.close()
	}
}

// stat describes what is there, if that is of a type that the machine may see.
func (p place) stat() (status, error) {
	st, err := p.dir.statAt(p.name)
	if t := st.fileType(); err == nil && t != regular && t != directory && t != symlink {
		err = unix.ENOENT
	}
	return st, err
}

// walk goes to a path's place, which the caller must close. On the way from an Out,
// each root that it passes through takes over, however the path spells it.
func (t *rootTable) walk(name string) (place, error) {
	r, below, err := t.of(name)
	if err != nil {
		return place{}, err
	}
	p := place{path: name, root: r, dir: r.dir, dirID: r.id, name: r.name}
	if below == "" {
		return p, nil
	} else if !r.isDirectory() {
		return place{}, unix.ENOTDIR
	}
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
		p.dir, p.walked = next, true
		if !r.Out && strings.Contains(below, "/") {
			continue // only the last directory's identity matters
		}
		st, err := next.stat()
		if err != nil {
			p.close()
			return place{}, err
		}
		p.dirID = st.id
		if r.Out {
			p.root = cmp.Or(t.directories[st.id], p.root)
		}
	}
}

// staleIfMissing gives the error for a failed look for the file want.
func staleIfMissing(err error, want relay.FileID) error {
	if want != anyFile && (err == unix.ENOENT || err == unix.ENOTDIR || err == unix.ELOOP) {
		return unix.ESTALE
	}
	return err
}

// walkToName goes to a name that must be in the directory dir.
func (s *Server) walkToName(name string, dir relay.FileID) (place, error) {
	p, err := s.roots.walk(name)
	if err != nil {
		return place{}, staleIfMissing(err, dir)
	}
	if p.walked && dir != anyFile && p.dirID != identityOf(dir) {
		p.close()
		return place{}, unix.ESTALE
	}
	return p, nil
}

// walkToFile goes to a path that must lead to the file want.
func (s *Server) walkToFile(name string, want relay.FileID) (place, status, error) {
	p, err := s.roots.walk(name)
	if err != nil {
		return place{}, status{}, staleIfMissing(err, want)
	}
	st, err := p.stat()
	if err == nil && p.name != "." && !s.matches(&st, want) {
		err = unix.ESTALE
	}
	if err != nil {
		p.close()
		return place{}, status{}, staleIfMissing(err, want)
	}
	if p.name != "." && !s.roots.isReadOnly(name) {
		p.root = cmp.Or(s.roots.at(p.dirID, &st), p.root)
	}
	return p, st, nil
}

// walkToOutFile is walkToFile for a file that is to be changed.
func (s *Server) walkToOutFile(name string, want relay.FileID) (place, status, error) {
	p, st, err := s.walkToFile(name, want)
	if err == nil && !p.root.Out {
		p.close()
		return place{}, status{}, unix.EROFS
	}
	return p, st, err
}

func (s *Server) matches(st *status, want relay.FileID) bool {
	return want == anyFile || st.id == identityOf(want) && (st.fileType() != regular || s.bornAt(st, want.Born))
}

// bornAt reports whether a file may be the one of its inode number that was born at a time.
func (s *Server) bornAt(st *status, born int64) bool {
	return st.born == born || st.born == 0 || born == 0 || s.holds.has(st.id) || s.records.wasBornAt(st, born)
}
