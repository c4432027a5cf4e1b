package cow_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
)

func aheadWorld(t *testing.T) world {
	w := worldOn(t, sim.New(t, sim.Config{RAM: 32 << 20}))
	w.Memory.RunAhead = true
	return w
}

func TestAWriterInOrderTakesFewFaults(t *testing.T) {
	const pages = 4 * table / page
	w := aheadWorld(t)
	s := w.segment(gib)
	first := w.cost(func() { w.fill(s, pages, 1) })
	w.equal("faults at pages 0, 1, 2, 4 and so on to 256, and then once a table", first.Faults, uint64(10+3))
	w.equal("frames", w.frames(), 1+4+pages)

	snap := w.snapshot(s)
	again := w.cost(func() { w.fill(s, 32, 1000) })
	w.equal("faults at pages 0, 1, 2, 4, 8, 16 and 24", again.Faults, uint64(7))
	w.equal("copies", again.Copied, uint64(2+32))
	w.verify(s, 32, 1000)
	w.verify(snap, pages, 1)
	w.want(s, 32*page, w.load(snap, 32*page))
	w.finish()
}

func TestAWriterThatSkipsGetsNoPageAhead(t *testing.T) {
	w := aheadWorld(t)
	s := w.segment(gib)
	for off := cow.Offset(0); off < table; off += 2 * page {
		w.store(s, off, 1)
	}
	w.equal("frames", w.frames(), 2+table/page/2)
	w.finish()
}

func TestRunningAheadStopsAtWhatMayNotBeWritten(t *testing.T) {
	w := aheadWorld(t)
	s := w.segment(gib)
	w.ok(s.Protect(w.c, 10*page, page, cow.Read))
	w.fill(s, 9, 1)
	w.equal("frames", w.frames(), 2+10)
	w.refused(w.tryStore(s, 10*page, 1), cow.ErrProtected)
	w.finish()
}

func TestRunningAheadNeverMakesAStoreFail(t *testing.T) {
	w := aheadWorld(t)
	s := w.segment(gib)
	w.Frames.SetLimit(w.c, 2+11)
	w.fill(s, 11, 1)
	w.refused(w.tryStore(s, 11*page, 1), cow.ErrNoMemory)
	w.Frames.SetLimit(w.c, w.empty.Limit)
	w.finish()
}

// The reader has each old frame in its TLB, and must not go on seeing it once the writer has stored.
func TestAPageCopiedAheadIsInvalidatedBeforeItIsWritten(t *testing.T) {
	const pages = 8
	explore(t, 2, seeds, func(w world) {
		w.Memory.RunAhead = true
		s := w.segment(gib)
		w.fill(s, pages, 1)
		snap, stored := w.snapshot(s), false
		w.on(1, func(w world) { w.verify(s, pages, 1) })
		w.together(func(w world) { w.fill(s, 5, 1) }, func(w world) {
			w.load(s, 7*page)
			w.store(s, 7*page, 99)
			stored = true
		})
		w.equal("stored", stored, true)
		w.store(s, 6*page, 77)
		w.on(1, func(w world) { w.want(s, 6*page, 77) })
		w.want(s, 7*page, 99)
		w.verify(snap, pages, 1)
	})
}
