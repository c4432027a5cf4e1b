package store

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// A Resumption reads a checkpoint back: its segments in the order of Add, and its
// stream in the order of PutWord and PutBytes. After a failure every word is 0.
type Resumption struct {
	s            *Store
	list, stream blobReader
}

// Resume calls rebuild to read the checkpoint, which must be of the given kind.
// It returns the first failure, the disk's or else rebuild's, and the caller then
// drops the segments that it has been given. Whatever is in the stream comes from
// a disk, and is to be checked like any input.
func (s *Store) Resume(c *mmu.CPU, m *cow.Memory, kind Kind, rebuild func(*Resumption) error) error {
	s.enter(c)
	s.memory = m
	switch s.record.kind {
	case kind:
	case 0:
		return ErrNoCheckpoint
	default:
		return ErrOtherKind
	}
	s.owners.clear(s)
	r := &s.resumption
	r.s = s
	r.list.open(s, s.record.segments, nil)
	r.stream.open(s, s.record.state, nil)
	if s.ok() {
		s.fail(rebuild(r))
	}
	r.list.close(s)
	r.stream.close(s)
	return s.leaveCheckpoint()
}

// Err returns the first failure so far. Reading past the end is a failure.
func (r *Resumption) Err() error { return r.s.checkpointError() }

// Word returns the next word of the stream.
func (r *Resumption) Word() uint64 { return r.stream.next(r.s) }

// Bytes fills p with what one PutBytes of the same length wrote.
func (r *Resumption) Bytes(p []byte) {
	for ; len(p) > 0; p = p[min(8, len(p)):] {
		unpackWord(p, r.Word())
	}
}

// Segment makes the next segment. It shares with the earlier ones all that it
// shared when it was frozen, Live pages included.
func (r *Resumption) Segment(p cow.Placement) (*cow.Segment, error) {
	s := r.s
	size, parent := s.readSegmentHead(&r.list)
	if !s.ok() {
		return nil, r.Err()
	}
	seg, err := s.memory.Adopt(s.cpu, size, parent, p, func() mmu.Entry {
		return s.readEntry(s.readRoot(&r.list), mmu.Directory)
	})
	s.finishFetches(nil)
	if s.ok() {
		return seg, err
	}
	if seg != nil {
		seg.Drop(s.cpu)
	}
	return nil, r.Err()
}

// readEntry returns an entry for a link, and reads whatever is not yet in memory.
// After a failure the entry is blank, so a tree is always whole enough to drop.
func (s *Store) readEntry(l link, level mmu.Level) mmu.Entry {
	m, shape := s.memory, l.shape(level)
	if l.to == 0 {
		return m.ShareEntry(s.cpu, shape, 0)
	}
	if o := s.ownerOf(l.to.block()); o != 0 && o.level() == level &&
		s.frames.Count(o.frame()) > 0 && s.frames.Tag(o.frame()) == mmu.Tag(l.to) {
		return m.ShareEntry(s.cpu, shape, o.frame())
	}
	var n node
	var e mmu.Entry
	if level > mmu.Data {
		n = s.readNode(l.to, level)
	}
	if s.inRange(l.to) {
		var err error
		e, err = m.NewEntry(s.cpu, shape)
		s.fail(err)
	}
	if e == 0 {
		n.free(s)
		return m.ShareEntry(s.cpu, cow.Shape{Level: level}, 0)
	}
	var refs Block
	if level == mmu.Data {
		s.fetch(fetch{from: l.to, to: e.Frame()}, nil)
	} else {
		for i := range mmu.Fanout {
			s.frames.Table(e.Frame())[i] = s.readEntry(n.link(s, i), level-1)
		}
		refs = n.refsBlock(s)
		n.free(s)
	}
	s.setOwner(l.to.block(), makeOwner(e.Frame(), level, refs))
	m.Tag(&e, mmu.Tag(l.to))
	return e
}
