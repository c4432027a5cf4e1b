package model

import (
	"maps"
	"slices"
)

// This file writes the commands that use the disk.

type disk struct {
	layers []*layer
	saved  *machine // the last checkpoint
	// merged says that a merge has chosen among equal frames since then.
	merged bool
}

type layer struct {
	name     string // "" once it has been replaced
	parent   *layer
	contents *contents
}

// kept reports whether l is still on the disk. One that has been replaced stays for its children.
func (d *disk) kept(l *layer) bool { return l != nil && (l.name != "" || d.hasChildren(l)) }

func (d *disk) hasChildren(l *layer) bool {
	return slices.ContainsFunc(d.layers, func(child *layer) bool { return child.parent == l && d.kept(child) })
}

func (d *disk) named() []*layer {
	return slices.DeleteFunc(slices.Clone(d.layers), func(l *layer) bool { return l.name == "" })
}

func (w *writer) save() {
	if w.Layers == "" {
		return
	}
	s, options := w.someSegment(), pick(w, "", "", "", "", " full")
	l := &layer{name: w.newName(w.Layers)}
	if options == "" && w.kept(s.parent) {
		l.parent = s.parent
	}
	isDiff := l.parent != nil
	if named := w.named(); len(named) > 0 && w.oneIn(4) {
		old := pick(w, named...)
		w.command("exists", "save %s %s", s.name, old.name)
		if l.parent == old && !w.hasChildren(old) {
			l.parent = old.parent // the new layer takes the old one in
		}
		l.name, old.name, options = old.name, "", options+" force"
	}
	w.printf("save %s %s%s", s.name, l.name, options)
	switch {
	case !isDiff:
		w.expectPages(s.nonZero())
	case s.loose:
		w.expectPages(0, len(s.changed))
	default:
		w.expectPages(len(s.changed), len(s.changed))
	}
	l.contents = w.clone(s.contents)
	w.layers = append(w.layers, l)
	s.parent, s.changed, s.loose = l, map[uint64]bool{}, s.loose || s.churning != nil
	w.blur(s.contents)
}

func (w *writer) load() {
	if named := w.named(); len(named) > 0 && !w.full() {
		w.loadLayer(pick(w, named...), true)
	}
}

func (w *writer) loadLayer(l *layer, choosy bool) {
	s, options, err := w.place(w.clone(l.contents), "main", choosy)
	if !w.command(err, "load %s %s%s", l.name, s.name, options) {
		return
	}
	maps.DeleteFunc(s.pages, func(_ uint64, p *page) bool { return p.isZero() })
	for _, p := range s.pages {
		p.frame = w.fresh()
	}
	s.parent, s.changed = l, map[uint64]bool{}
	w.segments = append(w.segments, s)
}

// auditLayers loads the newest layers. The older ones are mostly their ancestors.
func (w *writer) auditLayers() {
	named := w.named()
	for _, l := range named[max(0, len(named)-3):] {
		w.loadLayer(l, false)
		w.audit(w.segments[len(w.segments)-1])
	}
}

// cloneMachine copies m, and keeps together the segments that are shared live.
func (w *writer) cloneMachine(m *machine) *machine {
	dup := &machine{spaces: slices.Clone(m.spaces)}
	clones := map[*contents]*contents{}
	for _, s := range m.segments {
		if clones[s.contents] == nil {
			clones[s.contents] = w.clone(s.contents)
		}
		twin := *s
		twin.contents = clones[s.contents]
		dup.segments = append(dup.segments, &twin)
	}
	return dup
}

func (w *writer) checkpoint() {
	switch {
	case w.Layers == "":
		return
	case w.saved != nil && w.oneIn(2):
		w.resume()
		return
	}
	w.printf("checkpoint")
	unsaved := w.frames()
	if w.saved != nil {
		for f := range w.saved.frames() {
			delete(unsaved, f)
		}
	}
	if !w.vague && (w.saved == nil || !w.merged) {
		w.printf("expect pages=%d", len(unsaved))
	}
	w.saved, w.merged = w.cloneMachine(&w.machine), false
}

func (w *writer) resume() {
	w.command("busy", "resume")
	w.stop()
	for _, s := range w.segments {
		w.printf("drop %s", s.name)
	}
	for _, space := range w.spaces[1:] {
		w.printf("drop %s", space)
	}
	w.printf("expect frames=0\nresume")
	w.machine, w.merged = *w.cloneMachine(w.saved), false
}
