package store

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// A LayerID numbers a layer. None is 0, and none is ever used twice on one disk,
// so a segment can remember its parent by number.
type LayerID = cow.LayerID

// The limits of a store.
const (
	MaxName      = 255     // bytes in the name of a layer
	MaxLayers    = 1 << 16 // replaced ones included
	MaxLayerSize = 1 << 40 // bytes in the segment of a layer
)

// A Layer describes one saved state of a segment.
type Layer struct {
	ID     LayerID
	Parent LayerID // 0 for a base
	Size   uint64  // of the segment, in bytes
	Pages  uint64  // pages of data in this layer
	Zeros  uint64  // pages that this layer records as having become zeros

	// Replaced says that another layer has taken the name. This one stays for as
	// long as it has children.
	Replaced bool

	damaged  bool // a block of it has failed its check, since the catalog was read
	nameLen  uint8
	name     [MaxName]byte
	manifest blob
}

// Name returns the name of l, which is not to be modified.
func (l *Layer) Name() []byte { return l.name[:l.nameLen] }

// Bytes returns the room that l takes on the disk, without its ancestors.
func (l *Layer) Bytes() uint64 { return (l.Pages + l.manifest.blocks()) * BlockSize }

func (l *Layer) setName(name []byte) { l.nameLen = uint8(copy(l.name[:], name)) }

// validName reports whether a name can be typed as one word and safely shown.
func validName(name []byte) bool {
	for i := range len(name) {
		if name[i] <= ' ' || name[i] == 0x7f {
			return false
		}
	}
	return len(name) > 0 && len(name) <= MaxName
}

func validSize(size uint64) bool { return size > 0 && size%cow.GiB == 0 && size <= MaxLayerSize }

// In memory the catalog is an array in order of ID, so parents come first.
const layersPerPage = 12

// layer returns element i of the catalog, or nil if it is new and memory has run out.
func (s *Store) layer(i int) *Layer {
	f := s.layers.make(s, uint64(i/layersPerPage))
	if f == 0 {
		return nil
	}
	return &mmu.As[[layersPerPage]Layer](s.frames, f)[i%layersPerPage]
}

// indexOf returns the place of the first layer whose ID is id or more.
func (s *Store) indexOf(id LayerID) int {
	low, high := 0, s.nLayers
	for low < high {
		if middle := (low + high) / 2; s.layer(middle).ID < id {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

func (s *Store) byID(id LayerID) *Layer {
	if i := s.indexOf(id); i < s.nLayers && s.layer(i).ID == id {
		return s.layer(i)
	}
	return nil
}

func (s *Store) byName(name []byte) *Layer {
	for i := range s.nLayers {
		if l := s.layer(i); !l.Replaced && string(l.Name()) == string(name) {
			return l
		}
	}
	return nil
}

// named is byName for a layer that must exist.
func (s *Store) named(name []byte) *Layer {
	if s.loadCatalog(); !s.ok() {
		return nil
	}
	l := s.byName(name)
	if l == nil {
		s.fail(ErrNoLayer)
	}
	return l
}

func (s *Store) hasChildren(id LayerID) bool {
	for i := s.indexOf(id); i < s.nLayers; i++ {
		if s.layer(i).Parent == id {
			return true
		}
	}
	return false
}

func (s *Store) addLayer(l *Layer) {
	if slot := s.layer(s.nLayers); slot != nil {
		*slot = *l
		s.nLayers++
	}
}

// prune removes a layer if it is replaced and childless, and then likewise its
// ancestors. The next survey finds their blocks free.
func (s *Store) prune(id LayerID) {
	for l := s.byID(id); l != nil && l.Replaced && !s.hasChildren(id); l = s.byID(id) {
		parent := l.Parent
		for i := s.indexOf(id) + 1; i < s.nLayers; i++ {
			*s.layer(i - 1) = *s.layer(i)
		}
		s.nLayers--
		s.space.surveyed = false
		id = parent
	}
}

// loadCatalog reads the catalog, from either copy, unless it is in memory.
func (s *Store) loadCatalog() {
	if s.catalogLoaded || !s.ok() {
		return
	}
	s.space.surveyed = false
	if s.forgive(func() { s.readCatalog(s.record.catalog[0]) }) &&
		s.forgive(func() { s.readCatalog(s.record.catalog[1]) }) {
		s.fail(ErrCatalog)
	}
	s.catalogLoaded = s.ok()
}

const replacedFlag = 1 << 8 // beside the length of the name

func (s *Store) readCatalog(b blob) {
	var r blobReader
	s.nLayers = 0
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
}

// mayFollow reports whether l makes sense as the next layer of the catalog. A
// parent comes before its children, so no chain is a loop.
func (s *Store) mayFollow(l *Layer) bool {
	parent, pages := s.byID(l.Parent), l.Size/BlockSize
	return s.nLayers < MaxLayers && l.ID > 0 && l.ID < s.record.nextID && s.indexOf(l.ID) == s.nLayers &&
		(l.Parent == 0 || parent != nil && parent.Size == l.Size) &&
		validName(l.Name()) && validSize(l.Size) && l.Pages <= pages && l.Zeros <= pages-l.Pages
}

func (s *Store) writeCatalog() blob {
	var w blobWriter
	for i := range s.nLayers {
		l := s.layer(i)
		flags := uint64(l.nameLen)
		if l.Replaced {
			flags |= replacedFlag
		}
		for _, word := range [...]uint64{
			uint64(l.ID), uint64(l.Parent), l.Size, l.Pages, l.Zeros, uint64(l.manifest.root), l.manifest.length, flags,
		} {
			w.put(s, word)
		}
		for i := 0; i < len(l.Name()); i += 8 {
			w.put(s, packWord(l.Name()[i:]))
		}
	}
	return w.finish(s)
}

// commitCatalog ends a change to the layers, which the catalog in memory already
// shows. If that fails, the catalog will be read again.
func (s *Store) commitCatalog(grew bool) {
	sp := &s.space
	for i := uint64(0); i < sp.cursor && s.ok(); i++ {
		if word := sp.pending.word(s, i); word != 0 {
			sp.layers.or(s, i, word)
		}
	}
	sp.pending.clear(s)
	next := s.record
	for i := range next.catalog {
		next.catalog[i] = s.writeCatalog()
	}
	if grew {
		s.leaveRoom(&next)
	}
	if s.catalogLoaded = s.commit(next); s.catalogLoaded {
		sp.catalog.take(s, &sp.pending)
	}
}
