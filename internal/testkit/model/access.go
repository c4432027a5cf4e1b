package model

import (
	"cmp"
	"maps"
	"slices"
)

// This file writes the commands that load and store.

// tryStore is store with the checks that come before a page's protection.
func (w *writer) tryStore(s *segment, off, value uint64) string {
	switch {
	case off+wordSize > s.size:
		return "range"
	case s.noAuthority:
		return "denied"
	case w.limited && !s.readOnly(off):
		return "nomem"
	}
	return w.store(s.contents, off, value)
}

func (w *writer) write() {
	s := w.someSegment()
	off, value := w.someWord(s.contents), w.someValue()
	// Under a limit, only a page that has no frame yet is sure to be refused.
	if s.churns(span{off, off + wordSize}) || w.limited && s.pages[pageOf(off)] != nil {
		return
	}
	w.command(w.tryStore(s, off, value), "write %s %#x %#x", s.name, off, value)
}

func (w *writer) fill() {
	s := w.someSegment()
	start, value, step := w.someWord(s.contents), w.someValue(), pick[uint64](w, 0, 1)
	stride := pick[uint64](w, pageSize, pageSize, pageSize, 2*pageSize, tableSpan, 1021, 5)
	// Past 32 pages a TLB is flushed whole, and past 256 a batch is full.
	words := pick[uint64](w, 2, 3, 5, 8, 31, 33, 40, 300)
	if stride != pageSize {
		words = min(words, 8)
	}
	if w.limited || s.churns(span{start, start + words*stride + wordSize}) {
		return
	}
	err := ""
	for i := uint64(0); i < words && err == ""; i++ {
		err = w.tryStore(s, start+i*stride, value+i*step)
	}
	w.command(err, "fill %s %#x %#x %#x stride=%d step=%d", s.name, start, words*stride, value, stride, step)
}

func (w *writer) read() {
	s := w.someSegment()
	off := w.someWord(s.contents)
	if value, known := s.load(off); off+wordSize > s.size {
		w.command("range", "read %s %#x", s.name, off)
	} else if known && w.oneIn(8) {
		w.command("mismatch", "read %s %#x %#x", s.name, off, value+1)
	} else if known {
		w.printf("read %s %#x %#x\nexpect allocated=0", s.name, off, value)
	}
}

func (w *writer) auditOne() { w.audit(w.someSegment()) }

// audit loads from s every word that has been stored to in any segment. So it
// finds a store that was lost, and one that has leaked from elsewhere.
func (w *writer) audit(s *segment) {
	offsets := slices.SortedFunc(maps.Keys(w.written), func(a, b uint64) int {
		return cmp.Or(cmp.Compare(a%pageSize, b%pageSize), cmp.Compare(a, b))
	})
	var start, n, first, step uint64 // a run of words that one verify can load
	flush := func() {
		if n > 0 {
			w.printf("verify %s %#x %#x %#x step=%#x", s.name, start, n*pageSize, first, step)
		}
	}
	for _, off := range offsets {
		value, known := s.load(off)
		switch follows := off == start+n*pageSize; {
		case !known || off >= s.size:
		case n == 1 && follows:
			step, n = value-first, 2
		case n > 1 && follows && value == first+n*step:
			n++
		default:
			flush()
			start, n, first, step = off, 1, value, 0
		}
	}
	flush()
	w.auditInstants(s)
}

func (w *writer) auditInstants(s *segment) {
	for _, instant := range s.instants {
		if !s.churns(instant) {
			w.printf("consistent %s %#x %#x", s.name, instant.start, instant.length())
		}
	}
}

func (w *writer) compare() {
	a, b := w.someSegment(), w.someSegment()
	if a.size != b.size {
		w.command("range", "diff %s %s", a.name, b.name)
		w.command("mismatch", "same %s %s", a.name, b.name)
		return
	}
	least, most := differing(a.contents, b.contents)
	w.printf("diff %s %s", a.name, b.name)
	w.expectPages(least, most)
	if least > 0 {
		w.command("mismatch", "same %s %s", a.name, b.name)
	} else if most == 0 && a.churning == nil {
		w.printf("same %s %s", a.name, b.name)
	}
}

func (w *writer) switchCPU() {
	if id := w.choose(w.CPUs); w.churners[id] != nil {
		w.command("busy", "cpu %d", id)
	} else {
		w.printf("cpu %d", id)
		w.cpu = id
	}
}

func (w *writer) churn() {
	s, id := w.someSegment(), w.choose(w.CPUs)
	if w.churners[id] != nil {
		w.stop()
		return
	}
	start := w.somePage(s.contents)
	pages := span{start, min(s.size, start+pick[uint64](w, 2, 3, 6, 40)*pageSize)}
	if id == w.cpu || w.limited || s.noAuthority || pages.length() == 0 || s.churns(pages) {
		return
	}
	for off := pages.start; off < pages.end; off += pageSize {
		if s.readOnly(off) {
			return
		}
	}
	w.printf("churn %s %#x %#x cpu=%d", s.name, pages.start, pages.length(), id)
	s.disturb(pages)
	s.churning, s.instants = append(s.churning, pages), append(s.instants, pages)
	w.churners[id], w.vague = s, true
	w.blur(s.contents)
	if w.oneIn(2) {
		w.stillUnderChurn(s)
	}
}

// stillUnderChurn shows that a snapshot of s does not move while the churn goes on.
func (w *writer) stillUnderChurn(s *segment) {
	w.printf("repeat %d\nsnapshot %s still", 1+w.choose(4), s.name)
	for _, instant := range s.instants {
		w.printf("consistent still %#x %#x", instant.start, instant.length())
	}
	w.printf("copy still eager\nsame still eager\ndrop eager\ndrop still\nend")
}

func (w *writer) stop() {
	w.printf("stop")
	for _, s := range w.segments {
		s.churning = nil
	}
	clear(w.churners)
}
