package store

import "pathcopy/mmu"

// A blob is a sequence of words on the disk. Up to 512 are one block. More are a
// tree, with the words in its leaves and refs in the blocks above.
type blob struct {
	root   ref
	length uint64
}

// blobLevels is enough for a blob that is larger than any machine's memory.
const blobLevels = 4

// reach returns the number of words under one block of a level. Leaves are level 0.
func reach(level int) uint64 { return wordsPerBlock << (9 * level) }

// top returns the level of the root.
func (b blob) top() (level int) {
	for level < blobLevels-1 && b.length > reach(level) {
		level++
	}
	return level
}

// blocks returns the room that b takes.
func (b blob) blocks() (n uint64) {
	for level := range b.top() + 1 {
		n += (b.length + reach(level) - 1) / reach(level)
	}
	return n
}

// A blobWriter makes a blob in free blocks. The zero value is ready, and finish
// must be called, even after a failure.
type blobWriter struct {
	length uint64
	open   [blobLevels]struct {
		frame mmu.Frame
		used  int
	}
}

func (w *blobWriter) put(s *Store, word uint64) {
	w.length++
	w.push(s, 0, word)
}

func (w *blobWriter) push(s *Store, level int, word uint64) {
	open := &w.open[level]
	if open.used == wordsPerBlock {
		w.push(s, level+1, uint64(w.seal(s, level)))
	}
	if open.frame == 0 {
		open.frame = s.allocZeros()
		if open.frame == 0 {
			return
		}
	}
	s.words(open.frame)[open.used] = word
	open.used++
}

func (w *blobWriter) seal(s *Store, level int) (r ref) {
	open := &w.open[level]
	if open.frame != 0 {
		r = s.writeAndFree(open.frame)
	}
	open.frame, open.used = 0, 0
	return r
}

func (w *blobWriter) finish(s *Store) blob {
	b := blob{length: w.length}
	for level := range b.top() {
		w.push(s, level+1, uint64(w.seal(s, level)))
	}
	b.root = w.seal(s, b.top())
	w.length = 0
	return b
}

// A blobReader reads a blob in order. It must be closed.
type blobReader struct {
	blob
	at    uint64
	path  [blobLevels]mmu.Frame // the blocks from the current leaf up to the root
	marks *set                  // if not nil, gains each block of the blob

	// Leaves are asked for early, so that waiting for one does not mean waiting
	// for the pages that the last few have led to.
	ahead [8]struct {
		frame  mmu.Frame
		ticket ticket
	}
	asked uint64 // the first word of the next leaf to ask for
}

func (r *blobReader) open(s *Store, b blob, marks *set) {
	*r = blobReader{blob: b, marks: marks}
	// A tree can name one block many times, so its length alone bounds nothing.
	if b.length > min(uint64(s.record.end)*wordsPerBlock, reach(blobLevels-1)) {
		s.fail(ErrCorrupt)
	}
	for level := range b.top() + 1 {
		r.path[level] = s.alloc()
	}
}

func (r *blobReader) close(s *Store) {
	for _, leaf := range r.ahead {
		s.await(leaf.ticket)
		s.free(leaf.frame)
	}
	for _, f := range r.path {
		s.free(f)
	}
	*r = blobReader{}
}

// more reports whether there is another word, and nothing has failed.
func (r *blobReader) more(s *Store) bool { return s.ok() && r.at < r.length }

// take returns from 1 to n of the next words, or none after a failure. They are
// good until the next call. Reading past the end is a failure.
func (r *blobReader) take(s *Store, n uint64) []uint64 {
	if r.at == r.length {
		s.fail(ErrCorrupt)
	}
	i := r.at % wordsPerBlock
	if i == 0 && s.ok() {
		r.descend(s)
	}
	if !s.ok() {
		return nil
	}
	n = min(n, wordsPerBlock-i, r.length-r.at)
	r.at += n
	return s.words(r.path[0])[i : i+n]
}

// next returns the next word, or 0 after a failure.
func (r *blobReader) next(s *Store) uint64 {
	if word := r.take(s, 1); word != nil {
		return word[0]
	}
	return 0
}

// descend reads the blocks that start at the current word.
func (r *blobReader) descend(s *Store) {
	for level := r.top(); level >= 0 && s.ok(); level-- {
		if r.at%reach(level) != 0 {
			continue
		}
		block := r.refAt(s, level, r.at)
		if level == 0 && r.at < r.asked {
			leaf := &r.ahead[r.at/wordsPerBlock%uint64(len(r.ahead))]
			s.await(leaf.ticket)
			r.path[0], leaf.frame = leaf.frame, r.path[0]
			s.check(block, r.path[0])
		} else {
			s.read(block, r.path[level])
		}
		if r.marks != nil && s.ok() {
			r.marks.add(s, uint64(block.block()))
		}
	}
	r.askAhead(s)
}

// askAhead starts to read the next leaves that have the same parent as this one.
func (r *blobReader) askAhead(s *Store) {
	const window = uint64(len(r.ahead)) * wordsPerBlock
	end := min(r.length, r.at+window+1, r.at-r.at%reach(1)+reach(1))
	for r.asked = max(r.asked, r.at+wordsPerBlock); r.asked < end && s.ok(); r.asked += wordsPerBlock {
		leaf := &r.ahead[r.asked%window/wordsPerBlock]
		if leaf.frame == 0 {
			leaf.frame = s.alloc()
		}
		if block := r.refAt(s, 0, r.asked); s.inRange(block) {
			leaf.ticket = s.startRead(block.block(), leaf.frame)
		}
	}
}

// refAt returns the ref of the block of a level that covers a word.
func (r *blobReader) refAt(s *Store, level int, word uint64) ref {
	if level == r.top() {
		return r.root
	}
	return ref(s.words(r.path[level+1])[word/reach(level)%wordsPerBlock])
}

// skim reads all of a blob, to check it and to mark its blocks.
func (s *Store) skim(b blob, marks *set) {
	var r blobReader
	for r.open(s, b, marks); r.more(s); r.at += wordsPerBlock {
		r.descend(s)
	}
	r.close(s)
}

// packWord returns the first eight bytes of p as a word, padded with zeros.
func packWord(p []byte) (word uint64) {
	for i, b := range p[:min(8, len(p))] {
		word |= uint64(b) << (8 * i)
	}
	return word
}

// unpackWord fills the first eight bytes of p, or as many as it has.
func unpackWord(p []byte, word uint64) {
	for i := range min(8, len(p)) {
		p[i] = byte(word >> (8 * i))
	}
}

// readLastLeaf returns a frame, for the caller to free, with the last leaf of a
// blob that is not empty.
func (s *Store) readLastLeaf(b blob) mmu.Frame {
	f, next := s.alloc(), b.root
	for level := b.top(); s.read(next, f) && level > 0; level-- {
		next = ref(s.words(f)[(b.length-1)/reach(level-1)%wordsPerBlock])
	}
	return f
}
