package store

import "pathcopy/mmu"

// A draft is the layer that is being written.
type draft struct {
	manifestWriter
	replaces *Layer

	// folds says that the layer replaced is also the parent, and has no other
	// child. The draft then takes over what it needs of that layer, so saving
	// under one name for ever builds no chain and keeps no dead page.
	folds bool

	diff     bool
	recorded uint64 // pages
}

// beginLayer starts a draft. It is a diff if the parent can still be loaded.
func (s *Store) beginLayer(name []byte, size uint64, parent LayerID, force bool) bool {
	switch {
	case !validName(name):
		s.fail(ErrName)
	case !validSize(size):
		s.fail(ErrSize)
	}
	if s.loadCatalog(); !s.ok() {
		return false
	}
	old := s.byName(name)
	switch {
	case old != nil && !force:
		s.fail(ErrLayerExists)
	case s.nLayers == MaxLayers:
		s.fail(ErrTooManyLayers)
	}
	if s.begin(); !s.ok() {
		return false
	}
	if !s.isSound(parent, size) {
		parent = 0
	}
	d := &s.draft
	*d = draft{replaces: old, diff: parent != 0, folds: old != nil && old.ID == parent && !s.hasChildren(parent)}
	d.layer = Layer{ID: s.record.nextID, Parent: parent, Size: size}
	d.layer.setName(name)
	if d.folds {
		d.layer.Parent = old.Parent
	}
	return true
}

// isSound reports whether a layer of this ID and size exists, and neither it nor
// an ancestor is known to be damaged.
func (s *Store) isSound(id LayerID, size uint64) bool {
	for l := s.byID(id); l != nil && l.Size == size && !l.damaged; l = s.byID(l.Parent) {
		if l.Parent == 0 {
			return true
		}
	}
	return false
}

// note adds a run to the draft.
func (s *Store) note(r run, data ref) {
	d := &s.draft
	if d.folds {
		s.decided.of(r.kind).addSpan(s, r.span, func(span) {})
	}
	if r.kind == dataRun || r.kind == zeroRun && d.diff {
		d.recorded += r.count
	}
	d.add(s, r, data)
}

// notePage adds a page to the draft. Its frame must not change until drain.
func (s *Store) notePage(page uint64, f mmu.Frame) {
	if sum, zero := s.sumPage(f); zero {
		s.note(run{span: span{page, 1}, kind: zeroRun}, 0)
	} else {
		s.note(run{span: span{page, 1}, kind: dataRun}, s.write(f, sum))
	}
}

// absorb adds to the draft what it lacks of l, and of l's ancestors up to the
// draft's own parent. It shares their blocks, and copies no page.
func (s *Store) absorb(l *Layer) {
	s.resolve(l, s.draft.layer.Parent, func(_ *Layer, r run, refs []uint64) {
		if r.kind != dataRun {
			s.draft.add(s, r, 0)
		}
		for i, data := range refs {
			s.draft.add(s, run{span: span{r.first + uint64(i), 1}, kind: dataRun}, ref(data))
		}
	})
}

func (s *Store) commitLayer() {
	d := &s.draft
	if d.folds {
		s.absorb(d.replaces)
	}
	if d.finish(s); !s.ok() {
		return
	}
	s.record.nextID++
	s.addLayer(&d.layer)
	if d.replaces != nil {
		d.replaces.Replaced = true
		s.prune(d.replaces.ID)
	}
	s.commitCatalog(true)
}

// Import makes a base of the given size. It calls next for the pages, in rising
// order: next fills the page and returns its offset, or returns false after the
// last. Pages left out are zeros.
func (s *Store) Import(c *mmu.CPU, name []byte, size uint64, force bool, next func(*mmu.Page) (offset uint64, more bool, err error)) error {
	if s.enter(c); !s.beginLayer(name, size, 0, force) {
		return s.leave()
	}
	for more, least := true, uint64(0); more && s.ok(); {
		f := s.alloc()
		if f == 0 {
			break
		}
		offset, found, err := next(s.frames.Page(f))
		s.fail(err)
		if more = found; more && (offset < least || offset >= size || offset%BlockSize != 0) {
			s.fail(ErrSize)
		}
		if more && s.ok() {
			s.notePage(offset/BlockSize, f)
		}
		least = offset + BlockSize
		s.freeLater(f)
	}
	s.commitLayer()
	return s.leave()
}

// Export calls put, in no particular order, for each page of a layer and its
// ancestors that is not zeros.
func (s *Store) Export(c *mmu.CPU, name []byte, put func(offset uint64, page *mmu.Page) error) error {
	s.enter(c)
	deliver := func(page uint64, f mmu.Frame) {
		if s.ok() {
			s.fail(put(page*BlockSize, s.frames.Page(f)))
		}
		s.free(f)
	}
	s.resolve(s.named(name), 0, func(l *Layer, r run, refs []uint64) {
		for i, data := range refs {
			s.fetch(fetch{layer: l, page: r.first + uint64(i), from: ref(data), to: s.alloc()}, deliver)
		}
	})
	s.finishFetches(deliver)
	return s.leave()
}

// Delete removes a layer that has no children.
func (s *Store) Delete(c *mmu.CPU, name []byte) error {
	s.enter(c)
	l := s.named(name)
	if l != nil && s.hasChildren(l.ID) {
		s.fail(ErrHasChildren)
	}
	if s.begin(); !s.ok() {
		return s.leave()
	}
	if uint64(s.capacity-s.space.fence) < 2*s.record.catalog[0].blocks() {
		// Keeping what damage hides must not stop the damage from being deleted.
		s.space.fence = firstBlock
		s.rewind()
	}
	l.Replaced = true
	s.prune(l.ID)
	s.commitCatalog(false)
	return s.leave()
}

// Flatten makes a layer a base with the same contents. Its children, and the
// segments that have it as their parent, are not affected.
func (s *Store) Flatten(c *mmu.CPU, name []byte) error {
	s.enter(c)
	l := s.named(name)
	if l == nil || l.Parent == 0 {
		return s.leave()
	}
	s.begin()
	d, parent := &s.draft, l.Parent
	*d = draft{}
	d.layer = *l
	d.layer.Parent, d.layer.Pages, d.layer.Zeros = 0, 0, 0
	s.absorb(l)
	if d.finish(s); s.ok() {
		*l = d.layer
		s.space.surveyed = false
		s.prune(parent)
		s.commitCatalog(true)
	}
	return s.leave()
}

// Layers calls visit for each layer, parents before their children. The Layer is
// good until visit returns.
func (s *Store) Layers(c *mmu.CPU, visit func(*Layer)) error {
	s.enter(c)
	s.loadCatalog()
	for i := 0; i < s.nLayers && s.ok(); i++ {
		visit(s.layer(i))
	}
	return s.leave()
}
