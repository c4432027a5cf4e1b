package cow_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/mmu"
)

// seeds is how many interleavings each race is run under.
const seeds = 200

// A writer stores 1 in each of some words in turn, then 2, and so on.
type writer struct {
	words []place
	done  int // stores
	stop  bool
}

type place struct {
	s   *cow.Segment
	off cow.Offset
}

func writerOf(s *cow.Segment, offsets ...cow.Offset) *writer {
	wr := new(writer)
	for _, off := range offsets {
		wr.words = append(wr.words, place{s, off})
	}
	return wr
}

func (wr *writer) run(w world) {
	for n := len(wr.words); !wr.stop; wr.done++ {
		at, round := wr.words[wr.done%n], uint64(wr.done/n)
		w.want(at.s, at.off, round) // no store was lost
		w.store(at.s, at.off, round+1)
	}
}

// beside runs f on CPU 0 while the writer runs on CPU 1, and is some way in.
func (wr *writer) beside(w world, f func(), others ...func(world)) {
	w.together(func(w world) {
		for turn, ahead := 0, w.Random().IntN(3*len(wr.words)); wr.done < ahead; turn++ {
			w.c.Preempt()
		}
		f()
		wr.stop = true
	}, append([]func(world){wr.run}, others...)...)
}

// instant returns the number of stores that a copy of the words holds, and fails
// unless those are the first so many.
func (wr *writer) instant(w world, copyOf func(*cow.Segment) *cow.Segment) (stores int) {
	var got []uint64
	for _, at := range wr.words {
		got = append(got, w.load(copyOf(at.s), at.off))
		stores += int(got[len(got)-1])
	}
	for i, value := range got {
		if int(value) != (stores+len(got)-1-i)/len(got) {
			w.Fatalf("%v is not one instant", got)
		}
	}
	return stores
}

// wantInstant has take copy the words, and fails unless the copy is of one
// instant during that call, and stays so.
func (wr *writer) wantInstant(w world, take func() func(*cow.Segment) *cow.Segment) {
	before := wr.done
	copyOf := take()
	after, stores := wr.done, wr.instant(w, copyOf)
	if stores < before || stores > after+1 {
		w.Fatalf("a copy made between store %d and store %d holds %d", before, after, stores)
	}
	for wr.done <= after+len(wr.words) {
		w.c.Preempt()
	}
	w.equal("stores in the copy, a round later", wr.instant(w, copyOf), stores)
}

func only(s *cow.Segment) func(*cow.Segment) *cow.Segment {
	return func(*cow.Segment) *cow.Segment { return s }
}

func TestEveryKindOfSnapshotIsOneInstantAcrossSeveralGiB(t *testing.T) {
	for name, take := range map[string]func(world, *cow.Segment) *cow.Segment{
		"snapshot":      world.snapshot,
		"another space": world.snapshotApart,
		"fork":          func(w world, s *cow.Segment) *cow.Segment { return w.fork().SegmentAt(s.Address(0)) },
		"checkpoint": func(w world, s *cow.Segment) *cow.Segment {
			return w.made(w.adopt(w.hold(s), cow.NoLayer, w.here()))
		},
		"restore": func(w world, s *cow.Segment) *cow.Segment {
			other := w.segment(s.Size())
			w.store(other, 0, 99)
			w.ok(other.Restore(w.c, s))
			return other
		},
		"rewind": func(w world, s *cow.Segment) *cow.Segment {
			other := w.snapshot(s)
			w.fill(other, 2, 99)
			w.ok(other.Rewind(w.c, s))
			return other
		},
	} {
		t.Run(name, func(t *testing.T) {
			explore(t, 2, seeds/2, func(w world) {
				s := w.segment(3 * gib)
				wr := writerOf(s, 2*gib, 0, gib+table, page)
				wr.beside(w, func() {
					for range 2 {
						wr.wantInstant(w, func() func(*cow.Segment) *cow.Segment { return only(take(w, s)) })
					}
				})
			})
		})
	}
}

func TestForkIsOneInstantAcrossSegments(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		a, b, c := w.segment(gib), w.segment(2*gib), w.segment(gib)
		wr := &writer{words: []place{{c, 0}, {a, 0}, {b, gib}, {a, page}}}
		wr.beside(w, func() {
			wr.wantInstant(w, func() func(*cow.Segment) *cow.Segment {
				child := w.fork()
				return func(s *cow.Segment) *cow.Segment { return child.SegmentAt(s.Address(0)) }
			})
		})
	})
}

func TestSnapshotOfOneViewStopsAWriterInAnother(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		s := w.segment(gib)
		wr := writerOf(w.made(s.ShareLive(w.c, cow.Placement{Space: w.newSpace(), At: 9 * gib, Fixed: true})), 0, page, table)
		wr.beside(w, func() {
			wr.wantInstant(w, func() func(*cow.Segment) *cow.Segment { return only(w.snapshot(s)) })
		})
	})
}

func TestSnapshotWhileTheWriterSwitchesSpaces(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		s := w.segment(gib)
		view := w.made(s.ShareLive(w.c, cow.Placement{Space: w.newSpace()}))
		wr := &writer{words: []place{{s, 0}, {s, page}, {view, 2 * page}}}
		wr.beside(w, func() {
			for range 3 {
				wr.wantInstant(w, func() func(*cow.Segment) *cow.Segment { return only(w.snapshot(s)) })
			}
		})
	})
}

