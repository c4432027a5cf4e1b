package cow_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

const tablePages = table / page

func aheadWorld(t sim.Test, config sim.Config) world {
	config.RAM = 32 << 20
	w := worldOn(t, sim.New(t, config))
	w.Memory.WorkAhead = true
	return w
}

func TestAWriterInOrderTakesTwoFaultsForATable(t *testing.T) {
	const pages = 3 * tablePages
	w := aheadWorld(t, sim.Config{})
	s := w.segment(gib)
	w.equal("faults", w.cost(func() { w.fill(s, pages, 1) }).Faults, uint64(tablePages+2*2))
	w.equal("frames", w.frames(), 1+3+pages)
	w.equal("a page is marked", w.changed(s, (pages-1)*page), true)

	snap := w.snapshot(s)
	w.equal("faults that copy", w.cost(func() { w.fill(s, pages, 5000) }).Faults, uint64(pages))
	w.verify(s, pages, 5000)
	w.verify(snap, pages, 1)
	w.finish()
}

func TestPagesThatOthersHaveLetGoOfTakeOneFault(t *testing.T) {
	const pages = 100
	w := aheadWorld(t, sim.Config{})
	s, keeper := w.segment(gib), w.segment(gib)
	w.fill(s, pages+2, 1)
	w.ok(s.Protect(w.c, pages*page, page, cow.Read))
	w.ok(keeper.Borrow(w.c, 0, s, (pages+1)*page, page, cow.ReadWrite))
	snap := w.snapshot(s)
	w.store(s, 0, 1)
	snap.Drop(w.c)

	w.equal("the cost", w.cost(func() { w.fill(s, pages, 1000) }), mmu.Counters{Faults: 1})
	w.refused(w.tryStore(s, pages*page, 1), cow.ErrProtected)
	w.store(s, (pages+1)*page, 7)
	w.want(keeper, 0, pages+2)

	snap = w.snapshot(s)
	w.fill(s, pages, 2000)
	w.verify(snap, pages, 1000)
	w.finish()
}

func TestAPageThatACheckpointHasSavedKeepsItsFault(t *testing.T) {
	w := aheadWorld(t, sim.Config{})
	s := w.segment(gib)
	w.fill(s, 4, 1)
	snap := w.snapshot(s)
	w.store(s, 0, 1)
	snap.Drop(w.c)
	saved := s.Walk(w.c, 3*page)[mmu.Data].Frame()
	w.Frames.SetTag(saved, 7)

	w.equal("faults", w.cost(func() { w.fill(s, 3, 1000) }).Faults, uint64(1))
	w.equal("the tag", w.Frames.Tag(saved), mmu.Tag(7))
	w.store(s, 3*page, 1)
	w.equal("the tag after a store", w.Frames.Tag(saved), mmu.Tag(0))
	w.finish()
}

func TestAWriterThatSkipsAPageGetsNoneAhead(t *testing.T) {
	w := aheadWorld(t, sim.Config{})
	s := w.segment(gib)
	w.fill(s, tablePages-1, 1)
	w.store(s, table, 1)
	w.equal("frames", w.frames(), 3+tablePages)
	w.finish()
}

func TestAWriterThatTurnsToStridesGetsOneTableAhead(t *testing.T) {
	const strides = 10
	w := aheadWorld(t, sim.Config{})
	s := w.segment(gib)
	w.fill(s, tablePages, 1)
	for i := range cow.Offset(strides) {
		w.store(s, (i+1)*table, 1)
	}
	w.equal("frames", w.frames(), 2+tablePages+2*strides+tablePages-2)
	w.finish()
}

func TestPopulatingAheadStopsAtWhatMayNotBeWrittenOrHasBytes(t *testing.T) {
	w := aheadWorld(t, sim.Config{})
	guarded, used := w.segment(gib), w.segment(gib)
	w.ok(guarded.Protect(w.c, table+10*page, page, cow.Read))
	w.fill(guarded, tablePages+1, 1)
	w.equal("frames", w.frames(), 3+tablePages+10)
	w.refused(w.tryStore(guarded, table+10*page, 1), cow.ErrProtected)

	w.store(used, table+10*page, 7)
	w.fill(used, tablePages+1, 1)
	w.want(used, table+10*page, 7)
	w.finish()
}

func TestPopulatingAheadNeverMakesAStoreFail(t *testing.T) {
	w := aheadWorld(t, sim.Config{})
	s := w.segment(gib)
	w.Frames.SetLimit(w.c, 3+tablePages+11)
	w.fill(s, tablePages+11, 1)
	w.refused(w.tryStore(s, table+11*page, 1), cow.ErrNoMemory)
	w.Frames.SetLimit(w.c, w.empty.Limit)
	w.finish()
}

// The other CPU has the zero page in its TLB, and must not go on seeing it after the store.
func TestAPagePopulatedAheadIsInvalidated(t *testing.T) {
	const far = table + 7*page
	for seed := range uint64(8) {
		w := aheadWorld(t, sim.Config{CPUs: 2, Seed: seed})
		s := w.segment(gib)
		w.fill(s, tablePages, 1)
		w.on(1, func(w world) { w.want(s, far, 0) })
		w.store(s, table, 1)
		w.equal("faults", w.cost(func() { w.store(s, far, 77) }).Faults, uint64(0))
		w.on(1, func(w world) { w.want(s, far, 77) })
		w.finish()
	}
}
