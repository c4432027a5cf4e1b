package cow

import (
	"pathcopy/internal/bare/list"
	"pathcopy/mmu"
)

// The lower half has a slot for each GiB, in windows of one PDPT each.
const (
	slots   = int(mmu.LowerHalfEnd / GiB)
	windows = slots / mmu.Fanout

	windowSize = mmu.Fanout * GiB
)

// A Space is an address space: the segments that one CR3 maps.
type Space struct {
	// Label is the caller's own: a name, say.
	Label any

	tables   mmu.AddressSpace
	m        *Memory
	segments list.List[Segment]
	inMemory list.Node[Space]

	firstFree int              // no lower slot is free, slot 0 aside
	opened    int              // the windows that have a PDPT
	owners    [windows]*owners // a frame each, or nil
	used      [windows]uint16  // the slots taken in each window
}

// owners runs beside a PDPT, and has the segment in each of its slots.
type owners [mmu.Fanout]*Segment

// NewSpace returns a space with no segments.
func (m *Memory) NewSpace(c *mmu.CPU) (*Space, error) {
	if sp := m.spare; sp != nil {
		m.spare, sp.Label = nil, nil
		m.allSpaces.Add(&sp.inMemory, sp)
		return sp, nil
	}
	if m.spaces.Len() >= MaxSpaces && !m.Uncapped {
		return nil, ErrSpaceLimit
	}
	sp := m.spaces.New(c)
	if sp == nil {
		return nil, ErrNoMemory
	}
	if !sp.tables.Init(c) {
		m.spaces.Free(sp)
		return nil, ErrNoMemory
	}
	sp.m, sp.firstFree = m, 1
	m.allSpaces.Add(&sp.inMemory, sp)
	return sp, nil
}

// Drop releases sp and its segments. A CPU that is idle in it is made to leave.
func (sp *Space) Drop(c *mmu.CPU) {
	c.Evict(&sp.tables)
	for s := range sp.segments.All {
		s.Drop(c)
	}
	sp.inMemory.Leave()
	// With its segments gone it is as good as new. Keeping one that is small saves
	// the next fork from filling five frames.
	if sp.m.spare == nil && sp.opened <= 2 {
		sp.m.spare = sp
	} else {
		sp.destroy(c)
	}
}

func (sp *Space) destroy(c *mmu.CPU) {
	for _, window := range &sp.owners {
		if window != nil {
			sp.m.frames.Free(c, mmu.FrameOf(sp.m.frames, window))
		}
	}
	sp.tables.Destroy(c)
	sp.m.spaces.Recycle(c, sp)
}

// Enter switches c to sp. It stays until it enters another, or leaves with c.Enter(nil).
func (sp *Space) Enter(c *mmu.CPU) {
	sp.m.cpus[c.ID].space = sp
	c.Enter(&sp.tables)
}

// Spaces yields m's spaces, oldest first. The one yielded may be dropped.
func (m *Memory) Spaces(yield func(*Space) bool) { m.allSpaces.All(yield) }

// Tables returns sp's top two levels of tables.
func (sp *Space) Tables() *mmu.AddressSpace { return &sp.tables }

// Segments yields sp's segments, oldest first. The one yielded may be dropped.
func (sp *Space) Segments(yield func(*Segment) bool) { sp.segments.All(yield) }

// SegmentAt returns the segment that holds va, or nil.
func (sp *Space) SegmentAt(va mmu.Virt) *Segment {
	if va >= mmu.LowerHalfEnd || sp.owners[va/windowSize] == nil {
		return nil
	}
	return *sp.owner(va)
}

func (sp *Space) owner(va mmu.Virt) **Segment {
	return &sp.owners[va/windowSize][va%windowSize/GiB]
}

// findRoom returns the lowest address, past the first GiB, where size bytes are free.
func (sp *Space) findRoom(size Offset) (mmu.Virt, error) {
	start := sp.firstFree
	for slot := start; slot < slots; {
		switch {
		case sp.used[slot/mmu.Fanout] == mmu.Fanout:
			slot += mmu.Fanout - slot%mmu.Fanout
		case sp.SegmentAt(mmu.Virt(slot)*GiB) != nil:
			slot++
		default:
			slot++
			if Offset(slot-start)*GiB == size {
				return mmu.Virt(start) * GiB, nil
			}
			continue
		}
		if start == sp.firstFree && sp.SegmentAt(mmu.Virt(start)*GiB) != nil {
			sp.firstFree = slot
		}
		start = slot
	}
	return 0, ErrNoRoom
}

// prepare checks that size bytes at base are free, and makes the tables that will map them.
func (sp *Space) prepare(c *mmu.CPU, base mmu.Virt, size Offset) error {
	if base%GiB != 0 || base >= mmu.LowerHalfEnd || size > Offset(mmu.LowerHalfEnd-base) {
		return ErrAddress
	}
	for va := base; va < base+mmu.Virt(size); va += GiB {
		if sp.SegmentAt(va) != nil {
			return ErrOverlap
		}
		if sp.owners[va/windowSize] == nil && !sp.openWindow(c, va) {
			return ErrNoMemory
		}
	}
	return nil
}

func (sp *Space) openWindow(c *mmu.CPU, va mmu.Virt) bool {
	if !sp.tables.Extend(c, va) {
		return false
	}
	f, ok := sp.m.frames.Alloc(c)
	if ok {
		sp.m.frames.Zero(f)
		sp.opened++
		sp.owners[va/windowSize] = mmu.As[owners](sp.m.frames, f)
	}
	return ok
}

// add gives s the slots that prepare has readied.
func (sp *Space) add(s *Segment) {
	for va := s.base; va < s.Address(s.tree.size); va += GiB {
		sp.used[va/windowSize]++
	}
	sp.segments.Add(&s.inSpace, s)
}

func (sp *Space) remove(s *Segment) {
	for va := s.base; va < s.Address(s.tree.size); va += GiB {
		sp.used[va/windowSize]--
	}
	s.inSpace.Leave()
	sp.firstFree = max(1, min(sp.firstFree, int(s.base/GiB)))
}
