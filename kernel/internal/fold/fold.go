package fold

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/graph"
	"pathcopy/mmu"
)

// A Mark is what a Folder remembers of a frame from one graph to the next: the
// last graph that had it, and its node there.
type Mark uint32

const idBits = 8

func (m Mark) id() graph.ID { return graph.ID(m) }
func (m Mark) serial() Mark { return m >> idBits << idBits }

// A Folder makes one graph after another, and holds the latest.
type Folder struct {
	// Only, unless it is nil, is the spaces that a graph has, in its order.
	Only []*cow.Space

	memory *cow.Memory
	frames *mmu.Frames
	marks  []Mark

	// The frames' scratch words. Until a frame has a node, its word is its
	// signature: a sum over the entries that point at it, of where each comes from
	// and of its kind. Afterwards it is the last pass that read the frame as a table.
	words []uint64
	pass  uint64

	now, previous Mark
	compare       bool
	pins          []mmu.Frame
	root          [1]mmu.Entry // what a parent holds of a segment

	nSources   int
	nSegments  int
	sources    [MaxSources]Source
	sourceFans [MaxSources]fan
	used       [graph.Levels]int
	nodes      [graph.MaxID + 1]Node
	fans       [graph.MaxID + 1]fan
	freed      [graph.MaxID + 1]int
}

// Init readies f. marks is zeroed, and has an element for each frame of the machine.
func (f *Folder) Init(memory *cow.Memory, frames *mmu.Frames, marks []Mark) {
	f.memory, f.frames, f.marks = memory, frames, marks
	f.Forget()
}

// Forget makes the next graph the first: all its frames are new.
func (f *Folder) Forget() {
	f.now += 1 << idBits
	clear(f.nodes[:])
}

// Fold makes the graph of the tables as they are now. Nothing may change them or
// use the scratch words meanwhile. Each pinned frame gets a node to itself. With
// compare, so do the frames that are new since the previous graph, and those that
// are gone are counted. A frame that was freed and taken again at the same level
// counts as neither.
func (f *Folder) Fold(compare bool, pins []mmu.Frame) {
	f.previous, f.now = f.now, f.now+1<<idBits
	f.compare, f.pins, f.words = compare, pins, f.frames.Scratch()
	for id := range f.nodes {
		f.freed[id] = 0
		if compare && !f.nodes[id].Blank {
			f.freed[id] = f.nodes[id].Frames // until each is met again
		}
	}
	clear(f.nodes[:])
	clear(f.used[:])
	f.listSources()
	for _, pin := range pins {
		f.words[pin] = mix(^uint64(pin)) // so that no run takes it in
	}
	for level := int(mmu.Directory); level >= int(mmu.Data); level-- {
		f.eachParent(mmu.Level(level), (*Folder).sign)
		f.eachParent(mmu.Level(level), (*Folder).sort)
	}
}

// mix spreads x over all 64 bits, so that different sums of mixes do not meet.
func mix(x uint64) uint64 {
	const golden = 0x9e37_79b9_7f4a_7c15 // 2^64 divided by the golden ratio
	x = (x + 1) * golden
	x = (x ^ x>>32) * golden
	return x ^ x>>29
}

// Spaces yields the spaces that a graph has.
func (f *Folder) Spaces(yield func(*cow.Space) bool) {
	if f.Only == nil {
		f.memory.Spaces(yield)
	}
	for _, sp := range f.Only {
		if !yield(sp) {
			return
		}
	}
}

func (f *Folder) eachSegment(visit func(source int, s *cow.Segment)) {
	i, folded := 0, max(0, f.nSegments-MaxSources)
	for sp := range f.Spaces {
		for s := range sp.Segments {
			visit(max(min(i, firstSources), i-folded), s)
			i++
		}
	}
}

func (f *Folder) listSources() {
	n := 0
	f.eachSegment(func(int, *cow.Segment) { n++ })
	f.nSegments, f.nSources = n, min(n, MaxSources)
	clear(f.sources[:])
	clear(f.sourceFans[:f.nSources])
	f.eachSegment(func(i int, s *cow.Segment) {
		source := &f.sources[i]
		source.Segments++
		if source.First == nil {
			source.First = s
		}
	})
}

// A parent is a table, or one root of a segment.
type parent struct {
	from    int // as in an Edge
	out     *fan
	entries []mmu.Entry
	level   mmu.Level  // of the frames that the entries point at
	index   int        // of the first entry
	base    cow.Offset // what the first entry maps
}

// eachParent visits everything that points at a frame of the given level, once.
// All the frames above that level have their nodes.
func (f *Folder) eachParent(level mmu.Level, visit func(*Folder, parent)) {
	f.pass++
	f.eachSegment(func(source int, s *cow.Segment) {
		for off := cow.Offset(0); off < s.Size(); off += cow.GiB {
			if level != mmu.Directory {
				f.descend(s.Root(off).Frame(), mmu.Directory, off, level, visit)
				continue
			}
			f.root[0] = s.Root(off)
			visit(f, parent{source, &f.sourceFans[source], f.root[:], level, int(off / cow.GiB), off})
		}
	})
}

func (f *Folder) descend(table mmu.Frame, at mmu.Level, base cow.Offset, level mmu.Level, visit func(*Folder, parent)) {
	if f.words[table] == f.pass {
		return
	}
	f.words[table] = f.pass
	entries := f.frames.Table(table)[:]
	if id := f.NodeOf(table); at == level+1 {
		visit(f, parent{int(id), &f.fans[id], entries, level, 0, base})
		return
	}
	for i, e := range entries {
		f.descend(e.Frame(), at-1, base+cow.Offset(uint64(i)*(at-1).Span()), level, visit)
	}
}

// sign adds p's entries to the signatures of their frames.
func (f *Folder) sign(p parent) {
	var terms [graph.Kinds]uint64
	for kind := range terms {
		terms[kind] = mix(uint64(p.from*len(terms) + kind))
	}
	words := f.words
	for _, e := range p.entries {
		words[e.Frame()] += terms[kindOf(e, p.level)]
	}
}
