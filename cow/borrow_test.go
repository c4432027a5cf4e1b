package cow_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/mmu"
)

func TestBorrowFillsOnlyGaps(t *testing.T) {
	explore(t, 2, 20, func(w world) {
		from, s := w.segment(gib), w.segment(gib)
		w.fill(from, 3, 10)
		w.store(s, table, 7)
		w.on(1, func(w world) { w.want(s, table+page, 0); w.store(from, page, 11) }) // both are in its TLB
		w.ok(s.Borrow(w.c, table-page, from, 0, 4*page, cow.Read))
		w.check()
		w.on(1, func(w world) {
			w.store(from, 2*page, 99)
			for i, want := range []uint64{10, 7, 12, 0} {
				w.want(s, table-page+cow.Offset(i)*page, want)
			}
			w.refused(w.tryStore(s, table+page, 1), cow.ErrProtected)
			w.store(s, table+2*page, 1) // a gap on both sides keeps its protection
		})
	})
}

func TestBorrowSharesWholeTables(t *testing.T) {
	explore(t, 2, 20, func(w world) {
		from, s := w.segment(gib), w.segment(gib)
		w.on(1, func(w world) { w.want(s, 2*table, 0); w.fill(from, 4, 1); w.store(from, table, 5) })
		before := w.frames()
		w.ok(s.Borrow(w.c, 2*table, from, 0, 2*table, cow.ReadWrite))
		w.equal("frames taken: one directory", w.frames()-before, 1)
		w.check()
		w.on(1, func(w world) {
			w.store(from, 0, 8)
			w.store(s, 3*table, 9)
			w.want(s, 2*table, 1)
			w.want(from, table, 5)
		})

		// Another protection needs a table of its own.
		w.ok(s.Borrow(w.c, 8*table, from, 0, table, cow.Read))
		w.refused(w.tryStore(s, 8*table, 1), cow.ErrProtected)
	})
}

func TestMapSharesPagesAndNoTable(t *testing.T) {
	explore(t, 2, 20, func(w world) {
		from, s := w.segment(gib), w.segment(gib)
		w.on(1, func(w world) { w.store(from, 0, 4); w.store(from, table, 5); w.store(s, 2*table+page, 6) })
		w.refused(s.Map(w.c, 2*table, from, gib, page, cow.Read), cow.ErrOutside)
		w.want(s, 2*table+page, 6)

		w.ok(s.Map(w.c, 2*table, from, 0, 2*table, cow.ReadWrite))
		w.equal("frames: a directory and two tables each, and two pages", w.frames(), 8)
		w.check()
		w.on(1, func(w world) {
			w.store(from, 0, 8)
			w.want(s, 2*table, 4)
			w.want(s, 2*table+page, 0)
			w.want(s, 3*table, 5)
		})
	})
}

func TestBorrowLosesNoStore(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		from, s := w.segment(gib), w.segment(gib)
		w.store(from, page, 3)
		wr := writerOf(s, 0, 2*page)
		wr.beside(w, func() { w.ok(s.Borrow(w.c, 0, from, 0, table, cow.ReadWrite)) })
		w.want(s, page, 3)
	})
}

func TestLivePagesComeAndGo(t *testing.T) {
	w := newWorld(t)
	file, view := w.segment(gib), w.segment(gib)
	w.fill(file, 2, 1)
	before := w.snapshot(file)
	w.ok(file.BeginLive(w.c, 0, 3*page))
	w.ok(view.Borrow(w.c, 0, file, 0, 3*page, cow.ReadWrite))
	w.store(view, 8, 5)
	w.want(file, 0, 1)
	w.want(file, 8, 5)
	w.want(before, 8, 0)
	w.store(file, 2*page, 6)
	w.want(view, 2*page, 6)

	view.Drop(w.c)
	w.ok(file.EndLive(w.c, 0, 3*page))
	after := w.snapshot(file)
	w.store(file, 2*page, 7)
	w.want(after, 2*page, 6)
	w.finish()
}

func TestAPageThatIsNoLongerLiveIsCopiedIfAnotherHasIt(t *testing.T) {
	w := newWorld(t)
	file, view := w.segment(gib), w.segment(gib)
	w.ok(file.BeginLive(w.c, 0, page))
	w.ok(view.Borrow(w.c, 0, file, 0, page, cow.ReadWrite))
	w.store(file, 0, 1)
	w.ok(file.EndLive(w.c, 0, page))
	w.ok(view.EndLive(w.c, 0, page))
	w.store(file, 0, 2)
	w.want(view, 0, 1)
	w.finish()
}

func TestOwnKeepsThePagesBytes(t *testing.T) {
	w := newWorld(t)
	s := w.segment(gib)
	w.store(s, 8, 3)
	snap := w.snapshot(s)
	f, err := s.Own(w.c, 0)
	w.ok(err)
	w.Frames.Words(f)[0] = 4
	w.want(s, 0, 4)
	w.want(s, 8, 3)
	w.want(snap, 0, 0)
	w.finish()
}

func TestProtectPopulatedShutsTheGaps(t *testing.T) {
	w := newWorld(t)
	s := w.segment(gib)
	w.store(s, 0, 0)
	w.store(s, page, 0)
	w.equal("frames merged", w.Memory.MergePopulated(w.c), 1)
	w.ok(s.ProtectPopulated(w.c, 0, 2*table, cow.Read))
	for off, want := range map[cow.Offset]cow.Access{0: cow.Read, page: cow.Read, 2 * page: cow.None, table: cow.None, 2 * table: cow.ReadWrite} {
		w.equal("protection", cow.AccessOf(s.Walk(w.c, off)[mmu.Data]), want)
	}
	w.finish()
}

// With each segment in a space of its own, no flush of one can stand in for the other's.
func TestBorrowReachesTheTLBsOfBothSpaces(t *testing.T) {
	for _, length := range []cow.Offset{page, table} {
		explore(t, 3, 5, func(w world) {
			from := w.segment(gib)
			s := w.made(w.Memory.NewSegment(w.c, gib, cow.ReadWrite, cow.Placement{Space: w.newSpace()}))
			w.store(s, table, 1) // so that s has its own directory
			w.on(1, func(w world) { w.store(from, 0, 5) })
			w.on(2, func(w world) {
				if length == page {
					w.store(s, page, 1) // and its own table
				}
				w.want(s, 0, 0)
			})
			w.ok(s.Borrow(w.c, 0, from, 0, length, cow.ReadWrite))
			w.on(1, func(w world) { w.store(from, 0, 6) })
			w.on(2, func(w world) { w.want(s, 0, 5) })
		})
	}
}