func TestCPUsFaultAtOnceInSegmentsThatShareTables(t *testing.T) {
	explore(t, 3, seeds, func(w world) {
		a := w.segment(gib)
		w.fill(a, 3, 100)
		b, c := w.snapshot(a), w.snapshotApart(a)
		rewrite := func(s *cow.Segment, first uint64) func(world) {
			return func(w world) {
				w.verify(s, 3, 100)
				w.fill(s, 2, first)
				w.verify(s, 2, first)
				w.want(s, 2*page, 102)
			}
		}
		w.together(rewrite(a, 1000), rewrite(b, 2000), rewrite(c, 3000))
		w.equal("frames: two tables and two pages each, and one page shared", w.frames(), 3*4+1)
	})
}

func TestCPUsFaultAtOnceOnOnePage(t *testing.T) {
	explore(t, 3, seeds, func(w world) {
		s := w.segment(gib)
		w.store(s, 0, 7)
		snap := w.snapshot(s)
		mine := func(w world) { w.store(s, 8*cow.Offset(w.c.ID+1), 1) }
		w.together(mine, mine, mine)
		for off := cow.Offset(8); off <= 24; off += 8 {
			w.want(s, off, 1)
			w.want(snap, off, 0)
		}
		w.equal("frames: one path was copied once", w.frames(), 6)
	})
}

// Frames are reserved for copies that may turn out not to be needed.
func TestTheOtherSideLetsGoDuringACopy(t *testing.T) {
	for name, change := range map[string]func(w world, s *cow.Segment) error{
		"store":   func(w world, s *cow.Segment) error { return w.tryStore(s, 0, 1) },
		"protect": func(w world, s *cow.Segment) error { return s.Protect(w.c, 0, page, cow.Read) },
		"claim":   func(w world, s *cow.Segment) error { _, err := s.Claim(w.c, 0); return err },
		"map":     func(w world, s *cow.Segment) error { return s.Map(w.c, 5*page, s, 0, page, cow.ReadWrite) },
	} {
		t.Run(name, func(t *testing.T) {
			explore(t, 2, seeds, func(w world) {
				s := w.segment(gib)
				w.fill(s, 2, 100)
				other := w.snapshotApart(s)
				w.together(func(w world) { w.ok(change(w, s)) }, func(w world) { w.store(other, page, 2) })
				w.want(s, page, 101)
				w.want(other, 0, 100)
			})
		})
	}
}

func TestASnapshotIsDroppedDuringFaultsOnBothSides(t *testing.T) {
	explore(t, 3, seeds, func(w world) {
		s := w.segment(gib)
		w.fill(s, 2, 100)
		leaving, staying := w.snapshot(s), w.snapshotApart(s)
		w.together(
			func(w world) { leaving.Drop(w.c) },
			func(w world) { w.store(s, 0, 1) },
			func(w world) { w.store(staying, page, 2) })
		w.want(s, page, 101)
		w.want(staying, 0, 100)
		w.equal("frames", w.frames(), 8)
	})
}

func TestMergeUnderAWriterLosesNoStore(t *testing.T) {
	explore(t, 3, seeds, func(w world) {
		s, twin := w.segment(gib), w.segment(gib)
		w.fill(twin, 6, 1) // what the writer's pages are about to hold
		wr := writerOf(s, 0, page, table)
		wr.beside(w, func() {
			for range 3 {
				w.Memory.Merge(w.c)
			}
		}, func(w world) {
			for !wr.stop {
				w.verify(twin, 6, 1)
				w.c.Enter(nil)
			}
		})
		w.equal("stores", wr.instant(w, only(s)), wr.done)
	})
}

func TestNoStoreLandsOnceProtectHasReturned(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		s := w.segment(gib)
		w.store(s, 0, 1)
		var last uint64
		w.together(func(w world) {
			w.ok(s.Protect(w.c, 0, page, cow.Read))
			last = w.load(s, 0)
		}, func(w world) {
			for i := uint64(2); i < 1000 && w.tryStore(s, 0, i) == nil; i++ {
			}
		})
		w.want(s, 0, last)
	})
}

func TestAStoreDuringASaveIsInItOrStaysMarked(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		s := w.segment(2 * gib)
		wr := writerOf(s, 0, page, table, gib)
		var saved *cow.Segment
		wr.beside(w, func() {
			saved = w.snapshotApart(s)
			s.MarkSaved(w.c, saved, 1)
		})
		for _, at := range wr.words {
			if w.load(s, at.off) != w.load(saved, at.off) && !w.changed(s, at.off) {
				w.Fatalf("the store at %#x is in neither this save nor the next", at.off)
			}
		}
	})
}

func TestDropASpaceThatOtherCPUsAreIdleInOrLeaving(t *testing.T) {
	explore(t, 3, seeds, func(w world) {
		stays := w.segment(gib)
		goes := w.snapshotApart(stays)
		w.on(1, func(w world) { w.store(goes, 0, 1) })
		w.on(2, func(w world) { w.store(goes, page, 1) })
		w.together(func(w world) {
			goes.Space().Drop(w.c)
			w.fill(w.snapshot(stays), 8, 1<<60) // in the frames of that space
		}, func(w world) { w.store(stays, 0, 2) })
		w.equal("the idle CPU's space", w.CPU(2).Space(), (*mmu.AddressSpace)(nil))
	})
}

func TestCheckAndStatsHoldUnderWriters(t *testing.T) {
	explore(t, 2, seeds/4, func(w world) {
		s := w.segment(gib)
		writerOf(s, 0, page, table).beside(w, func() {
			for range 3 {
				snap := w.snapshot(s)
				_, err := w.Memory.Check(w.c)
				w.ok(err)
				w.Memory.Stats(w.c, func(_ *cow.Segment, f cow.Footprint) {
					if f.Private > f.Resident || f.Resident > 6 {
						w.Fatalf("a footprint of %+v", f)
					}
				})
				snap.Drop(w.c)
			}
		})
	})
}
