package hostfs

import (
	"cmp"
	"os"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// A file is an open regular file.
type file struct {
	fd     descriptor
	record *record
	path   string // when it was opened
	born   int64  // likewise; an overlay changes that as it copies the file up
	inOut  bool   // then, every name that it had was in one Out

	forWriting bool
	forbidden  error // why the machine may not change even its mode or times
	writeError error // why it cannot be written

	// The background does not use these.
	lost     error // of a change that the program may not know of, for the next Sync to give
	toldLost bool
}

func (f *file) close() {
	f.record.files.Add(-1)
	f.record.put()
	f.fd.close()
}

// answersTo reports whether a request is for f, and not for an earlier file that had its inode number.
func (f *file) answersTo(id relay.FileID, bornNow int64) bool {
	return id.Born == 0 || bornNow == 0 || id.Born == bornNow || id.Born == f.born
}

func (s *Server) newFile(fd descriptor, st *status, path string) *file {
	rec := s.records.lock(st)
	defer rec.mu.Unlock()
	rec.files.Add(1)
	return &file{fd: fd, record: rec, path: path, born: st.born, writeError: unix.EBADF}
}

// openForReading opens the file that a walk has found.
func (s *Server) openForReading(p place, found *status, want relay.FileID) (*file, error) {
	if found.id != identityOf(want) { // a root, which a walk accepts as any file
		return nil, unix.ESTALE
	}
	fd, st, err := p.openRegular(unix.O_RDONLY)
	if err != nil {
		if found.fileType() == regular {
			err = staleIfMissing(err, want)
		}
		return nil, err
	}
	if !s.matches(&st, want) {
		fd.close()
		return nil, unix.ESTALE
	}
	f := s.newFile(fd, &st, p.path)
	f.inOut = p.root.Out && st.links == 1
	return f, nil
}

// reserve must be called in the order of the messages.
func (s *Server) reserve(r *request) error {
	if r.File == anyFile {
		return unix.EINVAL
	}
	if r.hold == nil {
		r.hold = s.holds.reserve(identityOf(r.File))
	}
	return nil
}

// acquire opens the file of a request's hold, unless it is open.
func (s *Server) acquire(r *request, maySearch bool) error {
	r.hold.opening.Lock()
	defer r.hold.opening.Unlock()
	if r.hold.file != nil {
		return nil
	}
	p, st, err := s.locate(r, maySearch)
	if err != nil {
		return err
	}
	defer p.close()
	f, err := s.openForReading(p, &st, r.File)
	if err == nil {
		s.holds.fill(r.hold, f)
	}
	return err
}

func (s *Server) open(r *request) error {
	err := s.reserve(r)
	switch {
	case err != nil:
		return err
	case r.Flags&relay.ForWriting != 0:
		return s.openForWriting(r)
	case r.Flags&relay.Search == 0 && s.roots.isReadOnly(r.path):
		return s.later(r, (*Server).openReadOnly)
	}
	return s.openReadOnly(r)
}

func (s *Server) openReadOnly(r *request) error {
	err := s.acquire(r, r.Flags&relay.Search != 0)
	if err != nil {
		return err
	}
	return s.answerOpen(r)
}

func (s *Server) answerOpen(r *request) error {
	f := r.hold.file
	a, err := s.describeOpen(f, r.Known)
	if err == nil && !f.answersTo(r.File, a.ID.Born) {
		return unix.ESTALE
	}
	if f.record.awaitsSums() {
		s.sumAhead(r.hold.id)
	}
	opened := relay.Opened{Attributes: a}
	if f.forWriting {
		opened.WriteError = uint32(linuxNumber(f.writeError))
	}
	r.answer = appendWire(r.answer, &opened)
	return err
}

func (s *Server) describeOpen(f *file, known relay.Version) (relay.Attributes, error) {
	f.record.mu.Lock()
	defer f.record.mu.Unlock()
	st, err := f.record.refresh(f.fd, known)
	return s.attributes(&st, f.record.lineageFor(known)), err
}

func (s *Server) openForWriting(r *request) error {
	if s.roots.isReadOnly(r.path) {
		return unix.EROFS
	}
	r.hold.opening.Lock()
	held := r.hold.file
	r.hold.opening.Unlock()
	if held != nil && held.writeError == nil {
		return s.answerOpen(r)
	}
	f, err := s.findWritable(r, held)
	if err != nil {
		return err
	}
	h, err := s.holds.replace(r.hold.id, f)
	if err != nil {
		f.close()
		return err
	}
	if held != nil {
		f.born, f.lost, f.toldLost = held.born, held.lost, held.toldLost
	}
	s.holds.done(r.hold)
	r.hold = h
	return s.answerOpen(r)
}

// findWritable opens a file of an Out anew. A hold serves readers too, so a file that
// can only be read is opened all the same, and marked. held may be nil.
func (s *Server) findWritable(r *request, held *file) (*file, error) {
	p, st, err := s.locate(r, held != nil || r.Flags&relay.Search != 0)
	if err == unix.ESTALE && held != nil {
		return s.reopenNameless(held)
	} else if err != nil {
		return nil, err
	}
	defer p.close()
	// An overlay gives a file another time of birth as it is opened for writing, so
	// the file is first verified by opening it for reading.
	f, err := s.openForReading(p, &st, r.File)
	if err == unix.EACCES && s.mayChange(p.root, &st) == nil {
		return s.openUnreadable(p, &st)
	} else if err != nil {
		return nil, err
	}
	f.forWriting, f.forbidden = true, s.mayChange(p.root, &st)
	f.writeError = f.forbidden
	if f.forbidden == nil {
		f.inOut, f.writeError = true, s.makeWritable(f, p, &st)
	}
	if outOfDescriptors(f.writeError) {
		f.close()
		return nil, f.writeError
	}
	return f, nil
}

// makeWritable gives a file that nothing else uses yet a descriptor for writing.
func (s *Server) makeWritable(f *file, p place, st *status) error {
	if user := os.Geteuid(); st.mode&setID != 0 && user != 0 && user != int(st.uid) {
		return unix.EPERM // prepare could not clear the bits
	}
	fd, err := s.openAsOwner(p, st)
	if err == nil {
		f.fd.close()
		f.fd = fd
	}
	return err
}

// openUnreadable opens a file whose mode does not even let its owner read it.
func (s *Server) openUnreadable(p place, st *status) (*file, error) {
	fd, err := s.openAsOwner(p, st)
	if err != nil {
		return nil, err
	}
	f := s.newFile(fd, st, p.path)
	f.inOut, f.forWriting, f.writeError = true, true, nil
	return f, nil
}

// openAsOwner opens a file for reading and writing, whatever its mode says to
// its owner. A program may write a file that it creates read-only, as git does,
// and the kernel's Open comes after the Create.
func (s *Server) openAsOwner(p place, st *status) (descriptor, error) {
	defer s.keepVersion(p, st).end()
	fd, opened, err := p.openRegular(unix.O_RDWR)
	if mode := st.mode &^ unix.S_IFMT; err == unix.EACCES && mode&setID == 0 {
		err = p.chmod(mode | 0o600)
		if err != nil {
			return -1, unix.EACCES
		}
		defer p.chmod(mode)
		fd, opened, err = p.openRegular(unix.O_RDWR)
	}
	if err == nil && opened.id != st.id {
		fd.close()
		return -1, unix.ESTALE
	}
	return fd, err
}

// reopenNameless is findWritable for a held file that is no longer in any Out. It may be
// written only if it has no name at all, since any that it has lies outside.
func (s *Server) reopenNameless(held *file) (*file, error) {
	st, err := held.fd.stat()
	if err != nil {
		return nil, err
	}
	var forbidden error
	if !held.inOut || st.links > 0 {
		forbidden = cmp.Or(held.forbidden, errLinkedOutside)
	}
	fd, writeError := descriptor(-1), forbidden
	if forbidden == nil {
		fd, writeError = held.fd.reopen(unix.O_RDWR)
	}
	if outOfDescriptors(writeError) {
		return nil, writeError
	} else if writeError != nil {
		fd, err = held.fd.duplicate()
		if err != nil {
			return nil, err
		}
	}
	f := s.newFile(fd, &st, held.path)
	f.inOut, f.forWriting, f.forbidden, f.writeError = held.inOut, true, forbidden, writeError
	return f, nil
}

func (s *Server) release(r *request) error {
	s.holds.release(identityOf(r.File))
	return nil
}

// heldForWriting gives a request's file if an Open with ForWriting holds it, and otherwise nil.
func (s *Server) heldForWriting(r *request) *file {
	if r.hold == nil {
		r.hold = s.holds.use(identityOf(r.File))
	}
	if r.hold == nil || !r.hold.file.forWriting {
		return nil
	}
	return r.hold.file
}
