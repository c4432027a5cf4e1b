package store

import "pathcopy/mmu"

// A disk is usually a sparse file, so a block that is free in the store still
// takes room on the host until the device is told. This file does the telling,
// and deals with a host that has no room left.

// A Discarder is a Device that can give the room of blocks back to its host.
type Discarder interface {
	// Discard starts to forget the contents of some blocks. It is a transfer as
	// far as Wait is concerned. Its failure loses nothing but room.
	Discard(first, count Block)
}

// SetDiscarder makes s discard the blocks that a change frees, and those that a
// failed change has written, until Close. d is the store's device.
//
// A change that frees about as much as it writes is usually one of many, and the
// next will reuse its blocks. It discards only runs of at least longRun blocks.
func (s *Store) SetDiscarder(d Discarder, longRun Block) { s.discarder, s.longRun = d, uint64(longRun) }

func (s *Store) discardSpan(blocks span) {
	if s.discarder != nil {
		s.discarder.Discard(Block(blocks.first), Block(blocks.count))
	}
}

// awaitDiscards keeps a discard from overtaking a later write to its blocks.
func (s *Store) awaitDiscards() { _ = s.device.Wait(0) }

// reclaim frees the blocks that the committed change has left behind. It cannot fail.
func (s *Store) reclaim() {
	sp, freed := &s.space, uint64(0)
	for _, c := range sp.claims() {
		freed += c.leaving.count(s)
		c.leaving.eachWord(s, func(i, blocks uint64) {
			c.remove(s, i, blocks)
			sp.full.remove(s, i/64, 1<<(i%64))
		})
	}
	const catalogSlack = 32 // blocks by which two catalogs may differ from change to change
	shrank := freed > sp.pending.count(s)+catalogSlack
	for _, c := range sp.claims() {
		c.leaving.eachWord(s, func(i, _ uint64) { c.leaving.remove(s, i, sp.used(s, i)) })
		c.leaving.eachSpan(s, func(blocks span) {
			if shrank || blocks.count >= s.longRun {
				s.discardSpan(blocks)
			}
		})
	}
	s.awaitDiscards()
}

// abandon cleans up after a change that has failed.
func (s *Store) abandon() {
	sp := &s.space
	sp.surveyed = false // the claims may show half of the change
	if s.unsettled || sp.confined {
		return // a record on the disk may name the blocks that it has written
	}
	if s.err == ErrWrite && s.hostIsFull() {
		s.err = ErrHostFull
	}
	sp.pending.eachSpan(s, s.discardSpan)
	s.awaitDiscards()
}

// Trim discards every free block, such as those of a change that a power cut
// ended. It changes nothing that the store holds.
func (s *Store) Trim(c *mmu.CPU) error {
	s.enter(c)
	if s.unsettled { // the other copy of the record may name blocks that look free
		return s.leave()
	}
	s.begin()
	s.space.changing = false
	if !s.ok() {
		return s.leave()
	}
	var free span
	end := uint64(s.record.end)
	for i := uint64(0); 64*i < end; i++ {
		free.extend(i, ^s.space.used(s, i)&(1<<min(end-64*i, 64)-1), s.discardSpan)
	}
	free.finish(s.discardSpan)
	free = span{end, uint64(s.capacity) - end}
	free.finish(s.discardSpan)
	s.awaitDiscards()
	return s.leave()
}

// hostIsFull finds out why a write has failed, which a virtual disk does not
// say. A full host still takes a write where the file has data, such as the
// header, and refuses one where it has none, such as the far end.
func (s *Store) hostIsFull() bool {
	const probe = 256 // blocks: more than a file system has to spare once it has refused a write
	f, ok := s.frames.Alloc(s.cpu)
	if !ok {
		return false
	}
	encodeFresh(headerBlock, s.words(f))
	s.device.Write(headerBlock, f)
	full := false
	if first := max(s.record.end, s.capacity-min(probe, s.capacity)); s.device.Wait(0) == nil && first < s.capacity {
		s.frames.Zero(f)
		for b := first; b < s.capacity; b++ {
			s.device.Write(b, f)
		}
		full = s.device.Wait(0) != nil || s.device.Flush() != nil
		s.discardSpan(span{uint64(first), uint64(s.capacity - first)})
		s.awaitDiscards()
	}
	s.free(f)
	return full
}

// commitCatalogInPlace is commitCatalog for a catalog that has shrunk, on a host
// that is full. It writes over the blocks that the two copies have, for which the
// host has room already: one copy at a time, so that the other is whole meanwhile.
func (s *Store) commitCatalogInPlace() {
	sp, old := &s.space, s.record.catalog
	if sp.mendCatalog {
		s.fail(ErrHostFull)
	}
	sp.confined, sp.surveyed = true, false
	s.compact()
	next := s.record
	next.catalog[1] = s.overwriteCatalog(old[1])
	next.catalog[0] = next.catalog[1]
	s.catalogLoaded = s.commit(next)
	if !s.catalogLoaded {
		return
	}
	next.catalog[0] = s.overwriteCatalog(old[0])
	s.commit(next)
	s.err = nil // the change has been made, and the next one can write the second copy
}

func (s *Store) overwriteCatalog(old blob) blob {
	sp := &s.space
	sp.spare.clear(s)
	s.skim(old, &sp.spare)
	sp.cursor, sp.vacant = 0, 0
	return s.writeCatalog()
}
