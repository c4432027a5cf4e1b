package cow_test

import (
	"fmt"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

const (
	page  = mmu.PageSize
	table = 2 << 20
	gib   = cow.GiB
)

// A world is a simulated machine with one space, as one of its CPUs sees it. Its
// methods end the test if anything is refused.
type world struct {
	*sim.Machine
	t     sim.Test
	c     *mmu.CPU
	space *cow.Space
	empty mmu.Usage
}

func newWorld(t *testing.T) world { return worldOn(t, sim.New(t, sim.Config{})) }

func worldOn(t sim.Test, m *sim.Machine) world {
	w := world{Machine: m, t: t, c: m.CPU(0), empty: m.Frames.Usage(m.CPU(0))}
	w.space = w.newSpace()
	return w
}

// explore runs a test under many interleavings, half of them with spurious faults.
func explore(t *testing.T, cpus, seeds int, try func(world)) {
	t.Helper()
	for i, spurious := range []bool{false, true} {
		config := sim.Config{CPUs: cpus, RAM: 4 << 20, Seed: uint64(i * seeds), SpuriousFaults: spurious}
		sim.Explore(t, config, seeds/2, func(m *sim.Machine) {
			w := worldOn(t, m)
			try(w)
			w.finish()
		})
	}
}

// together runs a function on each of the first CPUs, all at the same time.
func (w world) together(first func(world), others ...func(world)) {
	for i, f := range others {
		w.Go(mmu.CPUID(i+1), func(c *mmu.CPU) { f(w.as(c)) })
	}
	first(w)
	w.Wait()
}

func (w world) on(id mmu.CPUID, f func(world)) { w.On(id, func(c *mmu.CPU) { f(w.as(c)) }) }

func (w world) as(c *mmu.CPU) world {
	w.c = c
	return w
}

func (w world) ok(err error) {
	w.t.Helper()
	w.refused(err, nil)
}

func (w world) refused(got, want error) {
	w.t.Helper()
	if got != want {
		w.Fatalf("got the error %v, want %v", got, want)
	}
}

func (w world) equal(what string, got, want any) {
	w.t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		w.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func (w world) here() cow.Placement { return cow.Placement{Space: w.space} }

func (w world) newSpace() *cow.Space {
	w.t.Helper()
	sp, err := w.Memory.NewSpace(w.c)
	w.ok(err)
	return sp
}

func (w world) made(s *cow.Segment, err error) *cow.Segment {
	w.t.Helper()
	w.ok(err)
	return s
}

func (w world) segment(size cow.Offset) *cow.Segment {
	w.t.Helper()
	return w.made(w.Memory.NewSegment(w.c, size, cow.ReadWrite, w.here()))
}

func (w world) snapshot(s *cow.Segment) *cow.Segment {
	w.t.Helper()
	return w.made(s.Snapshot(w.c, w.here()))
}

// snapshotApart puts the snapshot in a space of its own.
func (w world) snapshotApart(s *cow.Segment) *cow.Segment {
	w.t.Helper()
	return w.made(s.Snapshot(w.c, cow.Placement{Space: w.newSpace()}))
}

func (w world) fork() *cow.Space {
	w.t.Helper()
	child, err := w.space.Fork(w.c)
	w.ok(err)
	return child
}

func (w world) tryStore(s *cow.Segment, off cow.Offset, value uint64) error {
	s.Space().Enter(w.c)
	return w.Store(w.c, s.Address(off), value)
}

func (w world) tryLoad(s *cow.Segment, off cow.Offset) (uint64, error) {
	s.Space().Enter(w.c)
	return w.Load(w.c, s.Address(off))
}

func (w world) store(s *cow.Segment, off cow.Offset, value uint64) {
	w.t.Helper()
	w.ok(w.tryStore(s, off, value))
}

func (w world) load(s *cow.Segment, off cow.Offset) uint64 {
	w.t.Helper()
	value, err := w.tryLoad(s, off)
	w.ok(err)
	return value
}

func (w world) want(s *cow.Segment, off cow.Offset, want uint64) {
	w.t.Helper()
	if got := w.load(s, off); got != want {
		w.Fatalf("CPU %d, at %#x of the segment at %#x: got %#x, want %#x", w.c.ID, off, s.Address(0), got, want)
	}
}

// fill stores first in the first page, one more in the next, and so on.
func (w world) fill(s *cow.Segment, pages int, first uint64) {
	w.t.Helper()
	for i := range pages {
		w.store(s, cow.Offset(i)*page, first+uint64(i))
	}
}

func (w world) verify(s *cow.Segment, pages int, first uint64) {
	w.t.Helper()
	for i := range pages {
		w.want(s, cow.Offset(i)*page, first+uint64(i))
	}
}

func (w world) frames() int { return w.Frames.Usage(w.c).Counted }

// cost returns what f does to the CPU's counters.
func (w world) cost(f func()) mmu.Counters {
	w.c.Counters = mmu.Counters{}
	f()
	return w.c.Counters
}

// check tests the tables, and every CPU's caches against them.
func (w world) check() {
	w.t.Helper()
	if f, err := w.Memory.Check(w.c); err != nil {
		w.Fatalf("Check: %v (frame %#x)", err, f)
	}
	w.CheckTLBs()
}

// finish checks, drops everything, and proves that no frame has leaked.
func (w world) finish() {
	w.t.Helper()
	w.check()
	for sp := range w.Memory.Spaces {
		sp.Drop(w.c)
	}
	w.Memory.Trim(w.c)
	w.check()
	w.equal("frames once all is dropped", w.Frames.Usage(w.c), w.empty)
}

// changed reports whether the page at off is marked Changed along its whole path.
func (w world) changed(s *cow.Segment, off cow.Offset) bool {
	p := s.Walk(w.c, off)
	return (p[mmu.Directory] & p[mmu.PageTable] & p[mmu.Data]).Has(cow.Changed)
}

// hold is the instant of a checkpoint. It returns the roots of each segment in turn.
func (w world) hold(segments ...*cow.Segment) (roots []mmu.Entry) {
	z := w.Memory.Freeze(w.c)
	for _, s := range segments {
		z.Hold(s, func(root mmu.Entry) { roots = append(roots, root) })
	}
	z.Instant()
	z.Thaw()
	return roots
}

// adopt makes a segment of roots from hold.
func (w world) adopt(roots []mmu.Entry, parent cow.LayerID, p cow.Placement) (*cow.Segment, error) {
	return w.Memory.Adopt(w.c, cow.Offset(len(roots))*gib, parent, p, func() mmu.Entry {
		root := roots[0]
		roots = roots[1:]
		return root
	})
}

// eachEntry visits entry and all below it that points at a frame of a segment's own, children first.
func (w world) eachEntry(entry *mmu.Entry, level mmu.Level, visit func(*mmu.Entry, mmu.Level)) {
	if _, blank := w.Memory.Blank(*entry, level); blank {
		return
	}
	if level > mmu.Data {
		children, zero := w.Frames.Table(entry.Frame()), w.Memory.ZeroPage()
		for i := range children {
			if children[i].Frame() != zero {
				w.eachEntry(&children[i], level-1, visit)
			}
		}
	}
	visit(entry, level)
}
