package store

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// This file moves raw memory images in and out, for the host tool.

// Import makes a base of the given size. It calls next for the pages, in rising
// order: next fills the page and returns its offset, or returns false after the
// last. Pages left out are zeros.
func (s *Store) Import(c *mmu.CPU, name []byte, size uint64, force bool, next func(*mmu.Page) (offset uint64, more bool, err error)) error {
	s.enter(c)
	if s.beginLayer(name, size, 0, force) {
		s.takePages(nil, size, ErrSize, next)
		s.commitLayer()
	}
	return s.leave()
}

// ImportImage is Import for an image whose length is known only at its end: with
// false, next returns that length, and the layer records it.
//
// With no parent, the segment is as many GiB as the image needs. With one, the
// layer has the parent's size, and holds only the pages that differ from it.
func (s *Store) ImportImage(c *mmu.CPU, name, parent []byte, force bool, next func(*mmu.Page) (offset uint64, more bool, err error)) error {
	s.enter(c)
	var from *Layer
	id, limit, pastLimit := cow.NoLayer, uint64(MaxLayerSize), ErrSize
	if len(parent) > 0 {
		if from = s.named(parent); from == nil {
			return s.leave()
		}
		id, limit, pastLimit = from.ID, from.Size, ErrPastParent
		s.locatePages(from)
	}
	if !s.beginLayer(name, limit, id, force) {
		return s.leave()
	}
	d := &s.draft
	if from != nil && !d.diff {
		s.fail(ErrCorrupt)
	}
	// An image has no protections, whatever its parent has.
	s.note(run{span{0, limit / BlockSize}, protectionRun, defaultProtection}, 0)
	length := s.takePages(from, limit, pastLimit, next)
	if length > limit {
		s.fail(pastLimit)
	}
	s.located.pages.eachSpan(s, func(gone span) { s.note(run{span: gone, kind: zeroRun}, 0) })
	if from == nil {
		d.layer.Size = max(1, (length+cow.GiB-1)/cow.GiB) * cow.GiB
	}
	d.trailer = imageTrailer | trailer(length)
	s.commitLayer()
	return s.leave()
}

// takePages adds to the draft the pages that next gives and parent, which may
// be nil, lacks. It returns the offset that came with next's false, or the end
// of the last page if that lies wholly beyond.
func (s *Store) takePages(parent *Layer, limit uint64, pastLimit error, next func(*mmu.Page) (uint64, bool, error)) uint64 {
	for least := uint64(0); ; {
		f := s.alloc()
		if f == 0 {
			return 0
		}
		offset, more, err := next(s.frames.Page(f))
		s.fail(err)
		switch {
		case !more || !s.ok():
			s.free(f)
			if offset+BlockSize <= least {
				return least
			}
			return offset
		case offset >= limit:
			s.fail(pastLimit)
		case offset < least || offset%BlockSize != 0:
			s.fail(ErrSize)
		case parent == nil || s.differs(parent, offset/BlockSize, f):
			s.notePage(offset/BlockSize, f)
		}
		least = offset + BlockSize
		s.freeLater(f)
	}
}

// differs compares a frame with a page of l, whose pages have been located, and
// strikes that page off.
func (s *Store) differs(l *Layer, page uint64, f mmu.Frame) bool {
	theirs := ref(s.located.refs.get(s, page))
	s.located.pages.remove(s, page/64, 1<<(page%64))
	switch sum, zero := s.sumPage(f); {
	case theirs == 0:
		return !zero
	case sum != theirs.sum():
		return true
	}
	// A checksum of 32 bits proves only that pages differ.
	old := s.alloc()
	equal := s.read(theirs, old) && *s.words(old) == *s.words(f)
	s.free(old)
	s.blamePage(l, page)
	return !equal
}

// ImageLength returns the length in bytes of the image that ImportImage made a
// layer of. It reports false for any other layer.
func (s *Store) ImageLength(c *mmu.CPU, id LayerID) (length uint64, imported bool, err error) {
	s.enter(c)
	var t trailer
	s.loadCatalog()
	if s.ok() {
		if l := s.byID(id); l != nil {
			t = s.readTrailer(l)
		} else {
			s.fail(ErrNoLayer)
		}
	}
	return uint64(t &^ imageTrailer), t != 0, s.leave()
}

// Export calls put, in rising order of offset, for each page of a layer and its
// ancestors that is not zeros.
func (s *Store) Export(c *mmu.CPU, name []byte, put func(offset uint64, page *mmu.Page) error) error {
	s.enter(c)
	l := s.named(name)
	s.locatePages(l)
	var last uint64 // the page that arrived last before any failure, or with it
	failed := !s.ok()
	deliver := func(page uint64, f mmu.Frame) {
		if !failed {
			last = page
		}
		if s.ok() {
			s.fail(put(page*BlockSize, s.frames.Page(f)))
		}
		failed = !s.ok()
		s.free(f)
	}
	s.located.pages.eachSpan(s, func(pages span) {
		for page := pages.first; page < pages.end() && s.ok(); page++ {
			s.fetch(fetch{page: page, from: ref(s.located.refs.get(s, page)), to: s.alloc()}, deliver)
		}
	})
	s.finishFetches(deliver)
	s.blamePage(l, last)
	return s.leave()
}

// located says where the data of a layer and its ancestors is.
type located struct {
	pages set
	refs  wordArray // by page
}

func (l *located) clear(s *Store) {
	l.pages.clear(s)
	l.refs.clear(s)
}

func (s *Store) locatePages(l *Layer) {
	s.resolve(l, 0, func(_ *Layer, r run, refs []uint64) {
		for i, data := range refs {
			s.located.pages.add(s, r.first+uint64(i))
			s.located.refs.put(s, r.first+uint64(i), data)
		}
	})
	s.decided.clear(s)
}

// blamePage is blame for whichever of l and its ancestors holds a page.
func (s *Store) blamePage(l *Layer, page uint64) {
	if s.err != ErrCorrupt || s.culprit.ID != 0 {
		return
	}
	var holder *Layer
	s.err = nil
	s.resolve(l, 0, func(from *Layer, r run, _ []uint64) {
		if r.kind == dataRun && r.first <= page && page < r.end() {
			holder = from
		}
	})
	s.err = ErrCorrupt
	s.blame(holder)
}
