package sim

import (
	"fmt"

	"pathcopy/cow"
	"pathcopy/mmu"
)

// A translation is the outcome of a walk so far: the frame that it has reached,
// and the rights that every entry on the way gave.
type translation struct {
	frame  mmu.Frame
	access cow.Access
}

func (t translation) String() string {
	switch {
	case t.access == cow.None:
		return "nothing"
	case t.access&cow.Write != 0:
		return fmt.Sprintf("frame %#x, writable", t.frame)
	}
	return fmt.Sprintf("frame %#x, read-only", t.frame)
}

// caches are what a CPU remembers of its walks. They have room for everything,
// and an entry is never refreshed, so each is as old as it can be (4.10).
type caches struct {
	pages  map[mmu.Virt]translation // the TLB
	tables map[tableKey]translation // the paging-structure caches

	// excused says that invalidation has been off since the caches were emptied.
	excused bool
}

// A tableKey names the table of a level that covers the addresses from base on.
type tableKey struct {
	base  mmu.Virt
	level mmu.Level
}

func baseOf(va mmu.Virt, level mmu.Level) mmu.Virt { return va &^ mmu.Virt(level.Span()-1) }

func keyOf(va mmu.Virt, level mmu.Level) tableKey { return tableKey{baseOf(va, level), level} }

// forget drops the entries that would be used for va, and no others.
func (cs *caches) forget(va mmu.Virt) {
	delete(cs.pages, baseOf(va, mmu.Data))
	for level := mmu.PageTable; level < mmu.PML4; level++ {
		delete(cs.tables, keyOf(va, level))
	}
}

func remember[K comparable](cache *map[K]translation, key K, t translation) {
	if *cache == nil {
		*cache = map[K]translation{}
	}
	(*cache)[key] = t
}

// permit returns the frame at va, and whether the access can go ahead.
func (c *cpu) permit(va mmu.Virt, want cow.Access) (mmu.Frame, bool) {
	t := c.translate(va)
	if t.access&want == 0 && !c.m.config.SpuriousFaults {
		c.forget(va)
		t = c.translate(va)
	}
	return t.frame, t.access&want != 0
}

// translate walks to va from the lowest entry that c has cached, and caches the rest.
func (c *cpu) translate(va mmu.Virt) translation {
	if va >= mmu.LowerHalfEnd {
		return translation{}
	}
	t, hit := c.pages[baseOf(va, mmu.Data)]
	level := mmu.Data
	for !hit {
		level++
		if level == mmu.PML4 {
			t = c.top()
			break
		}
		t, hit = c.tables[keyOf(va, level)]
	}
	for ; level > mmu.Data; level-- {
		if t = c.descend(t, level, va); t.access == cow.None {
			break
		}
		if level == mmu.PageTable {
			remember(&c.pages, baseOf(va, mmu.Data), t)
		} else {
			remember(&c.tables, keyOf(va, level-1), t)
		}
	}
	return t
}

func (c *cpu) top() translation {
	if c.m.Frames.Table(c.cr3)[mmu.Fanout-1] != kernelMark {
		c.m.Fatalf("sim: CPU %d walks from frame %#x, which is no longer a PML4", c.ID, c.cr3)
	}
	return translation{c.cr3, cow.ReadWrite | cow.Exec}
}

// descend follows the entry for va in the table that t has reached.
func (c *cpu) descend(t translation, table mmu.Level, va mmu.Virt) translation {
	entry := &c.m.Frames.Table(t.frame)[va.Index(table)]
	e := *entry
	if !e.Has(mmu.Present | mmu.User) {
		return translation{}
	}
	switch {
	case !c.m.ram.holds(e.Frame()) || table > mmu.PageTable && e.Has(mmu.Large):
		c.m.Fatalf("sim: on the way to %#x, CPU %d found the entry %#x in frame %#x, which is no %v", va, c.ID, e, t.frame, table)
	case table < mmu.PML4 && !c.excused && !c.m.inUse(e.Frame()):
		c.m.Fatalf("sim: on the way to %#x, CPU %d reached the %v in frame %#x, which is free", va, c.ID, table-1, e.Frame())
	}
	if !e.Has(mmu.Writable) {
		t.access &^= cow.Write
	}
	if e.Has(mmu.NoExecute) {
		t.access &^= cow.Exec
	}
	// Even a speculative walk sets Accessed (4.8), and some CPUs set Dirty as
	// soon as they cache the right to write.
	*entry |= mmu.Accessed
	if table == mmu.PageTable && t.access&cow.Write != 0 {
		*entry |= mmu.Dirty
	}
	return translation{e.Frame(), t.access}
}

// inUse reports whether f has a count. That of a frame never allocated is garbage.
func (m *Machine) inUse(f mmu.Frame) bool {
	n := m.Frames.Count(f)
	return n != 0 && n&garbageBits == 0
}

// checkNoneFreed runs after every release of frames, so none can be freed and
// given another use without its being seen.
func (c *cpu) checkNoneFreed() {
	if c.excused {
		return
	}
	for va, t := range c.pages {
		if !c.m.inUse(t.frame) {
			c.m.Fatalf("sim: frame %#x was freed while CPU %d has it in its TLB, at %#x", t.frame, c.ID, va)
		}
	}
	for key, t := range c.tables {
		if key.level < mmu.PDPT && !c.m.inUse(t.frame) {
			c.m.Fatalf("sim: frame %#x was freed while CPU %d has it cached as the %v at %#x", t.frame, c.ID, key.level, key.base)
		}
	}
}

// CheckTLBs ends the test if any CPU could reach a frame, or use a right, that
// the tables no longer give. No operation may be under way.
func (m *Machine) CheckTLBs() {
	m.test.Helper()
	for _, c := range m.cpus {
		want := m.KernelRoot
		if as := c.Space(); as != nil {
			want = as.PML4()
		}
		if c.cr3 != want {
			m.Fatalf("sim: CR3 of CPU %d is frame %#x, and its space's PML4 is %#x", c.ID, c.cr3, want)
		}
		for _, va := range m.recent.pages {
			c.translate(va)
		}
		for va, cached := range c.pages {
			if now := c.walk(va, mmu.Data); now.frame != cached.frame || cached.access&^now.access != 0 {
				m.Fatalf("sim: CPU %d has a stale TLB entry for %#x: it has %v, and the tables now give %v", c.ID, va, cached, now)
			}
		}
		// A right that is left in an upper-level entry counts once it reaches a page.
		for key, cached := range c.tables {
			if now := c.walk(key.base, key.level); now.frame != cached.frame {
				m.Fatalf("sim: CPU %d has frame %#x cached as the %v at %#x, which is now %#x", c.ID, cached.frame, key.level, key.base, now.frame)
			}
		}
	}
}

// walk goes from CR3 to the frame of the given level at va, past the caches.
func (c *cpu) walk(va mmu.Virt, to mmu.Level) translation {
	t := c.top()
	for table := mmu.PML4; table > to && t.access != cow.None; table-- {
		t = c.descend(t, table, va)
	}
	return t
}
