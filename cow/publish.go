package cow

import "pathcopy/mmu"

// A fault finds its segment with no lock, while another CPU may be making or
// dropping segments in the same space. So a segment is published only once it is
// whole, and is freed only after every fault that could have found it has ended.

// A processor is one CPU's part of a Memory.
type processor struct {
	space    *Space   // the one that it last entered
	faulting mmu.Lock // held from beginFault to endFault
	_        [52]byte // a cache line to itself
}

// publish lets faults find s, whose roots are set. x86 keeps stores in order.
func (s *Segment) publish() *Segment {
	for va := s.base; va < s.Address(s.tree.size); va += GiB {
		*s.space.owner(va) = s
	}
	return s
}

// withdraw returns once no fault has s, or can find it.
func (s *Segment) withdraw(c *mmu.CPU) {
	for va := s.base; va < s.Address(s.tree.size); va += GiB {
		*s.space.owner(va) = nil
	}
	// Taking c's own lock is a fence: a CPU that enters the space from now on
	// either shows in HasOthers, or sees that s has gone.
	m := s.tree.m
	m.awaitFault(c, c.ID)
	if s.space.tables.HasOthers(c) {
		for _, other := range c.Machine().CPUs() {
			m.awaitFault(c, other.ID)
		}
	}
}

func (m *Memory) awaitFault(c *mmu.CPU, on mmu.CPUID) {
	m.cpus[on].faulting.Acquire(c)
	m.cpus[on].faulting.Release()
}

// beginFault returns the segment at va, which lasts until endFault, or nil.
func (m *Memory) beginFault(c *mmu.CPU, va mmu.Virt) *Segment {
	here := &m.cpus[c.ID]
	here.faulting.Acquire(c)
	if c.Space() != nil {
		if s := here.space.SegmentAt(va); s != nil {
			return s
		}
	}
	here.faulting.Release()
	return nil
}

func (m *Memory) endFault(c *mmu.CPU) { m.cpus[c.ID].faulting.Release() }
