package mmu_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

// occupy makes a space in which some CPUs have each stored to one page, and returns that.
func occupy(t *testing.T, m *sim.Machine, cpus ...mmu.CPUID) *cow.Segment {
	t.Helper()
	sp, err := m.Memory.NewSpace(m.CPU(0))
	equal(t, "NewSpace", err, nil)
	s, err := m.Memory.NewSegment(m.CPU(0), cow.GiB, cow.ReadWrite, cow.Placement{Space: sp})
	equal(t, "NewSegment", err, nil)
	for _, id := range cpus {
		m.On(id, func(c *mmu.CPU) {
			sp.Enter(c)
			equal(t, "Store", m.Store(c, s.Address(0), 1), nil)
		})
	}
	return s
}

func TestAShootdownGoesOnlyWhereItIsNeeded(t *testing.T) {
	m := sim.New(t, sim.Config{CPUs: mmu.MaxCPUs})
	s, c := occupy(t, m, 0, 1, 2, 15), m.CPU(0)
	occupy(t, m, 3)
	m.On(2, func(c *mmu.CPU) { c.Enter(nil) })
	as := s.Space().Tables()
	for _, test := range []struct {
		name  string
		stale func()
		want  mmu.Counters
	}{
		{"two pages", func() { c.Stale(as, s.Address(0)); c.Stale(as, s.Address(mmu.PageSize)) }, mmu.Counters{Invlpg: 6, IPIs: 2}},
		{"a space", func() { c.StaleAll(as) }, mmu.Counters{Flushes: 3, IPIs: 2}},
		{"everywhere", c.StaleEverywhere, mmu.Counters{Flushes: 4, IPIs: 3}},
		{"nothing", func() {}, mmu.Counters{}},
	} {
		c.Counters = mmu.Counters{}
		test.stale()
		c.Shootdown()
		equal(t, test.name, c.Counters, test.want)
	}
}

// The simulated machine reports a deadlock if one of them stops answering.
func TestCPUsShootEachOtherDownAtOnce(t *testing.T) {
	sim.Explore(t, sim.Config{CPUs: 3, RAM: 2 << 20}, 100, func(m *sim.Machine) {
		s := occupy(t, m, 0, 1, 2)
		var lock mmu.Lock
		shoot := func(c *mmu.CPU) {
			before := c.Counters.IPIs
			c.Stale(s.Space().Tables(), s.Address(0))
			c.Shootdown()
			lock.Acquire(c)
			c.StaleAll(s.Space().Tables())
			c.Shootdown()
			lock.Release()
			equal(t, "interrupts sent", c.Counters.IPIs-before, 4)
		}
		m.Together(shoot, shoot, shoot)
	})
}

func TestACPUOnItsWayOutOfASpaceIsStillReached(t *testing.T) {
	sim.Explore(t, sim.Config{CPUs: 2, RAM: 2 << 20}, 200, func(m *sim.Machine) {
		s := occupy(t, m, 1)
		occupy(t, m, 0)
		m.On(1, func(c *mmu.CPU) { m.Store(c, s.Address(0), 0) })
		m.Together(
			func(c *mmu.CPU) { equal(t, "frames freed", m.Memory.Merge(c), 1) },
			func(c *mmu.CPU) { c.Enter(nil) })
		m.CheckTLBs()
	})
}

func TestNoFrameIsReusedWhileInvalidationIsOff(t *testing.T) {
	m := sim.New(t, sim.Config{CPUs: 2})
	s, c := occupy(t, m, 0, 1), m.CPU(0)
	freed := s.Walk(c, 0)[mmu.Data].Frame()
	c.SetInvalidation(false)
	equal(t, "Discard", s.Discard(c, 0, cow.GiB), nil)
	word, _ := m.Load(c, s.Address(0))
	equal(t, "a load through the stale entry", word, 1)
	for range 10 {
		f, _ := m.Frames.Alloc(c)
		equal(t, "the frame is reused", f == freed, false)
	}
	c.SetInvalidation(true)
	m.CheckTLBs()
	reused := false
	for range 3 {
		f, _ := m.Frames.Alloc(c)
		reused = reused || f == freed
	}
	equal(t, "the frame is reused once it is on again", reused, true)
}
