package mmu

import "math/bits"

// A change to a mapping takes three steps, in this order:
//
//	*entry = next            // change the tables
//	c.Stale(space, va)       // say what a TLB may still hold
//	c.Retire(old, level)     // give up the frame that the entry pointed at
//
// and then, once for any number of changes, c.Shootdown. That invalidates on
// every CPU that needs it, and only then lowers the counts of the retired
// frames. So a frame cannot be let go without its flush.

// InvlpgCeiling is the most pages that are invalidated one by one. Past it, one
// write of CR3 is cheaper.
const InvlpgCeiling = 32

// A PageSet is a few pages by address or offset, or, once there are more than
// InvlpgCeiling, all pages. The zero PageSet is empty.
type PageSet[A ~uint64] struct {
	n     int
	pages [InvlpgCeiling]A
}

// Add adds the page that holds address.
func (s *PageSet[A]) Add(address A) {
	page := address &^ (PageSize - 1)
	switch n := s.n; {
	case n > InvlpgCeiling || n > 0 && s.pages[n-1] == page:
		return
	case n < InvlpgCeiling:
		s.pages[n] = page
	}
	s.n++
}

// AddAll makes s all pages.
func (s *PageSet[A]) AddAll() { s.n = InvlpgCeiling + 1 }

// Clear makes s empty.
func (s *PageSet[A]) Clear() { s.n = 0 }

// All reports whether s has become all pages.
func (s *PageSet[A]) All() bool { return s.n > InvlpgCeiling }

// Pages lists s, which is not all pages.
func (s *PageSet[A]) Pages() []A { return s.pages[:s.n] }

// A batch is what a CPU has changed since its last shootdown. Other CPUs read
// it while its owner waits for them.
type batch struct {
	cpus    cpuSet // those that may hold a stale translation
	evict   *AddressSpace
	nRetire int
	stale   PageSet[Virt]
	retired [256]retiree
}

type retiree struct {
	frame Frame
	level Level
}

// Stale records that a TLB may hold an outdated translation of the page at va.
func (c *CPU) Stale(as *AddressSpace, va Virt) {
	c.reach(as)
	c.batch.stale.Add(va)
}

// StaleAll records that a TLB may hold outdated translations anywhere in as.
func (c *CPU) StaleAll(as *AddressSpace) {
	if c.reach(as) {
		c.batch.stale.AddAll()
	}
}

// StaleEverywhere records that a TLB may hold outdated translations in any space.
func (c *CPU) StaleEverywhere() {
	c.batch.cpus |= c.machine.inSpaces.Add(0) // locked, for the reason in reach
	c.batch.stale.AddAll()
}

// reach adds the CPUs that are in as to the batch, and reports whether there are any.
func (c *CPU) reach(as *AddressSpace) bool {
	// A locked instruction, not a load, which could pass the store to the entry.
	// This way a CPU that enters as either is in the set or sees the new entry.
	cpus := as.cpus.Add(0)
	c.batch.cpus |= cpus
	return cpus != 0
}

// Retire gives up one reference to f, at the next shootdown. That may come at
// once, so the entry must be changed and reported stale already.
func (c *CPU) Retire(f Frame, level Level) {
	b := &c.batch
	b.retired[b.nRetire] = retiree{f, level}
	b.nRetire++
	if b.nRetire == len(b.retired) {
		c.Shootdown()
	}
}

// Shootdown returns once no CPU holds a translation that c has reported stale,
// and the frames that c has retired are released.
func (c *CPU) Shootdown() {
	b, fs := &c.batch, c.Frames()
	c.preempt()
	if cpus := b.cpus; cpus != 0 && !fs.holdFreed {
		// All the CPUs work at the same time, this one too if it is among them.
		others := cpus &^ c.bit()
		if others != 0 {
			c.ask(others)
		}
		if cpus != others {
			c.countInvalidation()
			c.invalidate(&b.stale)
		}
		if others != 0 {
			c.await(others)
		}
	}
	b.cpus = 0
	b.stale.Clear()
	if b.nRetire > 0 {
		fs.lock.Acquire(c)
		for _, r := range b.retired[:b.nRetire] {
			fs.release(c, r.frame, r.level)
		}
		fs.lock.Release()
		b.nRetire = 0
	}
	c.preempt()
}

// countInvalidation counts one CPU's carrying out of c's batch.
func (c *CPU) countInvalidation() {
	if stale := &c.batch.stale; stale.All() {
		c.Counters.Flushes++
	} else {
		c.Counters.Invlpg += uint64(stale.n)
	}
}

func (c *CPU) invalidate(stale *PageSet[Virt]) {
	if stale.All() {
		c.hardware.LoadRoot(c.root())
		return
	}
	for _, va := range stale.Pages() {
		c.hardware.Invalidate(va)
	}
}

// lowest returns the first CPU of a set that is not empty.
func (m *Machine) lowest(cpus cpuSet) *CPU { return m.cpus[bits.TrailingZeros32(cpus)] }

func (c *CPU) ask(others cpuSet) {
	for ; others != 0; others &= others - 1 {
		other := c.machine.lowest(others)
		other.askedBy.Or(c.bit())
		c.hardware.Interrupt(other.ID)
		c.Counters.IPIs++
		c.countInvalidation()
	}
}

func (c *CPU) await(others cpuSet) {
	for ; others != 0; others &= others - 1 {
		other := c.machine.lowest(others)
		for turn := 0; other.askedBy.Load()&c.bit() != 0; turn++ {
			c.hardware.Relax(turn)
		}
	}
}

// Answer carries out what other CPUs have asked of c. It is the handler of the
// shootdown interrupt.
func (c *CPU) Answer() {
	for askers := c.askedBy.Load(); askers != 0; askers &= askers - 1 {
		asker := c.machine.lowest(askers)
		if b := &asker.batch; b.evict == nil {
			c.invalidate(&b.stale)
		} else if b.evict == c.Space() {
			c.Enter(nil)
		}
		c.askedBy.And(^asker.bit())
	}
}

// SetInvalidation turns all invalidation off, to show why it is needed, or back
// on. While it is off no freed frame is reused, so a stale translation can
// spoil data but never a table. Turning it on flushes every CPU. No other CPU
// may be in a shootdown.
func (c *CPU) SetInvalidation(on bool) {
	fs := c.Frames()
	if on != fs.holdFreed {
		return
	}
	fs.lock.Acquire(c)
	fs.holdFreed = !on
	held := fs.quarantine
	fs.quarantine = FrameList{}
	fs.lock.Release()
	if !on {
		return
	}
	c.StaleEverywhere()
	c.Shootdown()
	for held.n > 0 {
		fs.Free(c, fs.pop(&held))
	}
}

// Invalidating reports whether invalidation is on.
func (c *CPU) Invalidating() bool { return !c.Frames().holdFreed }
