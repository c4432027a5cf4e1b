package cow_test

import (
	"slices"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

func TestTheFirstStoreCopiesThreePages(t *testing.T) {
	w := newWorld(t)
	s := w.segment(gib)
	w.fill(s, 2, 100)
	var snap *cow.Segment
	w.equal("snapshot", w.cost(func() { snap = w.snapshot(s) }), mmu.Counters{Invlpg: 2})
	w.equal("first store", w.cost(func() { w.store(s, 0, 1) }), mmu.Counters{Faults: 1, Copied: 3, Tables: 2, Allocated: 3, Invlpg: 1})
	w.equal("the same page", w.cost(func() { w.store(s, 8, 1) }), mmu.Counters{})
	w.equal("the same table", w.cost(func() { w.store(s, page, 1) }), mmu.Counters{Faults: 1, Copied: 1, Allocated: 1, Invlpg: 1})
	w.verify(snap, 2, 100)
	w.equal("the only owner left", w.cost(func() { w.store(snap, 0, 2) }), mmu.Counters{Faults: 1})
	w.equal("drop", w.cost(func() { snap.Drop(w.c) }), mmu.Counters{Freed: 4, Flushes: 1})
	w.finish()
}

func TestSnapshotInvalidatesByPageUpToTheCeiling(t *testing.T) {
	for pages, want := range map[int]mmu.Counters{0: {}, mmu.InvlpgCeiling: {Invlpg: mmu.InvlpgCeiling}, mmu.InvlpgCeiling + 1: {Flushes: 1}} {
		w := newWorld(t)
		s := w.segment(gib)
		w.fill(s, pages, 1)
		var snap *cow.Segment
		w.equal("snapshot", w.cost(func() { snap = w.snapshot(s) }), want)
		w.equal("another, with no store between", w.cost(func() { w.snapshot(s) }), mmu.Counters{})
		w.fill(s, pages, 1000)
		w.verify(snap, pages, 1)
		w.finish()
	}
}

// A dropped snapshot leaves W in the tables below the root. One fault then makes
// all those pages writable again, and the next snapshot must invalidate them.
func TestPagesThatComeBackWritableWithoutAFault(t *testing.T) {
	for _, pages := range []int{3, 2 * mmu.InvlpgCeiling} {
		w := newWorld(t)
		s := w.segment(gib)
		w.fill(s, pages, 1)
		w.snapshot(s).Drop(w.c)
		w.equal("writing them all", w.cost(func() { w.fill(s, pages, 100) }), mmu.Counters{Faults: 1})
		snap := w.snapshot(s)
		w.fill(s, pages, 1000)
		w.verify(snap, pages, 100)
		w.finish()
	}
}

func TestOnlyCPUsInTheSpaceAreInterrupted(t *testing.T) {
	w := worldOn(t, sim.New(t, sim.Config{CPUs: 4}))
	s := w.segment(gib)
	elsewhere := w.snapshotApart(s)
	w.on(1, func(w world) { w.store(s, 0, 1) })
	w.on(2, func(w world) { w.store(elsewhere, 0, 1) })
	w.equal("snapshot", w.cost(func() { w.snapshot(s) }), mmu.Counters{Invlpg: 1, IPIs: 1})
	w.finish()
}

func TestPlacement(t *testing.T) {
	w := newWorld(t)
	at := func(size cow.Offset, va mmu.Virt) error {
		_, err := w.Memory.NewSegment(w.c, size, cow.Read, cow.Placement{Space: w.space, At: va, Fixed: true})
		return err
	}
	w.ok(at(gib, 2*gib))
	wide, narrow := w.segment(2*gib), w.segment(gib)
	w.equal("the lowest room for 2 GiB, and for 1", []mmu.Virt{wide.Address(0), narrow.Address(0)}, []mmu.Virt{3 * gib, gib})
	wide.Drop(w.c)
	w.equal("room that was given back", w.segment(600*gib).Address(0), 3*gib)
	w.equal("past a PDPT", w.segment(gib).Address(0), 603*gib)
	w.ok(at(gib, mmu.LowerHalfEnd-gib))

	w.refused(at(2*gib, 0), cow.ErrOverlap)
	w.refused(at(gib, 700*gib+page), cow.ErrAddress)
	w.refused(at(gib, mmu.LowerHalfEnd), cow.ErrAddress)
	w.refused(at(1<<64-gib, 700*gib), cow.ErrAddress)
	w.refused(at(0, 700*gib), cow.ErrSize)
	w.refused(at(gib+page, 700*gib), cow.ErrSize)
	_, err := w.Memory.NewSegment(w.c, 1<<47-gib, cow.Read, w.here())
	w.refused(err, cow.ErrNoRoom)
	w.finish()
}

func TestRefusals(t *testing.T) {
	w := newWorld(t)
	s, wide := w.segment(gib), w.segment(2*gib)
	_, err := w.Load(w.c, s.Address(0))
	w.refused(err, cow.ErrUnmapped) // the CPU is in no space
	w.refused(w.tryStore(wide, 2*gib, 1), cow.ErrUnmapped)
	w.refused(w.Fetch(w.c, s.Address(0)), cow.ErrProtected)
	w.refused(s.Protect(w.c, 1, page, cow.Read), cow.ErrNotPages)
	w.refused(s.Discard(w.c, page, 1<<64-page), cow.ErrOutside)
	w.refused(s.Map(w.c, 0, wide, 8, page, cow.Read), cow.ErrNotPages)
	w.refused(s.Map(w.c, 0, wide, 2*gib, page, cow.Read), cow.ErrOutside)
	w.refused(s.Map(w.c, 0, wide, 0, 2*gib, cow.Read), cow.ErrOutside)
	w.refused(s.Diff(w.c, wide, nil), cow.ErrSizesDiffer)
	_, err = wide.SnapshotPadded(w.c, gib, w.here())
	w.refused(err, cow.ErrSizesDiffer)
	w.equal("frames", w.frames(), 0)
	w.finish()
}

func TestSnapshotPadded(t *testing.T) {
	w := newWorld(t)
	s := w.segment(gib)
	w.store(s, gib-8, 7)
	padded := w.made(s.SnapshotPadded(w.c, 3*gib, w.here()))
	w.want(padded, gib-8, 7)
	w.want(padded, gib, 0)
	w.store(padded, 3*gib-8, 1)
	w.finish()
}

func TestEditsOfUntouchedMemoryTakeNoFrame(t *testing.T) {
	w := newWorld(t)
	s := w.segment(4 * gib)
	w.ok(s.Protect(w.c, gib, 2*gib, cow.Read))
	w.ok(s.Discard(w.c, page, 3*gib))
	w.equal("frames", w.frames(), 0)
	w.fill(s, 600, 1)
	w.ok(s.Discard(w.c, 0, 600*page))
	w.equal("frames once every page is discarded", w.frames(), 0)
	w.finish()
}

func TestDiscardMorePagesThanABatchHolds(t *testing.T) {
	explore(t, 2, 4, func(w world) {
		s := w.segment(gib)
		w.on(1, func(w world) { w.fill(s, 400, 1) })
		w.ok(s.Discard(w.c, page, 398*page))
		w.equal("frames", w.frames(), 4)
	})
}

func TestDiffCostsWhatDiverged(t *testing.T) {
	w := newWorld(t)
	s := w.segment(2 * gib)
	for off := cow.Offset(0); off < 2*gib; off += 16 * table {
		w.store(s, off, 1)
	}
	snap := w.snapshot(s)
	w.store(s, 0, 1) // copied, and yet the same
	w.store(s, 2*page-8, 1)
	w.store(snap, 5*table, 1)
	var got []cow.Offset
	cost := w.cost(func() { w.ok(s.Diff(w.c, snap, func(off cow.Offset) { got = append(got, off) })) })
	w.equal("pages", got, []cow.Offset{page, 5 * table})
	w.equal("cost", cost, mmu.Counters{Visited: 6})
}

func TestMerge(t *testing.T) {
	w := worldOn(t, sim.New(t, sim.Config{RAM: 8 << 20}))
	a, b := w.segment(gib), w.segment(gib)
	// So many pages in so few buckets that the hash alone would join some.
	for i := range cow.Offset(mmu.Fanout) {
		w.store(a, i*page+8*i, 1)
		w.store(b, i*page+8*i, 1)
	}
	w.store(a, table, 0)
	w.equal("frames freed: each twin, and the page of zeros", w.Memory.Merge(w.c), mmu.Fanout+1)
	w.equal("the second time", w.Memory.Merge(w.c), 0)
	w.equal("the page of zeros", a.Walk(w.c, table)[mmu.Data].Frame(), w.Memory.ZeroPage())
	for i := range cow.Offset(mmu.Fanout) {
		w.store(a, i*page+8*i, 2)
		w.want(b, i*page+8*i, 1)
	}
	w.finish()
}

func TestCountsPassSixteenBits(t *testing.T) {
	w := newWorld(t)
	s, n := w.segment(gib), cow.Offset(1)
	w.store(s, 0, 7)
	for ; n <= 1<<16; n *= 2 {
		w.ok(s.Map(w.c, n*page, s, 0, n*page, cow.ReadWrite))
	}
	w.equal("count", w.Frames.Count(s.Walk(w.c, 0)[mmu.Data].Frame()), n)
	w.store(s, 0, 8)
	w.want(s, (n-1)*page, 7)
	w.finish()
}

func TestStats(t *testing.T) {
	w := newWorld(t)
	s := w.segment(gib)
	w.fill(s, 4, 1)
	snap := w.snapshot(s)
	w.store(s, 0, 4) // equal to its fourth page
	w.Memory.Merge(w.c)
	w.store(s, page, 9)
	viewed := w.segment(gib)
	w.store(viewed, 0, 1)
	view := w.made(viewed.ShareLive(w.c, w.here()))

	got := map[*cow.Segment]cow.Footprint{}
	w.Memory.Stats(w.c, func(s *cow.Segment, f cow.Footprint) { got[s] = f })
	w.equal("footprints", []cow.Footprint{got[s], got[snap], got[viewed], got[view]},
		[]cow.Footprint{{Resident: 6, Private: 3}, {Resident: 6, Private: 4}, {Resident: 3}, {Resident: 3}})
	w.equal("what a drop frees", w.cost(func() { snap.Drop(w.c) }).Freed, 4)
	w.finish()
}

func TestRewindKeepsHotPages(t *testing.T) {
	w := newWorld(t)
	s := w.segment(gib)
	w.fill(s, 300, 1)
	start := w.snapshot(s)
	w.fill(s, 16, 1000)
	round := w.cost(func() {
		w.ok(s.Rewind(w.c, start))
		w.verify(s, 300, 1)
		w.fill(s, 16, 2000)
	})
	w.equal("a round", round, mmu.Counters{Copied: 16})

	w.fill(s, 300, 3000)
	w.ok(s.Rewind(w.c, start))
	w.verify(s, 300, 1)
	w.equal("frames after more pages than it keeps", w.frames(), 302)
	w.finish()
}

func TestASpaceKeepsHotPagesBesideAnIdleCPU(t *testing.T) {
	w := worldOn(t, sim.New(t, sim.Config{CPUs: 2}))
	s := w.segment(gib)
	w.fill(s, 16, 1)
	before := w.fork()
	w.on(1, func(w world) { w.fill(s, 16, 1000) })
	round := w.cost(func() {
		w.ok(w.space.Restore(w.c, before, true))
		w.verify(s, 16, 1)
		w.fill(s, 16, 2000)
	})
	w.equal("a round", round, mmu.Counters{Copied: 16})
	w.finish()
}

func TestRestoreASpace(t *testing.T) {
	for _, keep := range []bool{false, true} {
		w := newWorld(t)
		kept, dropped, shared := w.segment(gib), w.segment(2*gib), w.segment(gib)
		shared.Inherit = cow.InheritShare
		w.store(kept, 0, 1)
		w.store(dropped, gib, 2)
		before, droppedAt := w.fork(), dropped.Address(0)
		w.store(kept, 0, 3)
		w.store(shared, 0, 4)
		addedAt := w.segment(gib).Address(0)
		dropped.Drop(w.c)

		w.ok(w.space.Restore(w.c, before, keep))
		w.want(kept, 0, 1)
		w.want(w.space.SegmentAt(droppedAt), gib, 2)
		w.want(shared, 0, 4)
		w.equal("the segment that was added", w.space.SegmentAt(addedAt), nil)
		w.finish()
	}
}

func TestLivePagesAreSharedForGood(t *testing.T) {
	w := newWorld(t)
	s := w.segment(gib)
	w.store(s, 0, 9)
	w.ok(s.MakeLive(w.c, 0, 2*page, cow.ReadWrite))
	snap := w.snapshotApart(s)
	w.Memory.Merge(w.c) // they are zeros, and equal
	w.store(snap, 0, 1)
	w.store(s, page, 2)
	w.ok(s.Restore(w.c, snap))
	w.verify(s, 2, 1)
	w.verify(snap, 2, 1)
	w.ok(s.Discard(w.c, 0, page))
	w.store(s, 0, 3)
	w.want(snap, 0, 1)
	w.finish()
}

func TestOnlyWhatChangedSinceALayerIsMarked(t *testing.T) {
	offsets := []cow.Offset{0, page, 2 * page, table, gib}
	for name, mark := range map[string]func(world, *cow.Segment){
		"loaded": func(w world, s *cow.Segment) { s.MarkLoaded(w.c, 5) },
		"saved": func(w world, s *cow.Segment) {
			saved := w.snapshot(s)
			s.MarkSaved(w.c, saved, 5)
			saved.Drop(w.c)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			marked := func(s *cow.Segment) []cow.Offset {
				return slices.DeleteFunc(slices.Clone(offsets), func(off cow.Offset) bool { return !w.changed(s, off) })
			}
			s := w.segment(2 * gib)
			for _, off := range offsets {
				w.store(s, off, 1)
			}
			mark(w, s)
			w.equal("at first", marked(s), []cow.Offset{})
			w.equal("a page costs one fault", w.cost(func() { w.store(s, 0, 2); w.store(s, 0, 3) }), mmu.Counters{Faults: 1})
			snap := w.snapshot(s)
			w.store(s, page, 2)
			w.ok(snap.Discard(w.c, gib, gib))
			w.Memory.Merge(w.c)
			w.equal("the segment", marked(s), []cow.Offset{0, page})
			w.equal("its snapshot", marked(snap), []cow.Offset{0, gib})
			w.equal("the snapshot's parent", snap.Parent(), 5)
			w.finish()
		})
	}
}

