package cow_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

func TestTenThousandSnapshotsInAChain(t *testing.T) {
	w := worldOn(t, sim.New(t, sim.Config{RAM: 256 << 20}))
	chain := []*cow.Segment{w.segment(gib)}
	w.fill(chain[0], 2, 0)
	for i := range 10_000 {
		link := w.cost(func() {
			chain = append(chain, w.snapshot(chain[i]))
			w.store(chain[i+1], 0, uint64(i+1))
		})
		link.Invlpg = 0
		w.equal("the cost of a link, however deep", link, mmu.Counters{Faults: 1, Copied: 3, Tables: 2, Allocated: 3})
	}
	for i, s := range chain {
		w.want(s, 0, uint64(i))
		w.want(s, page, 1)
	}
	w.finish()
}

func TestTheLimitsOnSegmentsAndSpaces(t *testing.T) {
	w := worldOn(t, sim.New(t, sim.Config{RAM: 512 << 20}))
	s := w.segment(gib)
	snapshot := func() (*cow.Segment, error) { return s.Snapshot(w.c, w.here()) }
	w.ok(repeat(cow.MaxSegments-1, snapshot))
	w.refused(repeat(1, snapshot), cow.ErrSegmentLimit)
	_, err := w.space.Fork(w.c)
	w.refused(err, cow.ErrSegmentLimit)
	for range cow.MaxSpaces - 1 {
		w.newSpace()
	}
	_, err = w.Memory.NewSpace(w.c)
	w.refused(err, cow.ErrSpaceLimit)
	w.finish()
}
