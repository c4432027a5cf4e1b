package store

import (
	"math/bits"

	"pathcopy/mmu"
)

// A sparse is a large array of pages, most of which do not exist. It stands in
// for the slices and maps that a kernel without a heap cannot have.
type sparse struct {
	root mmu.Frame

	// Use is mostly in order, so remembering the last page saves the walk.
	last      mmu.Frame
	lastIndex uint64
}

// sparseDepth is the number of levels of tables above the pages.
const sparseDepth = 3

// find returns page i, or 0 if it does not exist.
func (a *sparse) find(s *Store, i uint64) mmu.Frame {
	if a.last != 0 && a.lastIndex == i {
		return a.last
	}
	return a.walk(s, i, false)
}

// make returns page i, which starts as zeros, or 0 if memory has run out.
func (a *sparse) make(s *Store, i uint64) mmu.Frame {
	if a.last != 0 && a.lastIndex == i {
		return a.last
	}
	return a.walk(s, i, true)
}

func (a *sparse) walk(s *Store, i uint64, create bool) mmu.Frame {
	slot := &a.root
	for level := sparseDepth; ; level-- {
		if *slot == 0 && create {
			*slot = s.allocZeros()
		}
		if *slot == 0 {
			return 0
		}
		if level == 0 {
			a.last, a.lastIndex = *slot, i
			return *slot
		}
		slot = &s.children(*slot)[i>>(9*(level-1))%mmu.Fanout]
	}
}

func (s *Store) children(f mmu.Frame) *[mmu.Fanout]mmu.Frame {
	return mmu.As[[mmu.Fanout]mmu.Frame](s.frames, f)
}

// clear frees every page.
func (a *sparse) clear(s *Store) {
	s.freeTree(a.root, sparseDepth)
	*a = sparse{}
}

func (s *Store) freeTree(f mmu.Frame, level int) {
	if f != 0 && level > 0 {
		for _, child := range s.children(f) {
			if child != 0 {
				s.freeTree(child, level-1)
			}
		}
	}
	s.free(f)
}

// A set holds numbers of blocks or pages, one bit for each.
type set struct{ wordArray }

// word returns the bits of the numbers from 64×i on.
func (b *set) word(s *Store, i uint64) uint64 { return b.get(s, i) }

// or adds bits to word i, and returns those that were new.
func (b *set) or(s *Store, i, mask uint64) (added uint64) {
	if f := b.make(s, i/wordsPerBlock); f != 0 {
		word := &s.words(f)[i%wordsPerBlock]
		added = mask &^ *word
		*word |= mask
	}
	return added
}

func (b *set) has(s *Store, n uint64) bool { return b.word(s, n/64)>>(n%64)&1 != 0 }

// add adds n, and reports whether it was new.
func (b *set) add(s *Store, n uint64) bool { return b.or(s, n/64, 1<<(n%64)) != 0 }

// addSpan adds all of a span, and calls fresh for each part of it that was new.
func (b *set) addSpan(s *Store, all span, fresh func(span)) {
	var open span
	for at := all.first; at < all.end() && s.ok(); at += 64 - at%64 {
		n := min(64-at%64, all.end()-at)
		open.extend(at/64, b.or(s, at/64, (1<<n-1)<<(at%64)), fresh)
	}
	open.finish(fresh)
}

// remove takes bits out of word i. It needs no memory, so it cannot fail.
func (b *set) remove(s *Store, i, mask uint64) {
	if f := b.find(s, i/wordsPerBlock); f != 0 {
		s.words(f)[i%wordsPerBlock] &^= mask
	}
}

// eachWord visits the words that have any bit, in rising order. Its cost follows
// what is in the set, and not how large the numbers are.
func (b *set) eachWord(s *Store, visit func(i, word uint64)) {
	s.eachWordBelow(b.root, sparseDepth, 0, visit)
}

func (s *Store) eachWordBelow(f mmu.Frame, level int, index uint64, visit func(i, word uint64)) {
	if f == 0 {
		return
	}
	for i, word := range s.words(f) {
		switch at := index*wordsPerBlock + uint64(i); {
		case word == 0:
		case level == 0:
			visit(at, word)
		default:
			s.eachWordBelow(mmu.Frame(word), level-1, at, visit)
		}
	}
}

// eachSpan visits the longest spans that make up the set, in rising order.
func (b *set) eachSpan(s *Store, visit func(span)) {
	var open span
	b.eachWord(s, func(i, word uint64) { open.extend(i, word, visit) })
	open.finish(visit)
}

func (b *set) count(s *Store) (n uint64) {
	b.eachWord(s, func(_, word uint64) { n += uint64(bits.OnesCount64(word)) })
	return n
}

// A span is consecutive pages of a segment, or blocks of the disk.
type span struct{ first, count uint64 }

func (p span) end() uint64 { return p.first + p.count }

// extend joins the bits of word i of a set to p. At each gap it gives p to
// done, and starts anew.
func (p *span) extend(i, word uint64, done func(span)) {
	for word != 0 {
		low := uint64(bits.TrailingZeros64(word))
		first, count := 64*i+low, uint64(bits.TrailingZeros64(^(word >> low)))
		word &^= (1<<count - 1) << low
		if p.end() != first {
			p.finish(done)
			*p = span{first, 0}
		}
		p.count += count
	}
}

func (p *span) finish(done func(span)) {
	if p.count > 0 {
		done(*p)
	}
}

// A wordArray is a word for each block or page, of which most are 0.
type wordArray struct{ sparse }

func (a *wordArray) get(s *Store, i uint64) uint64 {
	if f := a.find(s, i/wordsPerBlock); f != 0 {
		return s.words(f)[i%wordsPerBlock]
	}
	return 0
}

func (a *wordArray) put(s *Store, i, word uint64) {
	if f := a.make(s, i/wordsPerBlock); f != 0 {
		s.words(f)[i%wordsPerBlock] = word
	}
}

// A spool is a sequence of words in memory.
type spool struct {
	sparse
	length uint64
}

// reserve makes room for n more words, so that putting them cannot fail.
func (p *spool) reserve(s *Store, n uint64) bool {
	for i := p.length / wordsPerBlock; i <= (p.length+n-1)/wordsPerBlock && s.ok(); i++ {
		p.make(s, i)
	}
	return s.ok()
}

func (p *spool) put(s *Store, word uint64) {
	s.words(p.find(s, p.length/wordsPerBlock))[p.length%wordsPerBlock] = word
	p.length++
}

func (p *spool) at(s *Store, i uint64) uint64 {
	return s.words(p.find(s, i/wordsPerBlock))[i%wordsPerBlock]
}
