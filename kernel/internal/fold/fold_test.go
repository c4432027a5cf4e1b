package fold_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/wire/graph"
	"pathcopy/kernel/internal/fold"
	"pathcopy/mmu"
)

// A rig is a machine whose tables are folded.
type rig struct {
	*sim.Machine
	fold.Folder
	t        sim.Test
	c        *mmu.CPU
	space    *cow.Space
	segments []*cow.Segment
}

func newRig(t sim.Test) *rig {
	r := &rig{Machine: sim.New(t, sim.Config{}), t: t}
	r.c = r.CPU(0)
	frames := int(r.Frames.End())
	r.Folder.Init(&r.Memory, &r.Frames, mmu.NewArray[fold.Mark](r.c, frames))
	var err error
	r.space, err = r.Memory.NewSpace(r.c)
	r.must(err)
	r.space.Enter(r.c)
	r.add(r.Memory.NewSegment(r.c, 2*cow.GiB, cow.ReadWrite, cow.Placement{Space: r.space}))
	return r
}

func (r *rig) must(err error) {
	if err != nil {
		r.t.Fatalf("%v", err)
	}
}

func (r *rig) add(s *cow.Segment, err error) {
	r.must(err)
	r.segments = append(r.segments, s)
}

func (r *rig) fill(s *cow.Segment, off, length, stride cow.Offset, value uint64) {
	for end := off + length; off < end; off += stride {
		if err := r.Store(r.c, s.Address(off), value); err != cow.ErrProtected {
			r.must(err)
		}
	}
}

// shape lists the frames of each node that is not blank, by level from the top.
func (r *rig) shape() string {
	var sizes [graph.Levels][]int
	for id, n := range r.Nodes {
		if !n.Blank {
			sizes[mmu.Directory-id.Level()] = append(sizes[mmu.Directory-id.Level()], n.Frames)
			slices.Sort(sizes[mmu.Directory-id.Level()])
		}
	}
	return fmt.Sprint(sizes)
}

func TestShapeFollowsSharingAndNotAddresses(t *testing.T) {
	const page, filled = mmu.PageSize, 8 << 20
	for _, test := range []struct {
		name                string
		off, length, stride cow.Offset
		want                string
	}{
		{"no store", 0, 0, page, "[[1] [4] [2048]]"},
		{"one store", 0x234000, page, page, "[[1 1] [1 1 3] [1 1 511 1536]]"},
		{"every other page", 0, filled, 2 * page, "[[1 1] [4 4] [1024 1024 1024]]"},
	} {
		r := newRig(t)
		live := r.segments[0]
		r.fill(live, 0, filled, page, 1)
		r.add(live.Snapshot(r.c, cow.Placement{Space: r.space}))
		r.fill(live, test.off, test.length, test.stride, 2)
		r.Fold(false, nil)
		if r.shape() != test.want {
			t.Errorf("%s: want %s, got %s", test.name, test.want, r.shape())
		}
	}
}

// A census is every frame that the segments reach and every entry on the way,
// found one entry at a time.
type census struct {
	levels  map[mmu.Frame]mmu.Level
	nodes   map[mmu.Frame]graph.ID // of those that are not blank
	edges   map[fold.Edge]fold.Edge
	inbound map[mmu.Frame]map[fold.Edge]int
}

func (r *rig) census() *census {
	k := &census{map[mmu.Frame]mmu.Level{}, map[mmu.Frame]graph.ID{}, map[fold.Edge]fold.Edge{}, map[mmu.Frame]map[fold.Edge]int{}}
	for _, s := range r.segments {
		for off := cow.Offset(0); off < s.Size(); off += cow.GiB {
			k.visit(r, r.SourceOf(s), int(off/cow.GiB), s.Root(off), mmu.Directory)
		}
	}
	return k
}

func (k *census) visit(r *rig, from, index int, e mmu.Entry, level mmu.Level) {
	frame := e.Frame()
	key := fold.Edge{From: from, To: r.NodeOf(frame), Kind: graph.ReadOnly}
	if e.Has(mmu.Writable) {
		key.Kind = graph.Writable
	} else if level == mmu.Data && cow.AccessOf(e) == cow.Read {
		key.Kind = graph.Protected
	}
	edge, ok := k.edges[key]
	if !ok {
		edge, edge.Low = key, index
	}
	edge.Entries, edge.Low, edge.High = edge.Entries+1, min(edge.Low, index), max(edge.High, index)
	k.edges[key] = edge

	if _, seen := k.levels[frame]; !seen {
		k.levels[frame], k.inbound[frame] = level, map[fold.Edge]int{}
		if _, blank := r.Memory.Blank(e, level); !blank {
			k.nodes[frame] = key.To
		}
		for i := 0; level > mmu.Data && i < mmu.Fanout; i++ {
			k.visit(r, int(key.To), i, r.Frames.Table(frame)[i], level-1)
		}
	}
	k.inbound[frame][key]++
}

