package cow_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

// The operations that allocate. s has pages in two GiB, and shares them all.
var allocating = []struct {
	name    string
	counted int // the frames of segments that it takes
	partial bool
	run     func(w world, s *cow.Segment) error
}{
	{name: "store", counted: 3, run: func(w world, s *cow.Segment) error { return w.tryStore(s, 0, 1) }},
	{name: "store to the zero page", counted: 3, run: func(w world, s *cow.Segment) error { return w.tryStore(s, 9*table, 1) }},
	{name: "store across two GiB", counted: 6, run: func(w world, s *cow.Segment) error { return w.tryStore(s, gib-4, 1<<64-1) }},
	{name: "protect", counted: 5, run: func(w world, s *cow.Segment) error { return s.Protect(w.c, page, gib, cow.Read) }},
	{name: "discard", counted: 4, run: func(w world, s *cow.Segment) error { return s.Discard(w.c, page, gib) }},
	{name: "reset", counted: 4, run: func(w world, s *cow.Segment) error { return s.Reset(w.c, page, gib, cow.None) }},
	{name: "claim", counted: 3, run: func(w world, s *cow.Segment) error { _, err := s.Claim(w.c, 0); return err }},
	{name: "copy", counted: 10, run: func(w world, s *cow.Segment) error { _, err := s.Copy(w.c, w.here()); return err }},
	{name: "make live", counted: 5, partial: true, run: func(w world, s *cow.Segment) error {
		return s.MakeLive(w.c, 9*table-page, 2*page, cow.ReadWrite)
	}},
	{name: "map", counted: 3, partial: true, run: func(w world, s *cow.Segment) error {
		return s.Map(w.c, 9*table-page, s, 0, 2*page, cow.ReadWrite)
	}},
	{name: "new entry", counted: 1, run: func(w world, _ *cow.Segment) error {
		e, err := w.Memory.NewEntry(w.c, cow.Shape{Level: mmu.Data})
		if err == nil {
			w.Memory.Release(w.c, e, mmu.Data)
		}
		return err
	}},
	{name: "new space", run: func(w world, _ *cow.Segment) error { _, err := w.Memory.NewSpace(w.c); return err }},
	{name: "new segment in two new PDPTs", run: func(w world, _ *cow.Segment) error {
		_, err := w.Memory.NewSegment(w.c, 2*gib, cow.Read, cow.Placement{Space: w.space, At: 1023 * gib, Fixed: true})
		return err
	}},
	{name: "snapshots", partial: true, run: func(w world, s *cow.Segment) error {
		return repeat(crowd, func() (*cow.Segment, error) { return s.Snapshot(w.c, w.here()) })
	}},
	{name: "views", partial: true, run: func(w world, s *cow.Segment) error {
		return repeat(crowd, func() (*cow.Segment, error) { return s.ShareLive(w.c, w.here()) })
	}},
	{name: "fork", run: func(w world, _ *cow.Segment) error { _, err := w.space.Fork(w.c); return err }},
	{name: "restore a space", partial: true, run: func(w world, _ *cow.Segment) error {
		sp, err := w.Memory.NewSpace(w.c)
		if err != nil {
			return err
		}
		return sp.Restore(w.c, w.space, false)
	}},
}

// crowd is more segments than one frame has records for.
const crowd = 64

func repeat(n int, f func() (*cow.Segment, error)) (err error) {
	for ; n > 0 && err == nil; n-- {
		_, err = f()
	}
	return err
}

// A shortage leaves n frames to allocate, and returns what ends it.
type shortage func(w world, n int) (end func())

func byLimit(w world, n int) func() {
	w.Frames.SetLimit(w.c, w.frames()+n)
	return func() { w.Frames.SetLimit(w.c, mmu.NoLimit) }
}

func forReal(w world, n int) func() {
	var taken []mmu.Frame
	for range w.Frames.Usage(w.c).Free - n {
		f, _ := w.Frames.Alloc(w.c)
		taken = append(taken, f)
	}
	return func() {
		for _, f := range taken {
			w.Frames.Free(w.c, f)
		}
	}
}

// mit-pdos/xv6-riscv a8dd44c. With one more frame each time, each allocation of
// each operation fails in turn.
func TestReportWrongUnwindWhenMemoryRanOut(t *testing.T) {
	for _, op := range allocating {
		t.Run(op.name, func(t *testing.T) {
			if got := refusals(t, byLimit, op.partial, op.run); got != op.counted {
				t.Errorf("under a limit it needs %d frames, want %d", got, op.counted)
			}
			if got := refusals(t, forReal, op.partial, op.run); got < max(1, op.counted) {
				t.Errorf("with RAM full it needs %d frames, want at least %d", got, max(1, op.counted))
			}
		})
	}
}

// refusals returns the fewest frames with which an operation goes through.
func refusals(t *testing.T, short shortage, partial bool, op func(world, *cow.Segment) error) int {
	offsets := []cow.Offset{0, page, gib - 8, gib, gib + page}
	for n := 0; ; n++ {
		w := worldOn(t, sim.New(t, sim.Config{RAM: 2 << 20, Seed: uint64(n)}))
		s := w.segment(2 * gib)
		for _, off := range offsets {
			w.store(s, off, 100+uint64(off))
		}
		for i := range crowd {
			w.segment(gib).Inherit = cow.Inherit(i % 4)
		}
		snap, before := w.snapshot(s), w.census()

		end := short(w, n)
		err := op(w, s)
		w.check()
		if err == nil {
			end()
			w.finish()
			return n
		}
		w.refused(err, cow.ErrNoMemory)
		for _, off := range offsets {
			w.want(s, off, 100+uint64(off))
			w.want(snap, off, 100+uint64(off))
			w.equal("protection", cow.AccessOf(s.Walk(w.c, off)[mmu.Data]), cow.ReadWrite)
		}
		if !partial {
			w.equal("segments in each space", w.census(), before)
		}
		end()
		w.ok(op(w, s))
		w.finish()
	}
}

func (w world) census() (segments []int) {
	for sp := range w.Memory.Spaces {
		segments = append(segments, 0)
		for range sp.Segments {
			segments[len(segments)-1]++
		}
	}
	return segments
}

func TestCPUsRaceForTheLastFrames(t *testing.T) {
	explore(t, 3, seeds/2, func(w world) {
		a := w.segment(gib)
		w.store(a, 0, 7)
		segments, stored := []*cow.Segment{w.snapshot(a), w.snapshot(a), w.snapshot(a)}, 0
		defer byLimit(w, 7)()
		try := func(w world) {
			s := segments[w.c.ID]
			if err := w.tryStore(s, 0, 8); err == nil {
				stored++
				w.want(s, 0, 8)
			} else {
				w.refused(err, cow.ErrNoMemory)
				w.want(s, 0, 7)
			}
		}
		w.together(try, try, try)
		w.equal("stores of three frames that fit in seven", stored, 2)
	})
}

func TestInitWithTooFewFrames(t *testing.T) {
	for n := 0; ; n++ {
		w := worldOn(t, sim.New(t, sim.Config{RAM: 2 << 20}))
		forReal(w, n)
		err := new(cow.Memory).Init(w.c)
		if err == nil {
			w.equal("frames of the blank trees: the zero page, and two for each protection", n, 11)
			return
		}
		w.refused(err, cow.ErrNoMemory)
	}
}
