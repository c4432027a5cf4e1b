package hostfs

import (
	"io/fs"
	"math"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

const (
	maxCensusBytes  = 64 << 20
	censusEntrySize = 64 // besides its path

	// A census serves for as long as it took, within these limits.
	minCensusLife = 100 * time.Millisecond
	maxCensusLife = time.Second
)

// A census knows a path for each file below the Outs, so that a burst of searches
// shares one walk. Any change of names through the server discards it.
type census struct {
	paths   map[identity]string
	partial bool // some files did not fit
	expires time.Time
}

// takeCensus always has room for wanted.
func (s *Server) takeCensus(wanted identity) (*census, error) {
	c := &census{paths: map[identity]string{}}
	start, size := time.Now(), 0
	for _, r := range s.roots.outs {
		c.paths[r.id] = r.Path
		err := s.visitOut(r, func(path string, entry *status) {
			if c.paths[entry.id] != "" || s.roots.isReadOnly(path) {
				return
			}
			size += censusEntrySize + len(path)
			c.partial = size > maxCensusBytes
			if !c.partial || entry.id == wanted {
				c.paths[entry.id] = path
			}
		})
		if err != nil {
			return nil, err
		}
	}
	c.expires = time.Now().Add(min(max(time.Since(start), minCensusLife), maxCensusLife))
	return c, nil
}

// search finds a file wherever it is below an Out.
func (s *Server) search(want relay.FileID) (p place, st status, err error) {
	id := identityOf(want)
	if c := s.census; c != nil && time.Now().Before(c.expires) {
		if c.paths[id] == "" && !c.partial {
			return place{}, status{}, unix.ESTALE
		}
		p, st, err = s.walkByCensus(id)
	}
	if p.root == nil {
		s.census, err = s.takeCensus(id)
		if err == nil {
			p, st, err = s.walkByCensus(id)
		}
	}
	if err == nil && !s.bornAt(&st, want.Born) {
		p.close()
		return place{}, status{}, unix.ESTALE
	}
	return p, st, err
}

func (s *Server) walkByCensus(id identity) (place, status, error) {
	path := s.census.paths[id]
	if path == "" {
		return place{}, status{}, unix.ESTALE
	}
	return s.walkToFile(path, relay.FileID{Device: id.device, Inode: id.inode})
}

// locate goes to a request's file by its path or, failing that and if it may, by a search.
func (s *Server) locate(r *request, maySearch bool) (place, status, error) {
	p, st, err := s.walkToFile(r.path, r.File)
	if maySearch && r.File != anyFile && (err == unix.ESTALE || err == unix.EINVAL) {
		return s.search(r.File)
	}
	return p, st, err
}

func (s *Server) findDirectory(r *request) error {
	p, st, err := s.locate(r, true)
	if err == nil && !p.root.Out {
		p.close()
		p, st, err = s.search(r.File)
	}
	if err != nil {
		return err
	}
	defer p.close()
	if st.fileType() != directory {
		return staleIfMissing(unix.ENOTDIR, r.File)
	}
	r.answer = append(r.answer, p.path...)
	return nil
}

func (s *Server) names(r *request) error {
	if r.hold == nil {
		r.hold = s.holds.use(identityOf(r.File))
	}
	if s.roots.isReadOnly(r.path) {
		return s.later(r, func(s *Server, r *request) error {
			st, atPath, err := s.statFile(r)
			if err != nil {
				return err
			}
			return s.appendNames(r, &st, atPath)
		})
	}
	st, _, err := s.statFile(r)
	if err != nil {
		return err
	}
	return s.later(r, func(s *Server, r *request) error { return s.appendNames(r, &st, false) })
}

// statFile describes a request's file, and says whether its path still leads there.
func (s *Server) statFile(r *request) (st status, atPath bool, err error) {
	p, st, err := s.walkToFile(r.path, r.File)
	if err == nil {
		p.close()
		return st, true, nil
	}
	if r.hold != nil {
		st, err = r.hold.file.fd.stat()
	} else if err == unix.ESTALE { // it may have any number of other names
		st, err = status{id: identityOf(r.File), links: math.MaxInt32}, nil
	}
	return st, false, err
}

// appendNames gives as many as fit in an answer.
func (s *Server) appendNames(r *request, file *status, atPath bool) error {
	missing := int(file.links)
	if file.fileType() == directory {
		missing = 1
	}
	add := func(path string) {
		if len(r.answer)+len(path) >= relay.MaxTransfer {
			missing = 0
			return
		}
		r.answer = append(append(r.answer, path...), 0)
		missing--
	}
	if atPath {
		add(r.path)
	}
	note := func(path string, entry *status) {
		if entry.id == file.id && !(atPath && path == r.path) {
			add(path)
		}
	}
	for _, root := range s.rootsToSearch(r.path, file.id.device) {
		if missing <= 0 {
			break
		}
		if st, err := root.dir.statAt(root.name); err == nil {
			note(root.Path, &st)
		}
		err := s.visit(root, func(path string, _ identity, entry *status) error {
			if s.roots.byPath[path] != nil {
				return fs.SkipDir
			}
			note(path, entry)
			if missing <= 0 {
				return fs.SkipAll
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// rootsToSearch gives the grants besides the Outs where a file may have names, the likeliest first.
func (s *Server) rootsToSearch(path string, device uint64) (roots []*root) {
	devices := []uint64{device}
	first, _, err := s.roots.of(path)
	if err == nil {
		devices = append(devices, first.id.device) // an overlay's files may have another than its directories
		if !first.Out {
			roots = append(roots, first)
		}
	}
	for _, r := range s.roots.all {
		if r != first && !r.Out && slices.Contains(devices, r.id.device) {
			roots = append(roots, r)
		}
	}
	return roots
}
