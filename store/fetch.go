package store

import "pathcopy/mmu"

// A fetch is a data page on its way from the disk.
type fetch struct {
	layer  *Layer // nil for the checkpoint
	page   uint64
	from   ref
	to     mmu.Frame
	ticket ticket
}

// fetches is a queue. While the oldest pages are checked, the device reads the rest.
type fetches struct {
	ring        [4096]fetch
	first, next int
}

// fetch starts a read. When that has ended, this or a later call passes the frame
// to its done; the bytes are right if s is still ok. done may be nil.
func (s *Store) fetch(f fetch, done func(page uint64, f mmu.Frame)) {
	q := &s.fetches
	if !s.inRange(f.from) {
		if done != nil {
			done(f.page, f.to)
		}
		return
	}
	f.ticket = s.startRead(f.from.block(), f.to)
	q.ring[q.next%len(q.ring)] = f
	q.next++
	if q.next-q.first == len(q.ring) {
		s.collect(len(q.ring)/16, done)
	}
}

func (s *Store) finishFetches(done func(page uint64, f mmu.Frame)) {
	if q := &s.fetches; q.next > q.first {
		s.collect(q.next-q.first, done)
	}
}

func (s *Store) collect(n int, done func(page uint64, f mmu.Frame)) {
	q := &s.fetches
	s.await(q.ring[(q.first+n-1)%len(q.ring)].ticket)
	for range n {
		f := &q.ring[q.first%len(q.ring)]
		q.first++
		if s.ok() && sumOf(s.words(f.to)) != f.from.sum() {
			s.fail(ErrCorrupt)
			s.blame(f.layer)
		}
		if done != nil {
			done(f.page, f.to)
		}
	}
}
