package model

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// This file writes the commands that make, change and drop spaces and segments.

// mostSegments keeps a scenario's commands on few enough segments that they meet.
const mostSegments = 8

// A machine is what a checkpoint holds.
type machine struct {
	spaces   []string
	segments []*segment
}

type segment struct {
	*contents
	name, space string
	at          uint64
	noAuthority bool
	inherit     string
}

func (w *writer) someSegment() *segment { return pick(w, w.segments...) }

func (w *writer) taken(space string, addresses span) bool {
	return slices.ContainsFunc(w.segments, func(s *segment) bool {
		return s.space == space && addresses.overlaps(span{s.at, s.at + s.size})
	})
}

// place names and places a segment for c. It returns the options that say so, and any error.
func (w *writer) place(c *contents, space string, choosy bool) (s *segment, options, err string) {
	s = &segment{contents: c, name: w.newName("s"), space: space, at: gib}
	if choosy && w.oneIn(2) {
		s.space = pick(w, w.spaces...)
		options += " space=" + s.space
	}
	if choosy && w.oneIn(3) {
		// A segment at 511G has its GiB in two PDPTs.
		s.at = pick[uint64](w, 1, 2, 5, 511, 1<<17-3) * gib
		options += fmt.Sprintf(" at=%dG", s.at/gib)
		if w.taken(s.space, span{s.at, s.at + c.size}) {
			err = "exists"
		}
		return s, options, err
	}
	for w.taken(s.space, span{s.at, s.at + c.size}) {
		s.at += gib
	}
	return s, options, ""
}

// full reports whether there are segments enough, and if so drops something.
func (w *writer) full() bool {
	if len(w.segments) < mostSegments {
		return false
	}
	w.drop()
	return true
}

func (w *writer) newSpace() {
	if len(w.spaces) < mostSegments {
		w.spaces = append(w.spaces, w.newName("p"))
		w.printf("space %s", w.spaces[len(w.spaces)-1])
	}
}

func (w *writer) newSegment() {
	if w.full() {
		return
	}
	s, options, err := w.place(newContents(pick[uint64](w, 1, 2, 2, 3)*gib), "main", len(w.segments) > 0)
	if w.command(err, "segment %s size=%dG%s", s.name, s.size/gib, options) {
		w.segments = append(w.segments, s)
	}
}

func (w *writer) snapshot() {
	if w.full() {
		return
	}
	from := w.someSegment()
	s, options, err := w.place(w.clone(from.contents), from.space, true)
	s.noAuthority = w.oneIn(6)
	if s.noAuthority {
		options += " ro"
	}
	if w.command(err, "snapshot %s %s%s", from.name, s.name, options) {
		w.printf("expect allocated=0 copied=0")
		w.segments = append(w.segments, s)
		w.auditInstants(s)
	}
}

func (w *writer) copy() {
	if w.full() {
		return
	}
	from := w.someSegment()
	s, _, _ := w.place(w.clone(from.contents), from.space, false)
	if least, _ := from.nonZero(); w.limited && least > 0 {
		w.command("nomem", "copy %s %s", from.name, s.name)
	} else if !w.limited {
		w.printf("copy %s %s", from.name, s.name)
		for _, churned := range from.churning {
			s.disturb(churned) // a copy is not one instant
		}
		for _, p := range s.pages {
			p.frame = w.fresh()
		}
		s.parent = nil
		w.segments = append(w.segments, s)
	}
}

func (w *writer) restore() { w.restoreWith("") }
func (w *writer) rewind()  { w.restoreWith(" keep") }

func (w *writer) restoreWith(keep string) {
	s, from, err := w.someSegment(), w.someSegment(), ""
	switch {
	case s.churning != nil:
		return
	case s.noAuthority:
		err = "denied"
	case s.size != from.size:
		err = "range"
	}
	if !w.command(err, "restore %s %s%s", s.name, from.name, keep) || s.contents == from.contents {
		return
	}
	before := *s.contents
	*s.contents = *w.clone(from.contents)
	if keep != "" { // s may keep pages of its own, which are then still marked as changed
		maps.Copy(s.changed, before.changed)
		for off := range before.pages {
			s.pages[off] = cmp.Or(s.pages[off], new(page))
		}
		s.loose, w.vague = true, true
	}
}

