package hostfs

import (
	"cmp"
	"fmt"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

// prepare makes ready to change f's contents. The host clears setuid and setgid
// at a write only if the writer is not root.
func (f *file) prepare(st *status) error {
	if f.writeError != nil || st.mode&setID == 0 {
		return f.writeError
	}
	return unix.Fchmod(int(f.fd), st.mode&permissions)
}

// edit makes a change to a file's contents, and with it a new version. A change that
// leaves nothing of the old contents is total.
func (s *Server) edit(r *request, total bool, change func(f *file, oldSize uint64) error) error {
	f := s.heldForWriting(r)
	if f == nil {
		return unix.ESTALE
	}
	rec := f.record
	rec.mu.Lock()
	defer rec.mu.Unlock()
	before, err := rec.refresh(f.fd, r.Known)
	if err != nil {
		return err
	}
	edit := r.Edit
	if !total && !rec.lineageFor(r.Known).version.Is(r.Known) {
		edit = 0
	}
	err = f.prepare(&before)
	if err == nil {
		err = change(f, before.size)
	}
	after, statErr := f.fd.stat()
	if statErr == nil {
		rec.edited(&after, edit)
	}
	return cmp.Or(err, statErr)
}

func (s *Server) write(r *request) error {
	return s.edit(r, false, func(f *file, oldSize uint64) error {
		if len(r.data) > relay.MaxTransfer {
			return unix.EINVAL
		}
		err := f.fd.writeAt(r.data, r.Offset)
		if err != nil {
			f.record.loseSums() // a part may have been written
			return err
		}
		atEnd := r.Offset+uint64(len(r.data)) >= oldSize
		f.record.addSums(f.fd, transfer{offset: r.Offset, data: r.data, atEnd: atEnd, written: true})
		return nil
	})
}

func (s *Server) truncate(r *request) error {
	return s.edit(r, r.Size == 0, func(f *file, oldSize uint64) error {
		err := unix.Ftruncate(int(f.fd), int64(r.Size))
		if err == nil && r.Size < oldSize {
			f.record.upsets++
			f.record.truncateSums(f.fd, r.Size)
		}
		return err
	})
}

// lose reports the failure of a Write or Truncate.
func (s *Server) lose(r *request, err error) {
	id := uint32(linuxNumber(err))
	if r.Flags&relay.Awaited != 0 {
		id |= relay.WasAwaited
	}
	a := s.describeLost(r)
	a.ID = s.devices.toMachine(r.File)
	s.peer.Send(relay.Header{Kind: relay.Lost, ID: id, Value: uint64(r.Edit)}, appendWire(nil, &a))
	if r.Flags&relay.Awaited != 0 {
		return
	}
	path, told := r.path, false
	if f := s.heldForWriting(r); f != nil {
		path, told = cmp.Or(path, f.path), f.toldLost
		f.lost, f.toldLost = err, true
	}
	if !told && (!s.anyLost || path != s.lastLost) {
		s.peer.Notify(fmt.Sprintf("a write to %s did not reach the host: %v", path, err))
	}
	s.lastLost, s.anyLost = path, true
}

// describeLost gives zeros if the host has no such file.
func (s *Server) describeLost(r *request) relay.Attributes {
	if r.hold != nil {
		if a, err := s.describeOpen(r.hold.file, relay.Version{Edit: r.Edit}); err == nil {
			return a
		}
	}
	p, st, err := s.walkToFile(r.path, r.File)
	if err != nil {
		return relay.Attributes{}
	}
	defer p.close()
	l := s.lineageAt(p, &st)
	return s.attributes(&st, l)
}

func (s *Server) lostEarlier(*request) error {
	if !s.anyLost {
		s.peer.Notify("before the checkpoint, a write under -out did not reach the host")
	}
	s.anyLost = true
	return nil
}

// LostWrites reports whether any change has failed that the program may not know of.
func (s *Server) LostWrites() bool { return s.anyLost }
