package trace

import (
	"cmp"
	"slices"

	"pathcopy/internal/wire/graph"
)

// This file compares a graph with the one before it.

// relate gives g's vertices their keys, and adds what is gone since old. Only
// if they are one step apart does it mark the spaces that are gone, and the bits that changed.
func (r *reader) relate(g, old *Graph, oneStep bool) {
	ghosts := map[*Vertex]*Vertex{} // by what each was in old
	r.relateSpaces(g, old, oneStep, ghosts)
	r.relateNodes(g, old, ghosts)
	for _, e := range g.Edges {
		e.From, e.To, e.Flipped = e.from.Key, e.to.Key, oneStep && flipped(e, old)
	}
	for _, e := range old.Edges {
		if from, to := ghosts[e.from], ghosts[e.to]; from != nil && to != nil {
			g.Edges = append(g.Edges, &Edge{From: from.Key, To: to.Key, Kind: e.Kind, Gone: true})
		}
	}
}

func (r *reader) newKey() Key {
	r.keys++
	return Key(r.keys)
}

// flipped reports whether every entry that e may have been had the other W.
// One that points at a new frame may have been any of its table.
func flipped(e *Edge, old *Graph) (found bool) {
	for _, was := range old.Edges {
		if !was.Gone && was.from == e.from.was && (was.to == e.to.was || e.to.was == nil) {
			if (was.Kind == graph.Writable) == (e.Kind == graph.Writable) {
				return false
			}
			found = true
		}
	}
	return found
}

func (g *Graph) space(name string) *Space {
	for _, sp := range g.Spaces {
		if sp.Name == name && !sp.Gone {
			return sp
		}
	}
	return new(Space)
}

func (sp *Space) segment(like *Segment) *Segment {
	for _, s := range sp.Segments {
		if s.Name == like.Name && s.Address == like.Address && !s.Gone {
			return s
		}
	}
	return nil
}

// showsAll reports whether g has each space and segment by itself, so that one
// which it lacks has been dropped, and not folded away.
func (g *Graph) showsAll(sameCast bool) bool {
	for _, sp := range g.Spaces {
		if slices.ContainsFunc(sp.Segments, func(s *Segment) bool { return s.Segments > 1 }) {
			return false
		}
	}
	return sameCast || g.SpacesLeftOut == 0
}

func (r *reader) relateSpaces(g, old *Graph, oneStep bool, ghosts map[*Vertex]*Vertex) {
	for _, sp := range g.Spaces {
		for _, s := range sp.Segments {
			if was := old.space(sp.Name).segment(s); was != nil {
				s.Key, s.was = was.Key, &was.Vertex
			} else {
				s.Key, s.New = r.newKey(), true
			}
		}
	}
	if !oneStep {
		return
	}
	// A program's step has the same spaces before and after, whatever others it leaves out.
	if sameCast := r.step.Act != nil; !g.showsAll(sameCast) || !old.showsAll(sameCast) {
		return
	}
	for i, was := range slices.DeleteFunc(slices.Clone(old.Spaces), func(sp *Space) bool { return sp.Gone }) {
		sp := g.space(was.Name)
		if sp.PML4 == 0 {
			*sp = Space{Name: was.Name, PML4: was.PML4, Gone: true}
			g.Spaces = slices.Insert(g.Spaces, min(i, len(g.Spaces)), sp)
		}
		sp.addDropped(was, ghosts)
	}
}

// addDropped puts back, each in its old place, the segments that sp has lost.
func (sp *Space) addDropped(was *Space, ghosts map[*Vertex]*Vertex) {
	for i, s := range slices.DeleteFunc(slices.Clone(was.Segments), func(s *Segment) bool { return s.Gone }) {
		if sp.segment(s) == nil {
			ghost := *s
			ghost.Vertex, ghost.New = Vertex{Key: s.Key, Gone: true}, false
			sp.Segments, ghosts[&s.Vertex] = slices.Insert(sp.Segments, min(i, len(sp.Segments)), &ghost), &ghost.Vertex
		}
	}
}

// relateNodes hands each old key to the largest part of its node that is left.
func (r *reader) relateNodes(g, old *Graph, ghosts map[*Vertex]*Vertex) {
	taken := map[*Node]bool{}
	inherit := func(was *Node) Key {
		if was == nil || taken[was] {
			return r.newKey()
		}
		taken[was] = true
		return was.Key
	}
	for _, n := range slices.SortedStableFunc(slices.Values(g.Nodes), func(a, b *Node) int { return cmp.Compare(b.Frames, a.Frames) }) {
		was := old.byID[n.wasID]
		n.Key = inherit(was)
		if was != nil {
			n.was = &was.Vertex
		}
	}
	for id := range graph.MaxID + 1 {
		if was, freed := old.byID[id], g.freed[id]; was != nil && freed > 0 {
			ghost := &Node{Vertex: Vertex{Key: inherit(was), Gone: true}, Level: was.Level, Frames: freed, Low: was.Low, High: was.High, Sharing: was.Sharing}
			if was.Frames == 1 {
				ghost.First, ghost.WordAt, ghost.Word = was.First, was.WordAt, was.Word
			}
			g.Nodes, ghosts[&was.Vertex] = append(g.Nodes, ghost), &ghost.Vertex
		}
	}
}
