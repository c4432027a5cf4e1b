package store

import "math/bits"

// Free space is not kept on the disk, where it could disagree with the rest. A
// block is free if the committed record does not lead to it, and a survey works
// that out before the first write.
type space struct {
	surveyed   bool
	layers     set
	catalog    set
	checkpoint set

	// fence is where free blocks start. It is past firstBlock if damage hides what
	// some part of the store uses: those blocks are kept, in case it is mended.
	fence Block

	pending set    // the blocks of the change in progress
	end     Block  // one past the last of them
	cursor  uint64 // the word of the sets that allocation has reached
	vacant  uint64 // its free bits
}

// survey finds the blocks in use.
func (s *Store) survey() {
	sp := &s.space
	sp.layers.clear(s)
	sp.catalog.clear(s)
	sp.checkpoint.clear(s)
	sp.fence = firstBlock
	for _, b := range s.record.catalog {
		s.forgive(func() { s.skim(b, &sp.catalog) })
	}
	for i := range s.nLayers {
		if s.forgive(func() { s.markLayer(s.layer(i)) }) {
			sp.fence = s.record.end
		}
	}
	if s.forgive(func() { s.scanCheckpoint(&sp.checkpoint, false) }) {
		sp.fence = s.record.end
		s.owners.clear(s)
	}
	sp.surveyed = s.ok()
}

func (s *Store) markLayer(l *Layer) {
	s.readManifest(l, &s.space.layers, func(_ run, refs []uint64) {
		for _, data := range refs {
			s.space.layers.add(s, uint64(ref(data).block()))
		}
	})
}

// begin starts a change. Until commit it writes only to free blocks.
func (s *Store) begin() {
	s.loadCatalog()
	s.settle()
	if s.ok() && !s.space.surveyed {
		s.survey()
	}
	s.rewind()
}

func (s *Store) rewind() {
	s.space.end, s.space.cursor, s.space.vacant = s.record.end, uint64(s.space.fence)/64, 0
}

// nextFree returns the free blocks in rising order, which keeps files short and
// transfers long.
func (s *Store) nextFree() Block {
	sp := &s.space
	for ; sp.vacant == 0 && sp.cursor*64 < uint64(s.capacity); sp.cursor++ {
		i := sp.cursor
		sp.vacant = ^(sp.layers.word(s, i) | sp.catalog.word(s, i) | sp.checkpoint.word(s, i))
		if i == uint64(sp.fence)/64 {
			sp.vacant &^= 1<<(sp.fence%64) - 1
		}
	}
	b := (sp.cursor-1)*64 + uint64(bits.TrailingZeros64(sp.vacant))
	if sp.vacant == 0 || b >= uint64(s.capacity) {
		s.fail(ErrNoSpace)
		return 0
	}
	sp.vacant &= sp.vacant - 1
	return Block(b)
}

func (s *Store) allocate() Block {
	if !s.ok() {
		return 0
	}
	b := s.nextFree()
	if s.ok() {
		s.space.pending.add(s, uint64(b))
		s.space.end = max(s.space.end, b+1)
		s.disown(b)
	}
	return b
}

// leaveRoom fails unless there is still space to write another catalog like
// r's. So however full the disk gets, a layer can be deleted.
func (s *Store) leaveRoom(r *record) {
	for n := 2 * r.catalog[0].blocks(); n > 0 && s.ok(); n-- {
		s.nextFree()
	}
}

// commit ends a change by making r the state of the store, unless anything has
// failed. If the commit itself fails, it tries to put the old record back.
func (s *Store) commit(r record) bool {
	r.end = s.space.end
	s.writeRecord(r)
	if failure := s.err; failure != nil {
		s.err = nil
		s.settle()
		s.err = failure
	}
	return s.ok()
}
