package store

import "pathcopy/mmu"

// On the disk the catalog is a blob, twice. A change copies only the paths from
// the root to the leaves that it has edited, as a store does in a page table, so
// its cost does not grow with the number of layers.

const (
	entryHead    = 8      // the words of an entry before its name
	replacedFlag = 1 << 8 // beside the length of the name

	// smallCatalog is the length up to which rewriting costs little more than patching.
	smallCatalog = 8 * wordsPerBlock
)

func (l *Layer) entryWords() uint64 { return entryHead + (uint64(l.nameLen)+7)/8 }

// entryWord returns word i of l's entry.
func (l *Layer) entryWord(i uint64) uint64 {
	if i >= entryHead {
		return packWord(l.Name()[8*(i-entryHead):])
	}
	flags := uint64(l.nameLen)
	if l.Replaced {
		flags |= replacedFlag
	}
	return [entryHead]uint64{
		uint64(l.ID), uint64(l.Parent), l.Size, l.Pages, l.Zeros, uint64(l.manifest.root), l.manifest.length, flags,
	}[i]
}

// loadCatalog reads the catalog, from either copy, unless it is in memory.
func (s *Store) loadCatalog() {
	if s.catalogLoaded || !s.ok() {
		return
	}
	s.space.surveyed = false
	if s.tolerateDamage(func() { s.readCatalog(s.record.catalog[0]) }) &&
		s.tolerateDamage(func() { s.readCatalog(s.record.catalog[1]) }) {
		s.fail(ErrCatalog)
	}
	s.catalogLoaded = s.ok()
}

func (s *Store) readCatalog(b blob) {
	if b.length > smallCatalog {
		// Another process's next save replaces the path to the last leaf. A reader
		// beside it must have those blocks in its cache by then.
		s.free(s.readLastLeaf(b))
	}
	var r blobReader
	s.emptyCatalog()
	for r.open(s, b, nil); r.more(s); {
		l := Layer{ID: LayerID(r.next(s)), Parent: LayerID(r.next(s)), Size: r.next(s), Pages: r.next(s), Zeros: r.next(s)}
		l.manifest = blob{ref(r.next(s)), r.next(s)}
		flags := r.next(s)
		l.nameLen, l.Replaced = uint8(flags), flags&replacedFlag != 0
		for i := 0; i < len(l.Name()); i += 8 {
			unpackWord(l.Name()[i:], r.next(s))
		}
		if flags >= 2*replacedFlag || !s.mayFollow(&l) {
			s.fail(ErrCorrupt)
		}
		s.addLayer(&l)
	}
	r.close(s)
	for i := range s.nLayers {
		if s.layer(i).isVacant() {
			s.index.vacant++
		}
	}
}

// mayFollow reports whether l makes sense as the next layer of the catalog. A
// parent comes before its children, so no chain is a loop.
func (s *Store) mayFollow(l *Layer) bool {
	parent, pages := s.entry(l.Parent), l.Size/BlockSize
	return s.nLayers < MaxLayers && l.ID > 0 && l.ID < s.record.nextID && s.indexOf(l.ID) == s.nLayers &&
		(l.Parent == 0 || parent != nil && parent.Size == l.Size) &&
		validName(l.Name()) && validSize(l.Size) && l.Pages <= pages && l.Zeros <= pages-l.Pages
}

// catalogBlock numbers the block of a level that covers a word of the catalog.
func catalogBlock(level int, word uint64) uint64 { return word/reach(level)*blobLevels + uint64(level) }

// edited notes that l's entry differs from the disk's.
func (s *Store) edited(l *Layer) {
	first := uint64(l.firstWord)
	for level := range blobLevels {
		s.edits.add(s, catalogBlock(level, first))
		s.edits.add(s, catalogBlock(level, first+l.entryWords()-1))
	}
}

// writeCatalog writes one whole copy of the catalog.
func (s *Store) writeCatalog() blob { return s.patchCatalog(blob{}) }

// patchCatalog returns a copy of the catalog that shares with old every block that
// has not been edited. The catalog is at least as long as old.
func (s *Store) patchCatalog(old blob) blob {
	b := blob{length: s.index.words}
	if b.length > 0 {
		b.root = s.patchBlock(old.root, old.top(), b.top(), 0)
	}
	return b
}

// patchBlock returns the block of a level that starts at a word. old is 0, or
// what started there before. It has a lower level if the tree has grown.
func (s *Store) patchBlock(old ref, oldLevel, level int, first uint64) ref {
	replaces := old != 0 && oldLevel == level
	if replaces && !s.edits.has(s, catalogBlock(level, first)) {
		return old
	}
	f := s.allocZeros()
	if f == 0 {
		return 0
	}
	switch {
	case level == 0:
		s.fillLeaf(s.words(f), first)
	case !replaces:
		s.words(f)[0] = uint64(old)
	case s.tolerateDamage(func() { s.read(old, f) }):
		s.frames.Zero(f) // so all below is written afresh
		s.space.surveyed = false
	}
	if level > 0 {
		s.patchChildren(f, min(oldLevel, level-1), level-1, first)
	}
	if replaces {
		s.space.catalog.leaving.add(s, uint64(old.block()))
	}
	return s.writeAndFree(f)
}

func (s *Store) patchChildren(parent mmu.Frame, oldLevel, level int, first uint64) {
	refs := s.words(parent)
	for i := 0; i < len(refs) && first < s.index.words && s.ok(); i++ {
		refs[i] = uint64(s.patchBlock(ref(refs[i]), oldLevel, level, first))
		first += reach(level)
	}
}

// fillLeaf gives the words of the catalog from first on.
func (s *Store) fillLeaf(leaf *words, first uint64) {
	i, after := 0, s.nLayers // the entry that holds that word lies between
	for after-i > 1 {
		if middle := (i + after) / 2; uint64(s.layer(middle).firstWord) <= first {
			i = middle
		} else {
			after = middle
		}
	}
	for at, end := first, min(first+wordsPerBlock, s.index.words); at < end; i++ {
		l := s.layer(i)
		for word := at - uint64(l.firstWord); word < l.entryWords() && at < end; word, at = word+1, at+1 {
			leaf[at-first] = l.entryWord(word)
		}
	}
}

// wantsCompacting reports whether the vacant entries must go, or have become so
// many that taking them out costs little for each.
func (s *Store) wantsCompacting() bool {
	return s.index.vacant > 0 && (s.index.words <= smallCatalog || s.index.vacant > s.nLayers/4 || s.nLayers > MaxLayers)
}

// commitCatalog ends a change to the layers, which the catalog in memory already
// shows. If that fails, the catalog will be read again.
func (s *Store) commitCatalog(grew bool) {
	sp, next := &s.space, s.record
	if s.ok() && (sp.mendCatalog || s.wantsCompacting()) {
		s.compact()
		sp.catalog.releaseAll(s)
		next.catalog, sp.mendCatalog = [2]blob{}, false
	}
	for i, old := range next.catalog {
		next.catalog[i] = s.patchCatalog(old)
	}
	sp.pending.eachWord(s, func(i, blocks uint64) { sp.catalog.hold(s, i, blocks&^sp.layers.word(s, i)) })
	if grew {
		s.leaveRoom(&next)
	}
	s.catalogLoaded = s.commit(next)
}
