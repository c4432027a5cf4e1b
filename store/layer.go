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
	s.loadCatalog()
	if !s.ok() {
		return false
	}
	old := s.byName(name)
	switch {
	case old != nil && !force:
		s.fail(ErrLayerExists)
	case s.nLayers-s.index.vacant == MaxLayers:
		s.fail(ErrTooManyLayers)
	}
	s.begin()
	if !s.ok() {
		return false
	}
	if !s.isSound(parent, size) {
		parent = 0
	}
	d := &s.draft
	*d = draft{replaces: old, diff: parent != 0, folds: old != nil && old.ID == parent && old.children == 0}
	d.layer = Layer{ID: s.record.nextID, Parent: parent, Size: size}
	d.layer.setName(name)
	if d.folds {
		d.layer.Parent = old.Parent
	}
	return true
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
			s.space.inherited.add(s, uint64(ref(data).block()))
		}
	})
}

func (s *Store) commitLayer() {
	d := &s.draft
	if d.folds {
		s.absorb(d.replaces)
	}
	d.finish(s)
	if !s.ok() {
		return
	}
	s.record.nextID++
	if d.replaces != nil {
		s.unname(d.replaces)
	}
	if added := s.addLayer(&d.layer); added != nil {
		s.edited(added)
	}
	s.prune(d.replaces)
	s.eachNewBlock(s.holdForLayer)
	s.commitCatalog(true)
}

// Delete removes a layer that has no children. It works however full the disk or its host is.
func (s *Store) Delete(c *mmu.CPU, name []byte) error {
	if err := s.delete(c, name, false); err != ErrHostFull {
		return err
	}
	return s.delete(c, name, true)
}

func (s *Store) delete(c *mmu.CPU, name []byte, hostIsFull bool) error {
	s.enter(c)
	l := s.named(name)
	if l != nil && l.children > 0 {
		s.fail(ErrHasChildren)
	}
	s.begin()
	if !s.ok() {
		return s.leave()
	}
	if sp := &s.space; uint64(s.capacity-sp.fence) < 2*s.record.catalog[0].blocks() {
		// The fence keeps blocks that a damaged layer may own, and has left no room
		// for a new catalog. Drop it, or that layer could never be deleted.
		sp.fence, sp.surveyed = firstBlock, false
		sp.full.clear(s)
		s.rewind()
	}
	s.unname(l)
	s.prune(l)
	if hostIsFull {
		s.commitCatalogInPlace()
	} else {
		s.commitCatalog(false)
	}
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
	d, parent := &s.draft, s.entry(l.Parent)
	*d = draft{}
	d.layer, d.trailer = *l, s.readTrailer(l)
	d.layer.Parent, d.layer.Pages, d.layer.Zeros = 0, 0, 0
	s.absorb(l)
	d.finish(s)
	if !s.ok() {
		return s.leave()
	}
	s.releaseBlocks(l)
	*l = d.layer
	s.edited(l)
	s.index.newDamage = true // l no longer rests on what may be damaged
	parent.children--
	s.prune(parent)
	s.eachNewBlock(s.holdForLayer)
	s.commitCatalog(true)
	return s.leave()
}

// Layers calls visit for each layer, parents before their children. The Layer is
// good until visit returns.
func (s *Store) Layers(c *mmu.CPU, visit func(*Layer)) error {
	s.enter(c)
	s.loadCatalog()
	for i := 0; i < s.nLayers && s.ok(); i++ {
		if l := s.layer(i); !l.isVacant() {
			visit(l)
		}
	}
	return s.leave()
}
