// Package fold reduces all of a machine's page tables to a graph that is small
// enough to draw.
//
// Frames are alike, and become one node, if the same nodes point at them in the
// same ways. So the size of the graph follows the pattern of sharing, not the
// amount of memory: a full GiB is three nodes, and after a snapshot and a store
// it is nine, wherever the store was.
//
// It runs in the kernel and under go test, allocates nothing, and only reads the
// tables. It may import mmu, cow and internal/wire/graph.
package fold

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/graph"
	"pathcopy/mmu"
)

// The limits of a graph. What does not fit is folded further, never left out.
const (
	MaxSources = firstSources + 1 + lastSources

	firstSources, lastSources = 5, 3

	// The last node of a level takes all that find no room.
	// Room runs out early for plain frames, later for new ones, and last for those
	// that are blank or pinned.
	roomForPlain, roomForNew, roomForRest = 10, 14, graph.PerLevel - 1
)

// A Source is where edges start: one segment, or all those in the middle of a long list.
type Source struct {
	First    *cow.Segment
	Segments int
}

// A Node is frames that are alike.
type Node struct {
	Frames    int
	First     mmu.Frame
	Count     mmu.Count  // of each frame, unless Mixed
	Low, High cow.Offset // the offsets of the lowest and highest, where each was first met
	Blank     bool       // part of an immortal tree of zeros
	Mixed     bool       // not alike: they found no room in a node of their own

	New int      // the frames that the previous graph did not have
	Was graph.ID // the first frame's node in the previous graph, or 0

	key uint64
}

func kindOf(e mmu.Entry, level mmu.Level) graph.Kind {
	switch {
	case e.Has(mmu.Writable):
		return graph.Writable
	case level == mmu.Data && cow.AccessOf(e)&cow.Write == 0:
		return graph.Protected
	}
	return graph.ReadOnly
}

// An Edge is all the entries of one kind that lead from one node to another.
type Edge struct {
	From      int // the position of a Source if To is a directory, and otherwise an ID
	To        graph.ID
	Kind      graph.Kind
	Entries   int
	Low, High int // their indexes in a table, or in a segment's roots
}

// A fan is the edges that leave one node or source, by the slot of their target.
type fan [graph.PerLevel][graph.Kinds]struct{ entries, low, high uint32 }

// Sources returns the graph's sources, in the order of their spaces.
func (f *Folder) Sources() []Source { return f.sources[:f.nSources] }

// Nodes yields the graph's nodes.
func (f *Folder) Nodes(yield func(graph.ID, *Node) bool) {
	for id := graph.ID(1); id <= graph.MaxID; id++ {
		if n := &f.nodes[id]; n.Frames > 0 && !yield(id, n) {
			return
		}
	}
}

// Edges yields the graph's edges.
func (f *Folder) Edges(yield func(Edge) bool) {
	more := true
	for i := 0; more && i < f.nSources; i++ {
		more = f.sourceFans[i].each(i, mmu.Directory, yield)
	}
	for id := graph.MaxID; more && id.Level() > mmu.Data; id-- {
		more = f.nodes[id].Frames == 0 || f.fans[id].each(int(id), id.Level()-1, yield)
	}
}

func (out *fan) each(from int, level mmu.Level, yield func(Edge) bool) bool {
	for slot := range out {
		for kind, e := range &out[slot] {
			if e.entries > 0 && !yield(Edge{from, graph.IDOf(level, slot), graph.Kind(kind), int(e.entries), int(e.low), int(e.high)}) {
				return false
			}
		}
	}
	return true
}

// Freed returns how many frames of a node of the previous graph are gone.
func (f *Folder) Freed(was graph.ID) int { return f.freed[was] }

// NodeOf returns the node of a frame that the graph has.
func (f *Folder) NodeOf(frame mmu.Frame) graph.ID { return f.marks[frame].id() }

// SourceOf returns the position of the source that a segment belongs to.
func (f *Folder) SourceOf(s *cow.Segment) int {
	for i, source := range f.Sources() {
		if source.First == s {
			return i
		}
	}
	return firstSources
}
