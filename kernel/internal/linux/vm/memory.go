package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// A Memory is the address space of a process, or a snapshot of one.
type Memory struct {
	// Heap runs from the start of the heap to the break, which need not be at
	// the end of a page.
	Heap Range

	machine *Machine
	space   *cow.Space
	layout  *layout
}

// NewMemory returns a memory with nothing mapped.
func (m *Machine) NewMemory() (*Memory, abi.Errno) {
	l := m.newLayout()
	if l == nil {
		return nil, abi.ENOMEM
	}
	space, err := m.cow.NewSpace(m.CPU)
	if err != nil {
		m.releaseLayout(l)
		return nil, abi.ENOMEM
	}
	return m.assemble(space, l)
}

// assemble makes a memory that takes over space and one use of l.
func (m *Machine) assemble(space *cow.Space, l *layout) (*Memory, abi.Errno) {
	mem := m.memories.New(m.CPU)
	if mem == nil {
		space.Drop(m.CPU)
		m.releaseLayout(l)
		return nil, abi.ENOMEM
	}
	mem.machine, mem.space, mem.layout = m, space, l
	return mem, 0
}

// Release frees mem, and what only it holds.
func (mem *Memory) Release() {
	m := mem.machine
	mem.space.Drop(m.CPU)
	m.releaseLayout(mem.layout)
	m.memories.Free(mem)
}

// Enter switches the calling CPU to mem.
func (mem *Memory) Enter() { mem.space.Enter(mem.machine.CPU) }

// Snapshot returns a memory that is mem as of now.
func (mem *Memory) Snapshot() (*Memory, abi.Errno) {
	space, err := mem.space.Fork(mem.machine.CPU)
	if err != nil {
		return nil, abi.ENOMEM
	}
	mem.layout.users++
	snapshot, e := mem.machine.assemble(space, mem.layout)
	if e == 0 {
		snapshot.Heap = mem.Heap
	}
	return snapshot, e
}

// Fork returns the memory of a child: a snapshot, less what madvise keeps from it.
func (mem *Memory) Fork() (*Memory, abi.Errno) {
	child, e := mem.Snapshot()
	if e != 0 || !mem.layout.advised {
		return child, e
	}
	for r := mem.layout.first; r != nil && e == 0; r = r.next {
		if r.Flags&DontFork != 0 {
			e = child.Unmap(r.Range)
		} else if r.Flags&WipeOnFork != 0 {
			e = child.fill(r)
		}
	}
	if e != 0 {
		child.Release()
		return nil, e
	}
	return child, 0
}

// Rollback makes mem what the snapshot is, but keeps mem's shared mappings. With
// keepPages it copies bytes back in place of unmapping pages. A failure leaves
// mem part way there, so that its process cannot go on.
func (mem *Memory) Rollback(to *Memory, keepPages bool) abi.Errno {
	m, was := mem.machine, mem.layout
	if mem.space.Restore(m.CPU, to.space, keepPages) != nil {
		return abi.ENOMEM
	}
	mem.Heap = to.Heap
	if was == to.layout {
		return 0
	}
	mem.layout = to.layout
	mem.layout.users++
	var e abi.Errno
	for r := was.first; r != nil && e == 0; r = r.next {
		if r.Shared() && !mem.has(r) {
			e = mem.Map(r.Range, r.Mapping)
		}
	}
	m.releaseLayout(was)
	return e
}

// has reports whether mem maps all of r, and in the same way.
func (mem *Memory) has(r *Region) bool {
	own := mem.layout.within(r.Range)
	return own != nil && own.clip(r.Range) == r.Range && own.Mapping == r.Mapping
}

// RegionAt returns the region that holds va, or nil. It lasts until mem changes.
func (mem *Memory) RegionAt(va mmu.Virt) *Region {
	if va >= End {
		return nil
	}
	return mem.layout.within(Span(va, 1))
}

// Free reports whether a program could map r, and has nothing there.
func (mem *Memory) Free(r Range) bool {
	return r.Valid() && r.Start >= MinAddress && mem.layout.within(r) == nil
}

// Gap returns the highest n free bytes within bounds.
func (mem *Memory) Gap(n Size, bounds Range) (Range, bool) {
	if n > bounds.Size() {
		return Range{}, false
	}
	return mem.layout.gap(n, bounds)
}

// Resident returns the number of pages that have a frame, shared or not.
func (mem *Memory) Resident() (pages int) {
	for s := range mem.space.Segments {
		pages += mem.machine.resident(s.Root(0), mmu.Directory)
	}
	return pages
}

func (m *Machine) resident(e mmu.Entry, level mmu.Level) (pages int) {
	if _, blank := m.cow.Blank(e, level); blank {
		return 0
	}
	table, zero := m.CPU.Frames().Table(e.Frame()), m.cow.ZeroPage()
	for i := range table {
		if level > mmu.PageTable {
			pages += m.resident(table[i], level-1)
		} else if table[i].Frame() != zero {
			pages++
		}
	}
	return pages
}