func (w *writer) drop() {
	name := w.someSegment().name
	if len(w.spaces) > 1 && w.oneIn(3) {
		name = pick(w, w.spaces[1:]...)
	}
	goes := func(s *segment) bool { return s.name == name || s.space == name }
	if slices.ContainsFunc(slices.Collect(maps.Values(w.churners)), goes) {
		w.command("busy", "drop %s", name)
		return
	}
	w.printf("drop %s", name)
	w.segments = slices.DeleteFunc(w.segments, goes)
	w.spaces = slices.DeleteFunc(w.spaces, func(space string) bool { return space == name })
}

// edit writes protect or discard, and reports whether that is to change the pages.
func (w *writer) edit(s *segment, pages span, verb, more string) bool {
	err := ""
	switch {
	case w.limited || s.churns(pages):
		return false
	case w.oneIn(30):
		pages.end, err = pick(w, s.size+pageSize, pages.end+1), "range"
	case s.noAuthority:
		err = "denied"
	}
	return w.command(err, "%s %s %#x %#x%s", verb, s.name, pages.start, pages.length(), more)
}

func (w *writer) protect() {
	s, how := w.someSegment(), pick(w, " rw", " ro")
	if pages := w.somePages(s.contents); w.edit(s, pages, "protect", how) {
		s.protections = append(s.protections, protection{pages, how == " ro"})
	}
}

func (w *writer) discard() {
	s := w.someSegment()
	pages := w.somePages(s.contents)
	if !w.edit(s, pages, "discard", "") {
		return
	}
	for off := range s.pages {
		if pages.holds(off) {
			s.disturb(pages)
			delete(s.pages, off)
			s.changed[off] = true
		}
	}
}

func (w *writer) inherit() {
	s := w.someSegment()
	s.inherit = pick(w, "share", "share", "copy", "zero", "none")
	w.printf("inherit %s %s", s.name, s.inherit)
}

func (w *writer) fork() {
	if w.full() || len(w.spaces) >= mostSegments {
		return
	}
	parent, child := w.someSegment().space, w.newName("p")
	w.printf("fork %s %s\nexpect allocated=0 copied=0", parent, child)
	w.spaces = append(w.spaces, child)
	for _, s := range w.segments {
		if s.space != parent || s.inherit == "none" {
			continue
		}
		heir := *s
		heir.name, heir.space = child+"."+s.name, child
		if s.inherit == "zero" {
			heir.contents = newContents(s.size)
		} else if s.inherit != "share" {
			heir.contents = w.clone(s.contents)
		}
		w.segments = append(w.segments, &heir)
		w.auditInstants(&heir)
	}
}

// frames returns the data frames of all segments.
func (m *machine) frames() map[identity]bool {
	all := map[identity]bool{}
	for _, s := range m.segments {
		for _, p := range s.pages {
			all[p.frame] = true
		}
	}
	return all
}

func (w *writer) merge() {
	before := len(w.frames())
	keepers := map[[pageSize]byte]identity{}
	for _, s := range w.segments {
		for _, off := range slices.Sorted(maps.Keys(s.pages)) {
			if p := s.pages[off]; p.isZero() {
				delete(s.pages, off)
			} else {
				p.frame = cmp.Or(keepers[p.bytes], p.frame)
				keepers[p.bytes] = p.frame
			}
		}
	}
	w.printf("merge")
	w.merged = true
	if !w.vague {
		w.printf("expect pages=%d", before-len(w.frames()))
	}
}

// limit allows no frame at all for a few commands. The model counts no tables,
// so that is the one limit under which it knows what is refused.
func (w *writer) limit() {
	w.printf("limit 0")
	w.limited = true
	for i := w.choose(6); i >= 0 && len(w.segments) > 0; i-- {
		pick(w, w.write, w.write, w.write, w.copy, w.snapshot, w.restore, w.fork, w.merge, w.drop, w.save, w.auditOne)()
	}
	w.printf("limit off")
	w.limited = false
}

func (w *writer) check() { w.printf("%s", pick(w, "check", "check", "stats")) }
