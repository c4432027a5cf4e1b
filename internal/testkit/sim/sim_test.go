package sim_test

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

// A trial is a test that is meant to fail.
type trial struct{ *testing.T }

type verdict struct{ text string }

func (trial) Fatalf(format string, args ...any) { panic(verdict{fmt.Sprintf(format, args...)}) }

// written returns a machine whose CPU 0 has stored 1 in the first page of a segment.
func written(t sim.Test, config sim.Config) (*sim.Machine, *mmu.CPU, *cow.Segment) {
	m := sim.New(t, config)
	c := m.CPU(0)
	sp, _ := m.Memory.NewSpace(c)
	s, _ := m.Memory.NewSegment(c, cow.GiB, cow.ReadWrite, cow.Placement{Space: sp})
	sp.Enter(c)
	if err := m.Store(c, s.Address(0), 1); err != nil {
		t.Fatalf("%v", err)
	}
	return m, c, s
}

func root(s *cow.Segment) *mmu.Entry { return s.Space().Tables().Slot(s.Address(0)) }

func TestTheMachineReportsEachSin(t *testing.T) {
	for want, sin := range map[string]func(*sim.Machine, *mmu.CPU, *cow.Segment){
		"was freed while CPU 0 has it in its TLB": func(m *sim.Machine, c *mmu.CPU, s *cow.Segment) {
			c.Retire(s.Walk(c, 0)[mmu.Data].Frame(), mmu.Data)
			c.Shootdown()
		},
		"was freed while CPU 1 has it cached as the": func(m *sim.Machine, c *mmu.CPU, s *cow.Segment) {
			m.Frames.Table(s.Walk(c, 0)[mmu.PageTable].Frame())[0] &^= mmu.Present
			c.Enter(nil)
			m.On(1, s.Space().Enter)
			m.Prefetch(s.Address(0))
			old := *root(s)
			*root(s) = 0
			c.Retire(old.Frame(), mmu.Directory)
			c.Shootdown()
		},
		"which is free": func(m *sim.Machine, c *mmu.CPU, s *cow.Segment) {
			c.Enter(nil)
			c.Retire(root(s).Frame(), mmu.Directory)
			c.Shootdown()
			s.Space().Enter(c)
			m.Load(c, s.Address(0))
		},
		"which is no table": func(m *sim.Machine, c *mmu.CPU, s *cow.Segment) {
			m.Frames.Table(s.Walk(c, 0)[mmu.PageTable].Frame())[300] = mmu.Link.WithFrame(0xa0)
			c.Enter(nil)
			s.Space().Enter(c)
			m.Load(c, s.Address(300*mmu.PageSize))
		},
		"no longer a PML4": func(m *sim.Machine, c *mmu.CPU, s *cow.Segment) {
			m.Frames.Zero(s.Space().Tables().PML4())
			m.Load(c, 1<<46)
		},
		"stale TLB entry": func(m *sim.Machine, c *mmu.CPU, s *cow.Segment) {
			*root(s) &^= mmu.Writable
			m.CheckTLBs()
		},
		"deadlock: CPU 0 spins, CPU 1 spins": func(m *sim.Machine, c *mmu.CPU, _ *cow.Segment) {
			var lock mmu.Lock
			lock.Acquire(c)
			m.Together(lock.Acquire, lock.Acquire)
		},
		"deadlock: CPU 0 sleeps, CPU 1 sleeps": func(m *sim.Machine, c *mmu.CPU, _ *cow.Segment) { m.Serve(c, new(atomic.Bool)) },
		"runs on CPU 0 was given CPU 1":        func(m *sim.Machine, _ *mmu.CPU, s *cow.Segment) { s.Drop(m.CPU(1)) },
	} {
		t.Run(want, func(t *testing.T) {
			defer func() {
				if v, _ := recover().(verdict); !strings.Contains(v.text, want) {
					t.Errorf("the machine said %q", v.text)
				}
			}()
			sin(written(trial{t}, sim.Config{CPUs: 2}))
		})
	}
}