func TestAChangeClearsTheTagsOnItsPath(t *testing.T) {
	for name, change := range map[string]func(world, *cow.Segment){
		"store": func(w world, s *cow.Segment) { w.store(s, 0, 2) },
		"claim of a protected page": func(w world, s *cow.Segment) {
			w.ok(s.Protect(w.c, 0, page, cow.Read))
			_, err := s.Claim(w.c, 0)
			w.ok(err)
		},
	} {
		w := newWorld(t)
		s := w.segment(gib)
		w.fill(s, 2, 1)
		root := w.hold(s)[0]
		w.eachEntry(&root, mmu.Directory, func(e *mmu.Entry, _ mmu.Level) { w.Memory.Tag(e, 7) })
		w.Memory.Release(w.c, root, mmu.Directory)
		w.equal(name+": frames allocated", w.cost(func() { change(w, s) }).Allocated, 0)
		for _, e := range s.Walk(w.c, 0) {
			w.equal(name+": a tag on the path", w.Frames.Tag(e.Frame()), 0)
		}
		w.equal(name+": the next page's tag", w.Frames.Tag(s.Walk(w.c, page)[mmu.Data].Frame()), 7)
		w.finish()
	}
}

func TestFillUsesTheLastFrame(t *testing.T) {
	const pages = 150 // in two tables
	for limit, want := range map[int]error{pages + 3: nil, pages + 2: cow.ErrNoMemory, mmu.NoLimit: nil} {
		w := newWorld(t)
		s, err := w.segment(gib), error(nil)
		w.Frames.SetLimit(w.c, limit)
		filler, filled := s.Fill(w.c), cow.Offset(0)
		for f := mmu.Frame(0); filled < pages; filled++ {
			if f, err = filler.Page(table - 70*page + filled*page); err != nil {
				break
			}
			w.Frames.Words(f)[0] = uint64(filled)
		}
		filler.Done()
		w.Frames.SetLimit(w.c, mmu.NoLimit)
		w.refused(err, want)
		for i := range filled {
			w.want(s, table-70*page+i*page, uint64(i))
		}
		w.finish()
	}
}

func TestBuildATreeFromEntries(t *testing.T) {
	w := newWorld(t)
	shape := func(level mmu.Level) cow.Shape { return cow.Shape{Level: level, Access: cow.ReadWrite} }
	child, err := w.Memory.NewEntry(w.c, shape(mmu.Data))
	w.ok(err)
	*w.Frames.Words(child.Frame()) = [page / 8]uint64{7}
	// Each table has its child twice, and then blanks.
	for level := mmu.PageTable; level <= mmu.Directory; level++ {
		parent, err := w.Memory.NewEntry(w.c, shape(level))
		w.ok(err)
		entries := w.Frames.Table(parent.Frame())
		entries[0], entries[1] = child, w.Memory.ShareEntry(w.c, shape(level-1), child.Frame())
		for i := 2; i < len(entries); i++ {
			entries[i] = w.Memory.ShareEntry(w.c, shape(level-1), 0)
		}
		child = parent
	}
	s := w.made(w.adopt([]mmu.Entry{child}, 3, w.here()))
	w.check()
	w.store(s, 0, 8)
	w.want(s, table+page, 7)
	w.want(s, 2*table, 0)
	w.finish()
}
