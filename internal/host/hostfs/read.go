package hostfs

import (
	"math/rand/v2"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

const (
	maxInherited = 256 << 20 // the largest file that is summed whole for a resumed kernel
	maxRereads   = 3
)

// describe gives the attributes of what is at p, and its target if it is a link.
func (s *Server) describe(p place) (a relay.Attributes, target []byte, err error) {
	st, err := p.stat()
	if err != nil {
		return a, nil, err
	}
	l := s.lineageAt(p, &st)
	if st.fileType() == symlink {
		target = make([]byte, maxPath)
		var n int
		n, err = unix.Readlinkat(int(p.dir), p.name, target)
		target = target[:max(n, 0)]
	}
	return s.attributes(&st, l), target, err
}

func (s *Server) stat(r *request) error {
	p, err := s.walkToName(r.path, r.File)
	if err != nil {
		return err
	}
	defer p.close()
	a, target, err := s.describe(p)
	a = s.mapOwner(r.path, a)
	r.answer = append(appendWire(r.answer, &a), target...)
	return err
}

func (s *Server) read(r *request) error {
	if r.Size > relay.MaxTransfer {
		return unix.EINVAL
	}
	err := s.reserve(r)
	if err == nil && !s.roots.isReadOnly(r.path) {
		err = s.acquire(r, false) // before a later message takes the name away
	}
	if err != nil {
		return err
	}
	return s.later(r, (*Server).readData)
}

func (s *Server) readData(r *request) error {
	err := s.acquire(r, false)
	if err != nil {
		return err
	}
	f, buffer := r.hold.file, r.answer[attributesSize:attributesSize+unitSize]
	f.record.mu.Lock()
	defer f.record.mu.Unlock()
	st, err := f.record.refresh(f.fd, r.Known)
	if err != nil {
		return err
	}
	if !f.answersTo(r.File, st.born) {
		return unix.ESTALE
	}
	f.sumInherited(&st, buffer)
	n, steady, err := f.readVersion(&st, buffer[:r.Size], r.Offset)
	l := f.record.lineageFor(r.Known)
	if !steady {
		l.version = relay.Version{Stamp: st.stamp(rand.Uint64())} // the bytes are of no one version
	}
	a := s.attributes(&st, l)
	r.answer = appendWire(r.answer, &a)[:attributesSize+n]
	return err
}

// readVersion reads bytes that are all of the record's version, unless the file will not
// hold still. It needs the record's lock, and lets go of it while it first waits for the
// disk. st must be from a refresh, and is afterwards from one that followed the reading.
func (f *file) readVersion(st *status, b []byte, offset uint64) (n int, steady bool, err error) {
	rec, waited := f.record, false
	for try := 0; try <= maxRereads; try++ {
		var wait time.Duration
		if !waited && !rec.ownChange {
			wait = untilNextTick(st) // or a change after the reading might not show
			waited = wait > 0
		}
		upsets, unlocked := rec.upsets, try == 0 || wait > 0
		if unlocked {
			rec.mu.Unlock()
		}
		time.Sleep(wait)
		n, err = f.fd.readAt(b, offset)
		if unlocked {
			rec.mu.Lock()
		}
		if err != nil {
			return 0, false, err
		}
		if rec.upsets == upsets {
			rec.addSums(f.fd, transfer{offset: offset, data: b[:n], atEnd: n < len(b)})
		}
		*st, err = rec.refresh(f.fd, relay.Version{})
		grown := unlocked && n < len(b) && offset+uint64(n) < st.size
		if err != nil || rec.upsets == upsets && !grown {
			return n, true, err
		}
	}
	return n, false, nil
}

// sumAhead has the background sum a file that a resumed run has open, so that it outlives its name
// though it is not read before that goes.
func (s *Server) sumAhead(id identity) {
	h := s.holds.use(id)
	if h == nil {
		return
	}
	s.background.Go(func() {
		defer s.holds.done(h)
		s.summing.Lock() // one at a time, so that the run keeps a core
		defer s.summing.Unlock()
		f := h.file
		f.record.mu.Lock()
		defer f.record.mu.Unlock()
		if st, err := f.record.refresh(f.fd, relay.Version{}); err == nil && !s.closing.Load() {
			f.sumInherited(&st, make([]byte, unitSize))
		}
	})
}

// sumInherited sums a whole file of which the kernel has bytes from an earlier run, as there is no telling which.
func (f *file) sumInherited(st *status, buffer []byte) {
	rec := f.record
	if !rec.inherited || rec.summing || st.size > maxInherited {
		return
	}
	rec.summing = true
	for offset, size := uint64(0), st.size; offset < size && rec.inherited; offset += unitSize {
		_, steady, err := f.readVersion(st, buffer, offset)
		if err != nil || !steady {
			return
		}
	}
	rec.inherited = false
}