func TestInvlpgForgetsOnePageAndEveryUpperEntry(t *testing.T) {
	m, c, s := written(t, sim.Config{})
	const cached, near, far = 0, 300 * mmu.PageSize, 400 * mmu.PageSize
	old := s.Walk(c, 0)
	leaves := m.Frames.Table(old[mmu.PageTable].Frame())
	leaves[300], leaves[400] = old[mmu.Data], old[mmu.Data]
	blank, _ := m.Memory.NewSegment(c, cow.GiB, cow.Read, cow.Placement{Space: s.Space()})
	*root(s) = blank.Root(0)

	want := func(when string, off cow.Offset, want uint64) {
		t.Helper()
		if got, _ := m.Load(c, s.Address(off)); got != want {
			t.Errorf("%s, at %#x: got %d, want %d", when, off, got, want)
		}
	}
	invlpg := func(off cow.Offset) {
		c.Stale(s.Space().Tables(), s.Address(off))
		c.Shootdown()
	}
	want("through the stale table", near, 1)
	invlpg(near)
	want("after its invlpg", near, 0)
	want("after any invlpg, the table is gone", far, 0)
	want("but not another page", cached, 1)
}

// shows fails unless something happens under some seeds, and not under all.
func shows(t *testing.T, config sim.Config, happens func(*sim.Machine, *mmu.CPU, *cow.Segment) bool) {
	t.Helper()
	const seeds = 60
	n := 0
	config.RAM = 2 << 20
	for config.Seed = range seeds {
		if happens(written(t, config)) {
			n++
		}
	}
	if n == 0 || n == seeds {
		t.Errorf("it happens under %d seeds of %d", n, seeds)
	}
}

func TestACPUCachesWhatItNeverUsed(t *testing.T) {
	shows(t, sim.Config{CPUs: 2}, func(m *sim.Machine, c *mmu.CPU, s *cow.Segment) (stale bool) {
		m.On(1, s.Space().Enter)
		blank, _ := m.Memory.NewSegment(c, cow.GiB, cow.Read, cow.Placement{Space: s.Space()})
		*root(s) = blank.Root(0)
		m.On(1, func(c *mmu.CPU) {
			word, _ := m.Load(c, s.Address(0))
			stale = word == 1
		})
		return stale
	})
}

func TestSpuriousFaults(t *testing.T) {
	shows(t, sim.Config{SpuriousFaults: true}, func(_ *sim.Machine, c *mmu.CPU, _ *cow.Segment) bool { return c.Counters.Faults > 1 })
}

func TestCPUsInterleave(t *testing.T) {
	shows(t, sim.Config{CPUs: 2}, func(m *sim.Machine, _ *mmu.CPU, s *cow.Segment) bool {
		raise := func(c *mmu.CPU) {
			s.Space().Enter(c)
			word, _ := m.Load(c, s.Address(0))
			m.Store(c, s.Address(0), word+1)
		}
		m.Together(raise, raise)
		word, _ := m.Load(m.CPU(0), s.Address(0))
		return word == 2 // an update was lost
	})
}

func TestASeedRepeatsARun(t *testing.T) {
	run := func(seed uint64) string {
		return sim.New(t, sim.Config{CPUs: 3, Seed: seed, SpuriousFaults: true}).
			MustPass("segment s\nchurn s 0 8K cpu=1\nchurn s 8K 8K cpu=2\nrepeat 20\nmerge\nread s 0\nread s 8K\nend")
	}
	if a, b, other := run(1), run(1), run(2); a != b || a == other {
		t.Errorf("seed 1 gave\n%s\nand\n%s\nand seed 2\n%s", a, b, other)
	}
}

func TestAFreshFrameHoldsGarbage(t *testing.T) {
	m := sim.New(t, sim.Config{})
	if f, _ := m.Frames.Alloc(m.CPU(0)); slices.Contains(m.Frames.Words(f)[:], 0) {
		t.Errorf("frame %#x has a word of zeros", f)
	}
}
