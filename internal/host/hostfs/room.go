package hostfs

import (
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/internal/wire/relay"
)

const (
	lowSpaceBelow = 64 << 20

	// The disks are looked at again after this much has been written, or, since
	// others write to them too, at the first change after this long.
	checkBytes  = 4 << 20
	checkPeriod = 250 * time.Millisecond
)

func (d descriptor) capacity() (relay.Capacity, error) {
	var st unix.Statfs_t
	err := unix.Fstatfs(int(d), &st)
	return relay.Capacity{Total: st.Blocks * uint64(st.Bsize), Free: st.Bavail * uint64(st.Bsize)}, err
}

func (s *Server) room(r *request) error {
	fd, err := s.openOnDisk(r)
	if err != nil {
		return err
	}
	defer fd.close()
	c, err := fd.capacity()
	r.answer = appendWire(r.answer, c)
	return err
}

// A diskWatch tells the kernel while the disk of any Out is nearly full.
type diskWatch struct {
	outs      []*root
	threshold uint64
	low       bool
	written   int // since the last check
	checked   time.Time
}

// note takes account of a change that wrote size bytes, or failed.
func (w *diskWatch) note(peer Peer, size int, err error) {
	w.written += size
	if w.low || err == unix.ENOSPC || w.written >= checkBytes || time.Since(w.checked) >= checkPeriod {
		w.check(peer)
	}
}

func (w *diskWatch) check(peer Peer) {
	w.written, w.checked = 0, time.Now()
	h := relay.Header{Kind: relay.LowSpace}
	for _, r := range w.outs {
		// A file system with no limit reports a size of 0.
		if c, err := r.dir.capacity(); err == nil && c.Total > 0 && c.Free < w.threshold {
			h.Value = 1
		}
	}
	if low := h.Value == 1; low != w.low {
		w.low = low
		peer.Send(h, nil)
	}
}
