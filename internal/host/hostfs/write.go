package hostfs

import (
	"cmp"
	"os"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

const (
	maxHandles = 16 << 10
	maxSyncs   = 64 // in the background; one more holds up the messages after it
)

// A file is an open regular file.
type file struct {
	fd       descriptor
	path     string // when it was opened
	readOnly error  // why it cannot be written, if it cannot
	setID    bool   // it is setuid or setgid
	lost     error  // of a change that had no answer, for the next Sync to give
	toldLost bool
}

func (f *file) close() { f.fd.close() }

// withFile calls do with a request's file: that of its handle, or else what
// open makes of its path.
func (s *Server) withFile(r *request, open func(path string) (*file, error), do func(*file) error) error {
	if r.Handle != 0 {
		f := s.handles[r.Handle]
		if f == nil {
			return unix.EBADF
		}
		return do(f)
	}
	f, err := open(r.path)
	if err != nil {
		return err
	}
	defer f.close()
	return do(f)
}

// findWritable opens a file of an Out. A handle serves readers too, so a file
// that can only be read is opened all the same, and marked.
func (s *Server) findWritable(path string) (*file, error) {
	p, err := s.findOut(path)
	if err != nil {
		return nil, err
	}
	defer p.close()
	f := &file{path: path}
	f.fd, f.readOnly = p.openAsOwner()
	if f.readOnly != nil {
		f.fd, err = p.openRegular(unix.O_RDONLY)
		if err != nil {
			return nil, err
		}
	}
	st, err := f.fd.stat()
	if err != nil {
		f.close()
		return nil, err
	}
	f.setID = st.Mode&setID != 0
	if !p.root.encloses(&st) {
		f.readOnly = errLinkedOutside
	} else if user := os.Geteuid(); f.setID && user != 0 && user != int(st.Uid) {
		f.readOnly = cmp.Or(f.readOnly, error(unix.EPERM)) // prepare could not clear the bits
	}
	return f, nil
}

// openAsOwner opens a file for reading and writing, whatever its mode says to
// its owner. A program may write a file that it creates read-only, as git does,
// and the kernel's Open comes after the Create.
func (p place) openAsOwner() (descriptor, error) {
	fd, err := p.openRegular(unix.O_RDWR)
	if err != unix.EACCES {
		return fd, err
	}
	st, err := p.stat()
	mode := uint32(st.Mode) &^ unix.S_IFMT
	if err != nil || mode&setID != 0 || !p.root.encloses(&st) || p.chmod(mode|0o600) != nil {
		return fd, unix.EACCES
	}
	defer p.chmod(mode)
	return p.openRegular(unix.O_RDWR)
}

func (s *Server) open(r *request) error {
	if r.Handle == 0 {
		return unix.EINVAL
	}
	s.release(r)
	if len(s.handles) == maxHandles {
		return unix.ENFILE
	}
	f, err := s.findWritable(r.path)
	if err == nil {
		s.handles[r.Handle] = f
		s.answer = appendWire(s.answer, relay.Opened{WriteError: uint32(linuxNumber(f.readOnly))})
	}
	return err
}

func (s *Server) release(r *request) error {
	f := s.handles[r.Handle]
	if f == nil {
		return unix.EBADF
	}
	delete(s.handles, r.Handle)
	f.close()
	return nil
}

// prepare makes ready to change f's contents. The host clears setuid and setgid
// at a write only if the writer is not root.
func (f *file) prepare() error {
	if f.readOnly != nil || !f.setID {
		return f.readOnly
	}
	st, err := f.fd.stat()
	if err == nil {
		err = unix.Fchmod(int(f.fd), uint32(st.Mode)&permissions)
	}
	f.setID = err != nil
	return err
}

func (s *Server) write(r *request) error {
	if len(r.data) > relay.MaxTransfer {
		return unix.EINVAL
	}
	return s.withFile(r, s.findWritable, func(f *file) error {
		if err := f.prepare(); err != nil {
			return err
		}
		for done := 0; done < len(r.data); {
			n, err := unix.Pwrite(int(f.fd), r.data[done:], int64(r.Offset)+int64(done))
			if err == unix.EINTR {
				continue
			} else if err != nil {
				return err
			}
			done += n
		}
		return nil
	})
}

func (s *Server) truncate(r *request) error {
	return s.withFile(r, s.findWritable, func(f *file) error {
		if err := f.prepare(); err != nil {
			return err
		}
		return unix.Ftruncate(int(f.fd), int64(r.Size))
	})
}

// findOutAny opens a regular file or a directory of an Out, for reading.
func (s *Server) findOutAny(path string) (*file, error) {
	p, err := s.findOut(path)
	if err != nil {
		return nil, err
	}
	defer p.close()
	fd, err := p.openRegular(unix.O_RDONLY)
	if err == unix.EISDIR {
		fd, err = p.dir.openAt(p.name, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	}
	return &file{fd: fd, path: path}, err
}

func (s *Server) sync(r *request) error {
	return s.withFile(r, s.findOutAny, func(f *file) error {
		// The handle may be released while the disk is at work.
		fd, err := unix.FcntlInt(uintptr(f.fd), unix.F_DUPFD_CLOEXEC, 0)
		if err != nil {
			return err
		}
		tag, lost, own := r.tag, f.lost, os.NewFile(uintptr(fd), f.path)
		f.lost = nil
		s.syncSlots <- struct{}{}
		s.syncs.Go(func() {
			defer func() { <-s.syncSlots }()
			defer own.Close()
			s.reply(tag, nil, cmp.Or(lost, own.Sync()))
		})
		return errLater
	})
}
