package model

import (
	"encoding/binary"
	"maps"
	"slices"
)

const (
	wordSize  = 8
	pageSize  = 4 << 10
	tableSpan = 2 << 20
	gib       = 1 << 30
)

// A span is the offsets from start up to end.
type span struct{ start, end uint64 }

func (s span) length() uint64           { return s.end - s.start }
func (s span) holds(off uint64) bool    { return s.start <= off && off < s.end }
func (s span) overlaps(other span) bool { return s.start < other.end && other.start < s.end }

func pageOf(off uint64) uint64 { return off &^ (pageSize - 1) }

// An identity is the same for two things only if one is a snapshot of the other.
type identity int

// A page is one that has been stored to.
type page struct {
	bytes [pageSize]byte
	frame identity // changes with every store
	// blur, unless 0, stands for the first word: a churn wrote that, so its value is not known.
	blur identity
}

func (p *page) isZero() bool { return p.blur == 0 && p.bytes == [pageSize]byte{} }

type protection struct {
	span
	readOnly bool
}

// contents are what a segment holds. Segments that are shared live have the same.
type contents struct {
	size        uint64
	pages       map[uint64]*page // by offset
	protections []protection     // the last that holds an offset decides
	instants    []span           // those that hold one instant of a churn
	churning    []span

	parent  *layer
	changed map[uint64]bool
	// loose says that pages and changed may have more members than they need.
	loose bool
}

func newContents(size uint64) *contents {
	return &contents{size: size, pages: map[uint64]*page{}, changed: map[uint64]bool{}}
}

// clone is the model's snapshot: an eager copy of everything.
func (w *writer) clone(c *contents) *contents {
	w.blur(c)
	dup := *c
	dup.pages = map[uint64]*page{}
	for off, p := range c.pages {
		dup.pages[off] = new(*p)
	}
	dup.protections, dup.instants = slices.Clone(c.protections), slices.Clone(c.instants)
	dup.changed, dup.churning = maps.Clone(c.changed), nil
	w.blur(c)
	return &dup
}

// blur notes that each churn of c may have come round again.
func (w *writer) blur(c *contents) {
	for _, s := range c.churning {
		for off := s.start; off < s.end; off += pageSize {
			p := w.touch(c, off)
			p.blur = w.fresh()
			clear(p.bytes[:wordSize])
		}
	}
}

// touch returns the page that holds off, for a store.
func (w *writer) touch(c *contents, off uint64) *page {
	off = pageOf(off)
	if c.pages[off] == nil {
		c.pages[off] = new(page)
	}
	c.pages[off].frame, c.changed[off] = w.fresh(), true
	return c.pages[off]
}

func (c *contents) readOnly(off uint64) bool {
	for _, p := range slices.Backward(c.protections) {
		if p.holds(off) {
			return p.readOnly
		}
	}
	return false
}

func (c *contents) churns(s span) bool { return slices.ContainsFunc(c.churning, s.overlaps) }

// disturb notes that s is about to change, and so is no longer an instant of a churn.
func (c *contents) disturb(s span) { c.instants = slices.DeleteFunc(c.instants, s.overlaps) }

// store returns the error of a store, or "". Of a word that lies in two pages,
// the first is made writable before the second can refuse.
func (w *writer) store(c *contents, off, value uint64) string {
	for _, at := range []uint64{off, off + wordSize - 1} {
		if c.readOnly(at) {
			return "denied"
		}
		w.touch(c, at)
	}
	c.disturb(span{off, off + wordSize})
	for i := range uint64(wordSize) {
		c.pages[pageOf(off+i)].bytes[(off+i)%pageSize] = byte(value >> (8 * i))
	}
	if p := c.pages[pageOf(off+wordSize-1)]; off%pageSize == 0 {
		p.blur = 0
	} else if p.blur != 0 && (off+wordSize-1)%pageSize < 2*wordSize-1 {
		p.blur, c.loose = w.fresh(), true // part of the unknown word is gone, and the rest may be zeros
	}
	w.written[off&^(wordSize-1)], w.written[(off+wordSize-1)&^(wordSize-1)] = true, true
	return ""
}

// load returns the word at off, if it is known.
func (c *contents) load(off uint64) (value uint64, known bool) {
	var word [wordSize]byte
	for i := range uint64(wordSize) {
		if p, at := c.pages[pageOf(off+i)], (off+i)%pageSize; p != nil {
			if p.blur != 0 && at < wordSize {
				return 0, false
			}
			word[i] = p.bytes[at]
		}
	}
	return binary.LittleEndian.Uint64(word[:]), true
}

// differing returns the least and the most pages in which a and b differ.
func differing(a, b *contents) (least, most int) {
	either := maps.Clone(a.pages)
	maps.Copy(either, b.pages)
	for off := range either {
		var p, q page
		if a.pages[off] != nil {
			p = *a.pages[off]
		}
		if b.pages[off] != nil {
			q = *b.pages[off]
		}
		if p.blur == q.blur && p.bytes == q.bytes {
			continue
		}
		most++
		if p.blur|q.blur == 0 || [pageSize - wordSize]byte(p.bytes[wordSize:]) != [pageSize - wordSize]byte(q.bytes[wordSize:]) {
			least++
		}
	}
	return least, most
}

// nonZero returns the least and the most pages of c that are not zeros.
func (c *contents) nonZero() (least, most int) { return differing(c, newContents(c.size)) }
