package hostfs

import (
	"cmp"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// walkToChange goes to a name that is about to be made or taken away.
func (s *Server) walkToChange(name string, dir relay.FileID) (place, error) {
	s.census = nil
	p, err := s.walkToName(name, dir)
	if err == nil && !p.root.Out {
		p.close()
		return place{}, unix.EROFS
	}
	return p, err
}

func (s *Server) create(r *request) error {
	p, err := s.walkToChange(r.path, r.File)
	if err != nil {
		return err
	}
	defer p.close()
	mode, t := r.Mode&permissions, fileType(r.Mode&unix.S_IFMT)
	switch t {
	case regular:
		var fd descriptor
		fd, err = p.dir.openAt(p.name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, mode)
		if err == nil {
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
	if err == nil && t != symlink && st.mode&permissions != mode {
		p.chmod(mode)
		st, err = p.stat()
	}
	if err != nil {
		return err
	}
	rec := s.records.lock(&st)
	defer rec.unlockAndPut()
	rec.reset(&st)
	rec.created, rec.version.Edit, rec.opened, rec.ownChange = r.Edit, r.Edit, true, true
	a := s.attributes(&st, rec.lineage)
	r.answer = appendWire(r.answer, &a)
	return nil
}

// statMovable describes what is at p, unless its going would take a root with it.
func (s *Server) statMovable(p place) (status, error) {
	st, err := p.stat()
	found := &st
	if err != nil {
		found = nil
	}
	if s.roots.holdsRoot(p, found) {
		return st, unix.EBUSY
	}
	return st, err
}

func (s *Server) remove(r *request) error {
	p, err := s.walkToChange(r.path, r.File)
	if err != nil {
		return err
	}
	defer p.close()
	st, err := s.statMovable(p)
	flags := 0
	switch {
	case err != nil:
		return err
	case fileType(r.Mode&unix.S_IFMT) == directory:
		flags = unix.AT_REMOVEDIR
	case st.fileType() == directory:
		return unix.EISDIR // other systems say EPERM
	}
	defer s.keepVersion(p, &st).end()
	return unix.Unlinkat(int(p.dir), p.name, flags)
}

// inOneOut refuses a rename or a hard link between any other two places.
func inOneOut(from, to place) error {
	if from.root != to.root {
		return unix.EXDEV
	} else if !to.root.Out {
		return unix.EROFS
	}
	return nil
}

func (s *Server) rename(r *request) error {
	s.census = nil
	from, err := s.walkToName(r.path, r.File)
	if err != nil {
		return err
	}
	defer from.close()
	to, err := s.walkToName(string(r.data), r.Target)
	if err != nil {
		return err
	}
	defer to.close()
	moved, err := s.statMovable(from)
	old, oldErr := s.statMovable(to)
	if err == unix.EBUSY || oldErr == unix.EBUSY {
		return unix.EBUSY
	}
	err = cmp.Or(inOneOut(from, to), err)
	if err != nil {
		return err
	} else if oldErr != nil && oldErr != unix.ENOENT {
		return oldErr
	}
	change := s.keepVersion(from, &moved)
	defer change.end()
	replaces := oldErr == nil && old.id != moved.id
	if replaces {
		defer s.keepVersion(to, &old).end()
	}
	err = unix.Renameat(int(from.dir), from.name, int(to.dir), to.name)
	if err == nil && replaces {
		change.record.created, change.record.replaced = 0, r.Edit
	}
	return err
}

func (s *Server) hardLink(r *request) error {
	from, st, err := s.locate(r, s.holds.has(identityOf(r.File)))
	if err != nil {
		return err
	}
	defer from.close()
	s.census = nil
	to, err := s.walkToName(string(r.data), r.Target)
	if err != nil {
		return err
	}
	defer to.close()
	err = inOneOut(from, to)
	if err == nil {
		err = s.mayChange(from.root, &st)
	}
	if err != nil {
		return err
	}
	defer s.keepVersion(from, &st).end()
	err = unix.Linkat(int(from.dir), from.name, int(to.dir), to.name, 0)
	if err == nil {
		from.root.links.add(st.id)
	}
	return err
}

// changeStatus makes a change to a file's mode or times, through its hold or by its path.
func (s *Server) changeStatus(r *request, byHold func(descriptor) error, byPath func(place) error) error {
	if f := s.heldForWriting(r); f != nil {
		if f.forbidden != nil {
			return f.forbidden
		}
		change, err := s.keepVersionOf(f)
		if err != nil {
			return err
		}
		defer change.end()
		return byHold(f.fd)
	}
	p, st, err := s.walkToFile(r.path, r.File)
	if err != nil {
		return err
	}
	defer p.close()
	err = s.mayChange(p.root, &st)
	if err != nil {
		return err
	}
	defer s.keepVersion(p, &st).end()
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
