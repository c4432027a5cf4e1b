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
type set struct{ sparse }

// word returns the bits of the numbers from 64×i on.
func (b *set) word(s *Store, i uint64) uint64 {
	if f := b.find(s, i/wordsPerBlock); f != 0 {
		return s.words(f)[i%wordsPerBlock]
	}
	return 0
}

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
	var run span
	for at := all.first; at < all.end() && s.ok(); at += 64 - at%64 {
		n := min(64-at%64, all.end()-at)
		for added := b.or(s, at/64, (1<<n-1)<<(at%64)); added != 0; {
			low := uint64(bits.TrailingZeros64(added))
			next := span{at&^63 + low, uint64(bits.TrailingZeros64(^(added >> low)))}
			added &^= (1<<next.count - 1) << low
			if run.count > 0 && run.end() != next.first {
				fresh(run)
				run.count = 0
			}
			run = span{next.first - run.count, run.count + next.count}
		}
	}
	if run.count > 0 {
		fresh(run)
	}
}

// take replaces b with other, and leaves that empty.
func (b *set) take(s *Store, other *set) {
	b.clear(s)
	*b, *other = *other, set{}
}

// A span is consecutive pages of a segment.
type span struct{ first, count uint64 }

func (p span) end() uint64 { return p.first + p.count }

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
