package cow

import "pathcopy/mmu"

// A blank tree is a GiB of zeros in three frames: a directory whose entries all
// point at one table, whose entries all point at the zero page. There is one for
// each protection. A new segment is a snapshot of one, so reading it takes no
// fault and no frame, and the first store is an ordinary path copy.
//
// The kernel holds a reference of its own to each blank frame. So none is ever
// exclusive or freed, and no other code has to treat them apart.

func (m *Memory) makeBlanks(c *mmu.CPU) error {
	zero, ok := m.immortal(c, 0)
	if !ok {
		return ErrNoMemory
	}
	for a := range anyAccess + 1 {
		m.blanks[mmu.Data][a] = zero
		for level := mmu.PageTable; level <= mmu.Directory; level++ {
			if a != None && a&Read == 0 {
				continue // blank maps it to the same access with Read
			}
			m.blanks[level][a], ok = m.immortal(c, m.blank(level-1, a))
			if !ok {
				return ErrNoMemory
			}
		}
	}
	return nil
}

// immortal returns a frame that is never freed, with e in every slot.
func (m *Memory) immortal(c *mmu.CPU, e mmu.Entry) (mmu.Frame, bool) {
	f, ok := m.frames.Alloc(c)
	if !ok {
		return 0, false
	}
	table, counts := m.frames.Table(f), m.frames.LockCounts(c)
	counts[f] = 1
	if e != 0 {
		counts[e.Frame()] += mmu.Fanout
	}
	m.frames.UnlockCounts()
	for i := range table {
		table[i] = e
	}
	return f, true
}

// blank returns an entry that points at the blank frame of a level. One for a
// table is marked Changed, so that the next save records the protections below it.
func (m *Memory) blank(level mmu.Level, a Access) mmu.Entry {
	if level == mmu.Data {
		return a.leaf(m.ZeroPage())
	}
	if a != None {
		a |= Read
	}
	return (mmu.Link | Changed).WithFrame(m.blanks[level][a&anyAccess])
}

// ZeroPage returns the frame of every page that is not populated.
func (m *Memory) ZeroPage() mmu.Frame { return m.blanks[mmu.Data][None] }

// Blank reports whether e, which points at a frame of the given level, points
// into a blank tree, and if so the protection of the pages there.
func (m *Memory) Blank(e mmu.Entry, level mmu.Level) (Access, bool) {
	if level == mmu.Data {
		return AccessOf(e), e.Frame() == m.ZeroPage()
	}
	for a, f := range &m.blanks[level] {
		if f == e.Frame() {
			return Access(a), true
		}
	}
	return None, false
}

// populated reports whether e points at a frame of a segment's own.
func (m *Memory) populated(e mmu.Entry, level mmu.Level) bool {
	if level == mmu.Data {
		return e.Frame() != m.ZeroPage()
	}
	_, blank := m.Blank(e, level)
	return !blank
}
