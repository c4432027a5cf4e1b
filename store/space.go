package store

import "math/bits"

// Free space is not kept on the disk, where it could disagree with the rest. A
// block is free if the committed record does not lead to it, and a survey works
// that out before the first write.
type space struct {
	surveyed   bool
	layers     claim
	catalog    claim
	checkpoint claim

	// sharers has, for each block, how many layers beyond the first name it.
	// Flatten is what makes layers share.
	sharers wordArray

	// full has the words of the claims in which no block is free, so that the
	// search for one passes over 64 of them in a step.
	full set

	// fence is where free blocks start. It is past firstBlock if damage hides what
	// some part of the store uses: those blocks are kept, in case it is mended.
	fence Block

	mendCatalog bool // the disk lacks two whole copies, so the next change writes both afresh

	// The rest belongs to the change in progress.
	changing  bool
	pending   set    // the blocks that it has written
	inherited set    // the older blocks that its layer or checkpoint names
	end       Block  // one past the last that it has written
	cursor    uint64 // the word of the sets that allocation has reached
	vacant    uint64 // its free bits
	confined  bool   // it may write only to spare; see commitCatalogInPlace
	spare     set
	ofLayer   set // for eachBlockOf
}

// A claim is the blocks that one part of the store uses. A change adds its own
// before the commit, while it can still fail, and takes away those that are
// leaving only afterwards.
type claim struct {
	set
	leaving set
}

// hold claims the blocks of word i, and returns those that it held already.
func (c *claim) hold(s *Store, i, blocks uint64) (again uint64) {
	if blocks == 0 {
		return 0
	}
	staying := blocks & c.leaving.word(s, i)
	c.leaving.remove(s, i, staying)
	return blocks &^ staying &^ c.or(s, i, blocks)
}

func (c *claim) releaseAll(s *Store) {
	c.eachWord(s, func(i, blocks uint64) { c.leaving.or(s, i, blocks) })
}

func (sp *space) claims() [3]*claim { return [...]*claim{&sp.layers, &sp.catalog, &sp.checkpoint} }

// used returns the blocks of word i that are not free.
func (sp *space) used(s *Store, i uint64) uint64 {
	used := sp.layers.word(s, i) | sp.catalog.word(s, i) | sp.checkpoint.word(s, i)
	if fence := uint64(sp.fence); 64*i < fence {
		used |= 1<<min(fence-64*i, 64) - 1
	}
	return used
}

func (sp *space) forget(s *Store) {
	for _, c := range sp.claims() {
		c.clear(s)
	}
	sp.sharers.clear(s)
	sp.full.clear(s)
}

func (sp *space) endOperation(s *Store) {
	for _, c := range sp.claims() {
		c.leaving.clear(s)
	}
	sp.pending.clear(s)
	sp.inherited.clear(s)
	sp.spare.clear(s)
	sp.changing, sp.confined = false, false
}

// survey finds the blocks in use.
func (s *Store) survey() {
	sp, copies := &s.space, s.record.catalog
	sp.forget(s)
	sp.fence = firstBlock
	sp.mendCatalog = copies[0].root == copies[1].root || copies[0].length != copies[1].length
	for _, b := range copies {
		if s.tolerateDamage(func() { s.skim(b, &sp.catalog.set) }) {
			sp.mendCatalog = true
		}
	}
	for i := 0; i < s.nLayers && s.ok(); i++ {
		if s.eachBlockOf(s.layer(i), s.holdForLayer) {
			sp.fence = s.record.end
		}
	}
	if s.tolerateDamage(func() { s.scanCheckpoint(&sp.checkpoint.set, false) }) {
		sp.fence = s.record.end
		s.owners.clear(s)
	}
	sp.surveyed = s.ok()
}

// eachBlockOf visits l's blocks as the words of a set, and reports whether
// damage has hidden some.
func (s *Store) eachBlockOf(l *Layer, visit func(i, blocks uint64)) (damaged bool) {
	blocks := &s.space.ofLayer
	damaged = s.tolerateDamage(func() {
		s.readManifest(l, blocks, func(_ run, refs []uint64) {
			for _, data := range refs {
				blocks.add(s, uint64(ref(data).block()))
			}
		})
	})
	blocks.eachWord(s, visit)
	blocks.clear(s)
	return damaged
}

// holdForLayer claims the blocks of word i for one more layer.
func (s *Store) holdForLayer(i, blocks uint64) {
	sp := &s.space
	for shared := sp.layers.hold(s, i, blocks); shared != 0; shared &= shared - 1 {
		b := 64*i + uint64(bits.TrailingZeros64(shared))
		sp.sharers.put(s, b, sp.sharers.get(s, b)+1)
	}
}

// releaseBlocks lets the change in progress free the blocks that only l names.
func (s *Store) releaseBlocks(l *Layer) {
	sp := &s.space
	damaged := s.eachBlockOf(l, func(i, blocks uint64) {
		for left := blocks; left != 0; left &= left - 1 {
			b := 64*i + uint64(bits.TrailingZeros64(left))
			if others := sp.sharers.get(s, b); others > 0 {
				sp.sharers.put(s, b, others-1)
			} else {
				sp.layers.leaving.add(s, b)
			}
		}
	})
	if damaged {
		sp.surveyed = false // perhaps the fence can go
	}
}

// begin starts a change. Until commit it writes only to free blocks.
func (s *Store) begin() {
	s.loadCatalog()
	s.settle()
	if s.ok() && !s.space.surveyed {
		s.survey()
	}
	s.space.changing = s.ok()
	s.rewind()
}

func (s *Store) rewind() {
	s.space.end, s.space.cursor, s.space.vacant = s.record.end, uint64(s.space.fence)/64, 0
}

// nextFree returns the free blocks in rising order, which keeps files short and
// transfers long.
func (s *Store) nextFree() Block {
	sp := &s.space
	for sp.vacant == 0 && sp.cursor*64 < uint64(s.capacity) {
		s.advance()
	}
	b := (sp.cursor-1)*64 + uint64(bits.TrailingZeros64(sp.vacant))
	if sp.vacant == 0 || b >= uint64(s.capacity) {
		s.fail(ErrNoSpace)
		return 0
	}
	sp.vacant &= sp.vacant - 1
	return Block(b)
}

// advance moves the cursor past one word, or past several that are full.
func (s *Store) advance() {
	sp, i := &s.space, s.space.cursor
	full := uint64(bits.TrailingZeros64(^(sp.full.word(s, i/64) >> (i % 64))))
	switch {
	case sp.confined:
		sp.vacant = sp.spare.word(s, i)
	case full > 0:
		sp.cursor += full
		return
	default:
		sp.vacant = ^sp.used(s, i)
		if sp.vacant == 0 {
			sp.full.add(s, i)
		}
	}
	sp.cursor++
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

// eachNewBlock visits, as the words of a set, the blocks that the change has written or inherited.
func (s *Store) eachNewBlock(visit func(i, blocks uint64)) {
	s.space.pending.eachWord(s, visit)
	s.space.inherited.eachWord(s, visit)
}

// leaveRoom fails unless there is still space to write another catalog like
// r's. So however full the disk gets, a layer can be deleted.
func (s *Store) leaveRoom(r *record) {
	needed, untouched := 2*r.catalog[0].blocks(), uint64(s.capacity-s.space.end)
	for n := needed; n > 0 && needed > untouched && s.ok(); n-- {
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
		return false
	}
	s.space.changing = false
	s.reclaim()
	return true
}
