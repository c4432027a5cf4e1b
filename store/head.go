package store

import "pathcopy/mmu"

// The first three blocks are the only ones with a fixed place.
const (
	headerBlock Block = 0 // written once
	recordBlock Block = 1 // and the next: two copies of the commit record
	firstBlock  Block = 3
)

// Version is the version of the format that this package reads and writes.
const Version = 1

// MinBlocks is the size of the smallest disk that can hold a store.
const MinBlocks = 16

const (
	magic = 'p' | 'a'<<8 | 't'<<16 | 'h'<<24 | 'c'<<32 | 'o'<<40 | 'p'<<48 | 'y'<<56

	// sealWord is where a fixed block keeps its own checksum. It ends the first
	// sector and only zeros follow, so a disk that writes sectors whole cannot
	// tear such a block.
	sealWord = 63

	// blankProbe is how many blocks at each end of a disk must be zeros for it to
	// pass as blank. File systems, partition tables and RAID all mark one end.
	blankProbe = 256
)

// A record is the root of one state of the store.
type record struct {
	sequence uint64
	nextID   LayerID
	end      Block   // no block from here on has ever been committed
	catalog  [2]blob // two copies, since every layer hangs on it
	kind     Kind    // of the checkpoint, or 0 for none
	segments blob    // the checkpoint's trees
	state    blob    // the checkpoint's stream
	blocks   uint64  // that the checkpoint takes
}

func emptyRecord() record { return record{sequence: 1, nextID: 1, end: firstBlock} }

func (r *record) encode(w *words) {
	clear(w[:])
	w[0], w[1], w[2], w[3] = r.sequence, uint64(r.nextID), uint64(r.end), uint64(r.kind)
	for i, b := range [...]blob{r.catalog[0], r.catalog[1], r.segments, r.state} {
		w[4+2*i], w[5+2*i] = uint64(b.root), b.length
	}
	w[12] = r.blocks
	w[sealWord] = uint64(sumOf(w))
}

// decode reports whether w holds a whole record. It spoils w.
func (r *record) decode(w *words) bool {
	seal := w[sealWord]
	w[sealWord] = 0
	blobAt := func(i int) blob { return blob{ref(w[i]), w[i+1]} }
	*r = record{
		sequence: w[0], nextID: LayerID(w[1]), end: Block(w[2]), kind: Kind(w[3]),
		catalog: [2]blob{blobAt(4), blobAt(6)}, segments: blobAt(8), state: blobAt(10), blocks: w[12],
	}
	const farFromWrapping = 1 << 63
	return seal == uint64(sumOf(w)) && w[2] == uint64(r.end) && r.end >= firstBlock && r.blocks < w[2] &&
		r.sequence < farFromWrapping && r.nextID > 0 && r.nextID < farFromWrapping
}

// encodeFresh gives what a new store holds in one of its fixed blocks.
func encodeFresh(b Block, w *words) {
	if b != headerBlock {
		empty := emptyRecord()
		empty.encode(w)
		return
	}
	clear(w[:])
	w[0], w[1], w[2] = magic, Version, BlockSize
	w[sealWord] = uint64(sumOf(w))
}

// readFixed reads a block that no ref vouches for.
func (s *Store) readFixed(b Block, f mmu.Frame) bool {
	if s.ok() {
		s.await(s.startRead(b, f))
	}
	return s.ok()
}

// readHead finds the newest record. If the disk is blank it formats it, or
// fails with ErrBlank.
func (s *Store) readHead(format bool) {
	f := s.alloc()
	if s.readFixed(headerBlock, f) {
		switch w := s.words(f); {
		case w[0] == magic && w[1] > Version:
			s.fail(ErrNewer)
		case w[0] == magic && w[1] == Version:
			s.readRecords(f)
		case !s.isBlank(f):
			s.fail(ErrForeign)
		case format:
			s.format(f)
		default:
			s.fail(ErrBlank)
		}
	}
	s.free(f)
}

func (s *Store) readRecords(f mmu.Frame) {
	var copies [2]record
	var whole [2]bool
	for i := range copies {
		whole[i] = s.readFixed(recordBlock+Block(i), f) && copies[i].decode(s.words(f))
	}
	best := 0
	if !whole[0] || whole[1] && copies[1].sequence > copies[0].sequence {
		best = 1
	}
	s.record = copies[best]
	s.weakCopy, s.unsettled = 1-best, !whole[1-best] || copies[0] != copies[1]
	switch {
	case !whole[best]:
		s.fail(ErrRecords)
	case s.record.end > s.capacity:
		s.fail(ErrTruncated)
	}
}

// isBlank reports whether both ends of the disk hold only zeros, or what a
// format that was cut short has left.
func (s *Store) isBlank(f mmu.Frame) bool {
	fresh, blank := s.alloc(), true
	for b := Block(0); b < s.capacity && blank && s.readFixed(b, f); b++ {
		if b < firstBlock {
			encodeFresh(b, s.words(fresh))
			for i, have := range s.frames.Page(f) {
				blank = blank && (have == 0 || have == s.frames.Page(fresh)[i])
			}
		} else {
			blank = isZero(s.words(f))
		}
		if b == blankProbe && s.capacity > 2*blankProbe {
			b = s.capacity - blankProbe
		}
	}
	s.free(fresh)
	return blank
}

// format writes the header last, so a disk that has one has a record too.
func (s *Store) format(f mmu.Frame) {
	for i := Block(1); i <= firstBlock && s.ok(); i++ {
		encodeFresh(firstBlock-i, s.words(f))
		s.startWrite(firstBlock-i, f)
		s.flush()
	}
	s.record = emptyRecord()
}

// writeRecord makes r the state of the disk. The copies are written one at a
// time with a flush after each, the weaker one first. So a power cut spoils at
// most one, and once this returns either one alone is enough.
func (s *Store) writeRecord(r record) {
	f := s.alloc()
	s.flush()
	if s.ok() {
		s.record.sequence++
		r.sequence = s.record.sequence
		r.encode(s.words(f))
		s.unsettled = true
	}
	for copies := 0; copies < 2 && s.ok(); copies++ {
		s.startWrite(recordBlock+Block(s.weakCopy), f)
		s.flush()
		if s.ok() {
			s.weakCopy = 1 - s.weakCopy
		}
	}
	if s.ok() {
		s.record, s.unsettled = r, false
	}
	s.free(f)
}

// settle makes both copies say what s.record says. Until they do, the other
// one may name blocks that look free.
func (s *Store) settle() {
	if s.unsettled {
		s.writeRecord(s.record)
	}
}
