package cow_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/mmu"
)

// Each test here is a race that another system has lost. The bugs that need no
// race to show are scenarios: tests/scenarios/report-*.cow.

// mit-pdos/biscuit d5e84ede18
func TestReportNoShootdownAfterFork(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		s := w.segment(gib)
		wr := writerOf(s, 0, page)
		wr.beside(w, func() {
			wr.wantInstant(w, func() func(*cow.Segment) *cow.Segment { return only(w.fork().SegmentAt(s.Address(0))) })
		})
	})
}

// mit-pdos/biscuit 878d28f8c9
func TestReportInterruptBeforeTheOtherCPUCouldTakeIt(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		s := w.segment(gib)
		w.store(s, 0, 1)
		var snap *cow.Segment
		var seen uint64
		// CPU 1 has yet to run its first instruction.
		w.together(func(w world) {
			snap = w.snapshot(s)
			seen = w.load(snap, 0)
		}, func(w world) { w.store(s, 0, 2) })
		w.on(1, func(w world) { w.store(s, 0, 3) })
		w.want(snap, 0, seen)
	})
}

// golang/go issue 34988
func TestReportCopyWritableBeforeOthersHadFlushed(t *testing.T) {
	explore(t, 3, 2*seeds, func(w world) {
		const x = 8
		s := w.segment(gib)
		w.store(s, x, 0)
		w.snapshot(s)
		w.on(2, func(w world) { w.want(s, x, 0) })
		var lock mmu.Lock
		var raised uint64
		locked := func(f func(world)) func(world) {
			return func(w world) {
				for range 4 {
					lock.Acquire(w.c)
					f(w)
					lock.Release()
				}
			}
		}
		w.together(
			func(w world) { w.store(s, 0, 1) },
			locked(func(w world) { raised++; w.store(s, x, raised) }),
			locked(func(w world) { w.want(s, x, raised); w.want(s, x, raised) }))
	})
}

// redox-os/kernel 4e392d05
func TestReportOldFrameFreedBeforeTheShootdown(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		s, other := w.segment(gib), w.segment(gib)
		w.store(s, 0, 7)
		snap, done := w.snapshot(s), false
		w.together(func(w world) {
			w.store(s, 8, 1)
			snap.Drop(w.c)
			w.fill(other, 4, 0xbad)
			done = true
		}, func(w world) {
			for !done {
				w.want(s, 0, 7)
			}
		})
	})
}