// compare holds the graph against a census of the tables, and of the last ones.
func (r *rig) compare(now, old *census, pins []mmu.Frame) {
	edges := 0
	for e := range r.Edges {
		if want := now.edges[fold.Edge{From: e.From, To: e.To, Kind: e.Kind}]; e != want {
			r.t.Fatalf("want the edge %+v, got %+v", want, e)
		}
		edges++
	}
	if edges != len(now.edges) {
		r.t.Fatalf("want %d edges, got %d", len(now.edges), edges)
	}

	nodes := maps.Collect(r.Nodes)
	var frames, made, freed [graph.MaxID + 1]int
	for frame, level := range now.levels {
		id := r.NodeOf(frame)
		n := nodes[id]
		_, own := now.nodes[frame]
		was, had := old.levels[frame]
		frames[id]++
		if own && (!had || was != level) {
			made[id]++
		}
		alike := n.Count == r.Frames.Count(frame) && maps.Equal(now.inbound[frame], now.inbound[n.First])
		alone := !own || slices.Contains(pins, frame)
		if id.Level() != level || n.Blank == own || !alike && !n.Mixed || alone && n.Frames != 1 {
			r.t.Fatalf("the %v %#x does not belong in %+v", level, frame, n)
		}
	}
	for frame, id := range old.nodes {
		if level, has := now.levels[frame]; !has || level != id.Level() {
			freed[id]++
		}
	}
	for id := range graph.MaxID + 1 {
		n := nodes[id]
		if n == nil {
			n = new(fold.Node)
		}
		if n.Frames != frames[id] || n.New != made[id] || r.Freed(id) != freed[id] {
			r.t.Fatalf("node %d: want %d frames, %d new and %d freed, got %+v and %d freed", id, frames[id], made[id], freed[id], n, r.Freed(id))
		}
	}
}

// change does one thing to the tables, and returns an address that it was about.
func (r *rig) change(t *rapid.T) (*cow.Segment, cow.Offset) {
	pick := rapid.SampledFrom(r.segments)
	s := pick.Draw(t, "segment")
	off := rapid.SampledFrom([]cow.Offset{0, 2<<20 - 8<<10, cow.GiB}).Draw(t, "base") + cow.Offset(rapid.IntRange(0, 12).Draw(t, "page"))*mmu.PageSize
	length := cow.Offset(rapid.IntRange(1, 6).Draw(t, "pages")) * mmu.PageSize
	switch rapid.SampledFrom([]string{"fill", "snapshot", "fill", "snapshot", "share", "restore", "protect", "discard", "merge", "drop"}).Draw(t, "change") {
	case "fill":
		r.fill(s, off, length, mmu.PageSize, rapid.Uint64Range(0, 2).Draw(t, "value"))
	case "snapshot":
		r.add(s.Snapshot(r.c, cow.Placement{Space: r.space}))
	case "share":
		r.add(s.ShareLive(r.c, cow.Placement{Space: r.space}))
	case "restore":
		r.must(s.Restore(r.c, pick.Draw(t, "from")))
	case "protect":
		r.must(s.Protect(r.c, off, length, cow.Read))
	case "discard":
		r.must(s.Discard(r.c, off, length))
	case "merge":
		r.Memory.Merge(r.c)
	case "drop":
		if i := slices.Index(r.segments, s); i > 0 {
			s.Drop(r.c)
			r.segments, s = slices.Delete(r.segments, i, i+1), r.segments[0]
		}
	}
	return s, off
}

func TestGraphAgreesWithACensus(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, old := newRig(t), new(census)
		for range rapid.IntRange(1, 6).Draw(t, "graphs") {
			var pins []mmu.Frame
			for range rapid.IntRange(1, 12).Draw(t, "changes") {
				s, off := r.change(t)
				p := s.Walk(r.c, off)
				pins = []mmu.Frame{p[0].Frame(), p[1].Frame(), p[2].Frame()}
			}
			pins = pins[:rapid.IntRange(0, len(pins)).Draw(t, "pins")]
			r.Fold(true, pins)
			now := r.census()
			r.compare(now, old, pins)
			old = now
		}
	})
}

func TestWhatDoesNotFitIsFoldedFurther(t *testing.T) {
	const snapshots = 60
	r := newRig(t)
	live := r.segments[0]
	r.fill(live, 0, 1<<20, mmu.PageSize, 1)
	for i := range cow.Offset(snapshots) {
		r.add(live.Snapshot(r.c, cow.Placement{Space: r.space}))
		r.fill(live, i*mmu.PageSize, 1, 1, 2)
	}
	r.Fold(true, nil)
	r.compare(r.census(), new(census), nil)

	segments, mixed := 0, false
	for _, source := range r.Sources() {
		segments += source.Segments
	}
	for _, n := range r.Nodes {
		mixed = mixed || n.Mixed
	}
	if len(r.Sources()) != fold.MaxSources || segments != snapshots+1 || !mixed {
		t.Errorf("want %d segments in %d sources and a mixed node, got %+v and %s", snapshots+1, fold.MaxSources, r.Sources(), r.shape())
	}
}
