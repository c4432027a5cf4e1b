package fold

import (
	"slices"

	"pathcopy/cow"
	"pathcopy/internal/wire/graph"
	"pathcopy/mmu"
)

// A run is neighbouring entries with the same flags, whose frames are alike and
// have the same past. Most of a table is in a few runs.
type run struct {
	start, end int
	id, was    graph.ID
	isNew      bool
}

// sort gives each frame below p a node, and counts p's entries into its edges.
func (f *Folder) sort(p parent) {
	for start := 0; start < len(p.entries); {
		var r run
		if mark := f.marks[p.entries[start].Frame()]; mark.serial() == f.now {
			r = f.placed(&p, start, mark)
		} else {
			r = f.place(&p, start, mark)
		}
		edge := &p.out[r.id.Slot()][kindOf(p.entries[start], p.level)]
		low, high := uint32(p.index+start), uint32(p.index+r.end-1)
		if edge.entries > 0 {
			low, high = min(low, edge.low), max(high, edge.high)
		}
		edge.entries, edge.low, edge.high = edge.entries+uint32(r.end-start), low, high
		start = r.end
	}
}

func sameFlags(a, b mmu.Entry) bool { return (a^b)&^mmu.FrameBits == 0 }

// placed returns the run that starts with a frame that has its node already.
func (f *Folder) placed(p *parent, start int, mark Mark) run {
	entries, marks, end := p.entries, f.marks, start+1
	for end < len(entries) && sameFlags(entries[end], entries[start]) && marks[entries[end].Frame()] == mark {
		end++
	}
	return run{start: start, end: end, id: mark.id()}
}

// place returns the run that starts with a frame that has no node, and gives it one.
func (f *Folder) place(p *parent, start int, mark Mark) run {
	first := p.entries[start]
	_, blank := f.memory.Blank(first, p.level)
	r := run{start: start, end: start + 1}
	if mark.serial() == f.previous && mark.id().Level() == p.level {
		r.was = mark.id()
	}
	r.isNew = f.compare && r.was == 0 && !blank
	r.id = f.nodeFor(first.Frame(), p, r, blank)
	f.marks[first.Frame()] = f.now | Mark(r.id)
	if p.level == mmu.Data && !blank {
		r.end = f.extend(p.entries, start, mark)
	}

	n, frames := &f.nodes[r.id], r.end-start
	n.Frames += frames
	n.Low, n.High = min(n.Low, p.offset(start)), max(n.High, p.offset(r.end-1))
	if r.isNew {
		n.New += frames
	} else if f.freed[r.was] > 0 {
		f.freed[r.was] -= frames
	}
	return r
}

// extend puts the pages after start in its node for as long as they are like it,
// and returns where that ends. The page at start had the given mark. Equal
// signatures mean equal counts, but for the kernel's own hold on the zero page.
func (f *Folder) extend(entries []mmu.Entry, start int, mark Mark) (end int) {
	first, marks, words := entries[start], f.marks, f.words
	placed, signature, zero := marks[first.Frame()], words[first.Frame()], f.memory.ZeroPage()
	for end = start + 1; end < len(entries); end++ {
		e := entries[end]
		frame := e.Frame()
		if !sameFlags(e, first) || marks[frame] != mark || words[frame] != signature || frame == zero {
			break
		}
		marks[frame] = placed
	}
	return end
}

// nodeFor returns the node of the frames that are like this one, which begins r.
func (f *Folder) nodeFor(frame mmu.Frame, p *parent, r run, blank bool) graph.ID {
	count := f.frames.Count(frame)
	key, room := f.words[frame]+mix(uint64(count)<<32), roomForPlain
	switch {
	case blank || slices.Contains(f.pins, frame):
		key, room = uint64(frame), roomForRest
	case r.isNew:
		key, room = key+1, roomForNew
	}
	id := f.find(p.level, key, room)
	if n := &f.nodes[id]; n.Frames == 0 {
		off, mixed := p.offset(r.start), id.Slot() == graph.PerLevel-1
		*n = Node{First: frame, Count: count, Low: off, High: off, Blank: blank && !mixed, Mixed: mixed, Was: r.was, key: key}
		f.fans[id] = fan{}
	}
	return id
}

// find returns the node with a key, or an empty one, or the one that takes the rest.
func (f *Folder) find(level mmu.Level, key uint64, room int) graph.ID {
	used := &f.used[level]
	for slot := range *used {
		if id := graph.IDOf(level, slot); f.nodes[id].key == key {
			return id
		}
	}
	if *used >= room {
		return graph.IDOf(level, graph.PerLevel-1)
	}
	*used++
	return graph.IDOf(level, *used-1)
}

func (p *parent) offset(i int) cow.Offset { return p.base + cow.Offset(uint64(i)*p.level.Span()) }
