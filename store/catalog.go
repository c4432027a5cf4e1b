package store

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/text"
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
	tainted  bool // it or an ancestor is damaged; see isSound
	nameLen  uint8
	name     [MaxName]byte
	manifest blob

	children   uint32
	firstWord  uint32    // of its entry, in the catalog's blob
	nextByName entryLink // in its bucket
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

// A catalogIndex is what spares a change from looking at every layer.
type catalogIndex struct {
	byName [1 << 13]entryLink // a hash table of the layers that are not replaced
	words  uint64             // the length of the catalog's blob
	vacant int                // how many entries are vacant; see vacate

	newDamage bool // a layer has become damaged since tainted was worked out
}

// An entryLink is a place in the catalog plus one, or 0 for none.
type entryLink uint32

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

// entry returns the entry with an ID, even a vacant one, or nil.
func (s *Store) entry(id LayerID) *Layer {
	if i := s.indexOf(id); i < s.nLayers && s.layer(i).ID == id {
		return s.layer(i)
	}
	return nil
}

func (s *Store) byID(id LayerID) *Layer {
	if l := s.entry(id); l != nil && !l.isVacant() {
		return l
	}
	return nil
}

// nameLink returns the link to the layer with a name, which is 0 if there is none.
func (s *Store) nameLink(name []byte) *entryLink {
	link := &s.index.byName[text.Hash(name)%uint32(len(s.index.byName))]
	for *link != 0 && string(s.linked(*link).Name()) != string(name) {
		link = &s.linked(*link).nextByName
	}
	return link
}

func (s *Store) linked(link entryLink) *Layer { return s.layer(int(link - 1)) }

func (s *Store) byName(name []byte) *Layer {
	if link := *s.nameLink(name); link != 0 {
		return s.linked(link)
	}
	return nil
}

// named is byName for a layer that must exist.
func (s *Store) named(name []byte) *Layer {
	s.loadCatalog()
	if !s.ok() {
		return nil
	}
	l := s.byName(name)
	if l == nil {
		s.fail(ErrNoLayer)
	}
	return l
}

// isSound reports whether a layer of this ID and size exists, and neither it nor
// an ancestor is known to be damaged.
func (s *Store) isSound(id LayerID, size uint64) bool {
	for i := 0; s.index.newDamage && i < s.nLayers; i++ {
		l := s.layer(i)
		l.tainted = l.damaged || l.Parent != 0 && s.entry(l.Parent).tainted
	}
	s.index.newDamage = false
	l := s.byID(id)
	return l != nil && l.Size == size && !l.tainted
}

func (s *Store) emptyCatalog() { s.nLayers, s.index = 0, catalogIndex{} }

// addLayer puts a copy of l at the end of the catalog, and returns it. It
// returns nil if memory has run out.
func (s *Store) addLayer(l *Layer) *Layer {
	added := s.layer(s.nLayers)
	if added == nil {
		return nil
	}
	*added = *l
	s.nLayers++
	added.children, added.firstWord, added.nextByName = 0, uint32(s.index.words), 0
	s.index.words += added.entryWords()
	if parent := s.entry(added.Parent); parent != nil {
		parent.children++
	}
	if link := s.nameLink(added.Name()); *link == 0 && !added.Replaced {
		*link = entryLink(s.nLayers)
	}
	return added
}

// unname makes l a replaced layer.
func (s *Store) unname(l *Layer) {
	*s.nameLink(l.Name()) = l.nextByName
	l.Replaced = true
	s.edited(l)
}

// prune removes l if it is replaced and childless, and then likewise its ancestors.
func (s *Store) prune(l *Layer) {
	for l != nil && l.Replaced && l.children == 0 && s.ok() {
		parent := s.entry(l.Parent)
		if parent != nil {
			parent.children--
		}
		s.releaseBlocks(l)
		s.vacate(l)
		l = parent
	}
}

// vacate empties l's entry, and leaves it for compact. To take it out now would
// move every later entry, and so rewrite the catalog's blocks from here on.
func (s *Store) vacate(l *Layer) {
	l.Parent, l.Pages, l.Zeros, l.manifest = 0, 0, 0, blob{}
	// A release that knows no vacant entries sees an empty base. With another
	// size, it cannot take that for the parent that a segment remembers.
	l.Size = l.Size%MaxLayerSize + cow.GiB
	s.index.vacant++
	s.edited(l)
}

func (l *Layer) isVacant() bool {
	return l.Replaced && l.children == 0 && l.Parent == 0 && l.manifest.length == 0
}

// compact takes the vacant entries out.
func (s *Store) compact() {
	before := s.nLayers
	s.emptyCatalog()
	for i := range before {
		if l := s.layer(i); !l.isVacant() {
			s.addLayer(l)
		}
	}
	s.index.newDamage = true // it may have been set before emptyCatalog cleared it
}
