package store

import "pathcopy/mmu"

// VerifyHead checks the header, and both copies of the commit record and of the
// catalog. The store opens and works with one of each.
func (s *Store) VerifyHead(c *mmu.CPU) error {
	s.enter(c)
	have, want := s.alloc(), s.alloc()
	if s.readFixed(headerBlock, have) {
		encodeFresh(headerBlock, s.words(want))
		if *s.words(have) != *s.words(want) {
			s.fail(ErrHeader)
		}
	}
	for b := recordBlock; b < firstBlock && s.readFixed(b, have); b++ {
		if r := (record{}); !r.decode(s.words(have)) {
			s.fail(ErrOneRecord)
		}
	}
	s.free(have)
	s.free(want)
	s.loadCatalog()
	for _, b := range s.record.catalog {
		if s.tolerateDamage(func() { s.skim(b, nil) }) {
			s.fail(ErrOneCatalog)
			s.space.surveyed = false
		}
	}
	return s.leave()
}

// VerifyLayer checks every block of one layer, without its ancestors.
func (s *Store) VerifyLayer(c *mmu.CPU, id LayerID) error {
	s.enter(c)
	s.loadCatalog()
	if !s.ok() {
		return s.leave()
	}
	l := s.byID(id)
	if l == nil {
		s.fail(ErrNoLayer)
		return s.leave()
	}
	s.readManifest(l, nil, func(_ run, refs []uint64) {
		for _, data := range refs {
			s.fetch(fetch{layer: l, from: ref(data), to: s.alloc()}, s.discard)
		}
	})
	s.finishFetches(s.discard)
	return s.leave()
}

func (s *Store) discard(_ uint64, f mmu.Frame) { s.free(f) }

// VerifyCheckpoint checks every block of the checkpoint, if there is one.
func (s *Store) VerifyCheckpoint(c *mmu.CPU) error {
	s.enter(c)
	s.scanCheckpoint(&s.space.pending, true)
	return s.leaveCheckpoint()
}
