package hostfs

import (
	"golang.org/x/sys/unix"
)

func (s *Server) create(r *request) error {
	p, err := s.findOut(r.path)
	if err != nil {
		return err
	}
	defer p.close()
	mode, t := r.Mode&permissions, fileType(r.Mode&unix.S_IFMT)
	switch t {
	case regular:
		var fd descriptor
		if fd, err = p.dir.openAt(p.name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, mode); err == nil {
			fd.close()
		}
	case directory:
		err = unix.Mkdirat(int(p.dir), p.name, mode)
	case symlink:
		err = unix.Symlinkat(string(r.data), int(p.dir), p.name)
	default:
		err = unix.EPERM
	}
	if err != nil {
		return err
	}
	st, err := p.stat()
	// The program's umask has been applied already, and the tool's must not be.
	// A disk that keeps no modes may refuse; the answer then tells the truth.
	if err == nil && t != symlink && uint32(st.Mode)&permissions != mode && p.chmod(mode) == nil {
		st, err = p.stat()
	}
	s.answer = appendWire(s.answer, s.mapOwner(r.path, attributes(&st)))
	return err
}

func (s *Server) remove(r *request) error {
	p, err := s.findOut(r.path)
	if err != nil {
		return err
	}
	defer p.close()
	if s.holdsRoot(p.root, r.path) {
		return unix.EBUSY
	}
	st, err := p.stat()
	switch {
	case err != nil:
		return err
	case fileType(r.Mode&unix.S_IFMT) == directory:
		return unix.Unlinkat(int(p.dir), p.name, unix.AT_REMOVEDIR)
	case typeOf(&st) == directory:
		return unix.EISDIR // other systems say EPERM
	}
	return unix.Unlinkat(int(p.dir), p.name, 0)
}

// withPair calls do with a request's two places, which must lie in one Out, and
// with the status of what is at the first.
func (s *Server) withPair(r *request, do func(from, to place, st *unix.Stat_t) error) error {
	from, err := s.find(r.path)
	if err != nil {
		return err
	}
	defer from.close()
	to, err := s.find(string(r.data))
	if err != nil {
		return err
	}
	defer to.close()
	if from.root != to.root {
		return unix.EXDEV
	} else if !to.root.Out {
		return unix.EROFS
	}
	st, err := from.stat()
	if err != nil {
		return err
	}
	return do(from, to, &st)
}

func (s *Server) rename(r *request) error {
	for _, name := range []string{r.path, string(r.data)} {
		if root, _, err := s.rootOf(name); err == nil && s.holdsRoot(root, name) {
			return unix.EBUSY
		}
	}
	return s.withPair(r, func(from, to place, _ *unix.Stat_t) error {
		return unix.Renameat(int(from.dir), from.name, int(to.dir), to.name)
	})
}

func (s *Server) hardLink(r *request) error {
	return s.withPair(r, func(from, to place, st *unix.Stat_t) error {
		if !from.root.encloses(st) {
			return errLinkedOutside
		}
		err := unix.Linkat(int(from.dir), from.name, int(to.dir), to.name, 0)
		if err == nil {
			from.root.links.add(identityOf(st))
		}
		return err
	})
}

// changeStatus makes a change to a file's mode or times, by handle or by path.
func (s *Server) changeStatus(r *request, byHandle func(descriptor) error, byPath func(place) error) error {
	if r.Handle != 0 {
		return s.withFile(r, s.findWritable, func(f *file) error {
			if f.readOnly == errLinkedOutside {
				return f.readOnly
			}
			return byHandle(f.fd)
		})
	}
	p, err := s.findOut(r.path)
	if err != nil {
		return err
	}
	defer p.close()
	if st, err := p.stat(); err != nil {
		return err
	} else if !p.root.encloses(&st) {
		return errLinkedOutside
	}
	return byPath(p)
}

func (s *Server) setMode(r *request) error {
	mode := r.Mode & permissions
	return s.changeStatus(r,
		func(fd descriptor) error { return unix.Fchmod(int(fd), mode) },
		func(p place) error { return p.chmod(mode) })
}

func (s *Server) setTimes(r *request) error {
	times := []unix.Timespec{unix.NsecToTimespec(int64(r.Offset)), unix.NsecToTimespec(int64(r.Size))}
	return s.changeStatus(r,
		func(fd descriptor) error { return fd.setTimes(times) },
		func(p place) error { return unix.UtimesNanoAt(int(p.dir), p.name, times, unix.AT_SYMLINK_NOFOLLOW) })
}
