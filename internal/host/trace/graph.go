package trace

import (
	"fmt"
	"math"

	"pathcopy/cow"
	"pathcopy/internal/wire/graph"
	"pathcopy/mmu"
)

// A Graph is the page tables after a step, as package fold has folded them, with
// what the step dropped or freed put back in and marked Gone.
type Graph struct {
	Frames        uint64   `json:"frames"` // in use
	Spaces        []*Space `json:"spaces,omitempty"`
	SpacesLeftOut uint64   `json:"spacesLeftOut,omitempty"`
	Nodes         []*Node  `json:"nodes,omitempty"`
	Edges         []*Edge  `json:"edges,omitempty"` // from the top level down

	byID  map[graph.ID]*Node
	freed map[graph.ID]uint64
}

// A Vertex is what a segment and a node have in common.
type Vertex struct {
	Key  Key  `json:"key"`
	Gone bool `json:"gone,omitempty"`

	was      *Vertex // in the previous graph
	writable bool    // a store gets this far
	shared   bool
}

// A Key is the same for the same thing from one graph to the next.
type Key int

// A Space is an address space. One that no script can name has the name "".
type Space struct {
	Name     string     `json:"name"`
	PML4     mmu.Frame  `json:"pml4"`
	CPUs     uint64     `json:"cpus,omitempty"` // a bit for each that is in it
	Gone     bool       `json:"gone,omitempty"`
	Segments []*Segment `json:"segments,omitempty"`
}

// A Segment is one segment, or the first of several that are drawn as one.
type Segment struct {
	Vertex
	Name     string     `json:"name"`
	Holds    string     `json:"holds,omitempty"` // what a program keeps there
	Segments uint64     `json:"segments"`
	Address  mmu.Virt   `json:"address"`
	Size     cow.Offset `json:"size"`
	ReadOnly bool       `json:"readOnly,omitempty"`
	LiveView bool       `json:"liveView,omitempty"`
	New      bool       `json:"new,omitempty"` // the previous graph did not have it
}

// Sharing says who can reach a node's frames.
type Sharing string

// The kinds of sharing.
const (
	Private     Sharing = "private"
	Shared      Sharing = "shared"       // several entries point at each frame
	SharedAbove Sharing = "shared-above" // one does, but from a table that is shared
	SharedLive  Sharing = "shared-live"  // by views of one segment
	Blank       Sharing = "blank"
	Mixed       Sharing = "mixed"
)

// A Node is frames that are alike.
type Node struct {
	Vertex
	Level   mmu.Level  `json:"level"`
	Frames  uint64     `json:"frames"`
	First   mmu.Frame  `json:"first,omitempty"`
	Count   mmu.Count  `json:"count"`
	New     uint64     `json:"new,omitempty"`
	Low     cow.Offset `json:"low"`
	High    cow.Offset `json:"high"`
	Sharing Sharing    `json:"sharing"`

	// For a single page, one word of it.
	WordAt cow.Offset `json:"wordAt,omitempty"`
	Word   string     `json:"word,omitempty"`

	wasID graph.ID
}

// An Edge is all the entries of one kind between two vertices.
type Edge struct {
	From    Key        `json:"from"`
	To      Key        `json:"to"`
	Kind    graph.Kind `json:"kind"`
	Entries uint64     `json:"entries"`
	Low     uint64     `json:"low"`
	High    uint64     `json:"high"`
	Blocked bool       `json:"blocked,omitempty"` // it has W, but an entry above has not
	Flipped bool       `json:"flipped,omitempty"` // the step set or cleared its W
	OnPath  bool       `json:"onPath,omitempty"`  // to the step's address
	Gone    bool       `json:"gone,omitempty"`

	from, to *Vertex
}

