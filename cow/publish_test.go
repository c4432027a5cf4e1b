package cow_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/mmu"
)

// knock stores at va until told to stop. Each store either lands or finds nothing mapped.
func knock(va mmu.Virt, stop *bool) func(world) {
	return func(w world) {
		w.space.Enter(w.c)
		for turn := mmu.Virt(0); !*stop; turn++ {
			if err := w.Store(w.c, va+turn%8*page, 1); err != nil {
				w.refused(err, cow.ErrUnmapped)
			}
		}
	}
}

func (w world) dawdle() {
	for range w.Random().IntN(40) {
		w.c.Preempt()
	}
}

func TestDropWaitsForFaultsInTheSegment(t *testing.T) {
	explore(t, 2, seeds, func(w world) {
		s, stop := w.segment(gib), false
		w.together(func(w world) {
			w.dawdle()
			s.Drop(w.c)
			other := w.made(w.Memory.NewSegment(w.c, gib, cow.ReadWrite, cow.Placement{Space: w.newSpace()}))
			w.dawdle()
			stop = true
			w.equal("the first page of a segment that has the dropped one's record", other.NextPopulated(w.c, 0), gib)
		}, knock(s.Address(0), &stop))
	})
}

func TestFaultsFindOnlyWholeSegments(t *testing.T) {
	const at = 7 * gib
	ways := []func(w world, from *cow.Segment, p cow.Placement) (*cow.Segment, error){
		func(w world, _ *cow.Segment, p cow.Placement) (*cow.Segment, error) {
			return w.Memory.NewSegment(w.c, gib, cow.ReadWrite, p)
		},
		func(w world, from *cow.Segment, p cow.Placement) (*cow.Segment, error) { return from.Snapshot(w.c, p) },
		func(w world, from *cow.Segment, p cow.Placement) (*cow.Segment, error) { return from.ShareLive(w.c, p) },
		func(w world, from *cow.Segment, p cow.Placement) (*cow.Segment, error) { return from.Copy(w.c, p) },
	}
	explore(t, 2, seeds, func(w world) {
		from, stop := w.segment(gib), false
		w.store(from, table, 5)
		w.together(func(w world) {
			w.dawdle()
			s := w.made(ways[w.Random().IntN(len(ways))](w, from, cow.Placement{Space: w.space, At: at, Fixed: true}))
			for s.NextPopulated(w.c, 0) != 0 {
				w.c.Preempt()
			}
			stop = true
		}, knock(at, &stop))
	})
}
