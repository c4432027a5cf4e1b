package hostfs

import (
	"cmp"
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// openOnDisk gives a descriptor of a regular file or a directory of an Out, which the caller must close.
func (s *Server) openOnDisk(r *request) (descriptor, error) {
	if f := s.heldForWriting(r); f != nil {
		return f.fd.duplicate()
	}
	p, st, err := s.walkToOutFile(r.path, r.File)
	if err != nil {
		return -1, err
	}
	defer p.close()
	if st.fileType() == directory {
		return p.dir.openDirectory(p.name)
	}
	fd, _, err := p.openRegular(unix.O_RDONLY)
	return fd, err
}

// syncAndClose goes by os.File, which knows what each system needs to reach the disk itself.
func (d descriptor) syncAndClose() error {
	f := os.NewFile(uintptr(d), "")
	defer f.Close()
	return f.Sync()
}

func (s *Server) sync(r *request) error {
	fd, err := s.openOnDisk(r)
	if err != nil {
		return err
	}
	var lost error
	if f := s.heldForWriting(r); f != nil {
		lost, f.lost = f.lost, nil
	}
	return s.later(r, func(*Server, *request) error {
		// The error is wrapped, so that this is never taken to want a descriptor, and repeated.
		return errors.Join(lost, fd.syncAndClose())
	})
}

func (s *Server) syncAll(r *request) error {
	return s.later(r, func(s *Server, _ *request) (err error) {
		synced := map[uint64]bool{}
		for _, out := range s.roots.outs {
			if !synced[out.id.device] {
				synced[out.id.device] = true
				err = cmp.Or(err, out.dir.syncDisk())
			}
		}
		return err
	})
}