// graph reads a Graph record.
func (r *reader) graph() *Graph {
	g := &Graph{Frames: r.number(), byID: map[graph.ID]*Node{}, freed: map[graph.ID]uint64{}}
	var sources []*Segment
	for r.flag() {
		sp := r.space()
		g.Spaces, sources = append(g.Spaces, sp), append(sources, sp.Segments...)
	}
	g.SpacesLeftOut = r.number()
	for r.flag() {
		id, n := r.id(), r.node()
		g.Nodes, g.byID[id] = append(g.Nodes, n), n
	}
	for r.flag() {
		r.edge(g, sources)
	}
	for r.flag() {
		was := r.id()
		g.freed[was] = r.number()
	}
	for r.flag() {
		from := r.source(sources, r.number())
		for range graph.Levels {
			to := &r.nodeOf(g, r.id()).Vertex
			for _, e := range g.Edges {
				e.OnPath = e.OnPath || e.from == from && e.to == to
			}
			from = to
		}
	}
	return g
}

func (r *reader) id() graph.ID { return graph.ID(r.upTo(int(graph.MaxID))) }

func (r *reader) space() *Space {
	sp := &Space{Name: r.text(), PML4: mmu.Frame(r.number()), CPUs: r.number()}
	for r.flag() {
		sp.Segments = append(sp.Segments, &Segment{
			Vertex: Vertex{writable: true}, Name: r.text(), Holds: r.text(), Segments: r.number(),
			Address: mmu.Virt(r.number()), Size: cow.Offset(r.number()), ReadOnly: r.flag(), LiveView: r.flag(),
		})
	}
	return sp
}

func (r *reader) node() *Node {
	n := &Node{
		Level: mmu.Level(r.upTo(int(mmu.Directory))), Frames: r.number(), First: mmu.Frame(r.number()),
		Count: mmu.Count(r.number()), New: r.number(), Low: cow.Offset(r.number()), High: cow.Offset(r.number()),
		wasID: r.id(), Sharing: Private,
	}
	blank, mixed, at, word := r.flag(), r.flag(), cow.Offset(r.number()), r.number()
	switch {
	case blank:
		n.Sharing, n.shared = Blank, true
	case mixed:
		n.Sharing = Mixed
	case n.Count > 1:
		n.Sharing, n.shared = Shared, true
	}
	if n.Level == mmu.Data && n.Frames == 1 && !blank {
		n.WordAt, n.Word = n.Low+at, formatWord(word)
	}
	return n
}

func formatWord(word uint64) string {
	if word > math.MaxUint32 {
		return fmt.Sprintf("%#x", word)
	}
	return fmt.Sprint(word)
}

func (r *reader) nodeOf(g *Graph, id graph.ID) *Node {
	if n := g.byID[id]; n != nil {
		return n
	}
	r.damaged("a graph has no node %d", id)
	return new(Node)
}

func (r *reader) source(sources []*Segment, i uint64) *Vertex {
	if i < uint64(len(sources)) {
		return &sources[i].Vertex
	}
	r.damaged("a graph has no source %d", i)
	return new(Vertex)
}

// edge reads an edge, and passes down it what is known of the vertex above.
func (r *reader) edge(g *Graph, sources []*Segment) {
	from, to := r.number(), r.nodeOf(g, r.id())
	e := &Edge{to: &to.Vertex, Kind: graph.Kind(r.upTo(int(graph.Protected))), Entries: r.number(), Low: r.number(), High: r.number()}
	var above Sharing
	if to.Level == mmu.Directory {
		e.from = r.source(sources, from)
		if r.err == nil && sources[from].LiveView {
			above = SharedLive
		}
	} else {
		parent := r.nodeOf(g, graph.ID(from))
		e.from, above = &parent.Vertex, parent.Sharing
	}
	switch {
	case to.Sharing != Private:
	case above == SharedLive:
		to.Sharing = SharedLive
	case e.from.shared:
		to.Sharing, to.shared = SharedAbove, true
	}
	e.Blocked = e.Kind == graph.Writable && !e.from.writable
	to.writable = to.writable || e.Kind == graph.Writable && !e.Blocked
	g.Edges = append(g.Edges, e)
}
