package vm

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

// A Memory is the address space of a process, or a snapshot of one. It is shared
// by count.
type Memory struct {
	state.Mark
	Landmarks
	StackLimit Size // the largest that a region may grow
	Mergeable  bool

	// HaltedBy is the caller's own: who keeps all others from running here.
	HaltedBy any

	manager *Manager
	set     *Set
	users   int
	edition uint64 // no other memory has had it, nor this one before its last rollback
	space   *cow.Space
	layout  layout
	inSet   list.Node[Memory]
	rssEstimate
	history
}

// Landmarks are the places in a memory that the kernel knows by name.
type Landmarks struct {
	Heap                   Range // up to the break, which need not be at the end of a page
	Arguments, Environment Range
}

// NewMemory returns a memory with nothing mapped and one user, or nil.
func (m *Set) NewMemory() *Memory {
	space, _ := m.cow.NewSpace(m.heap.CPU())
	return m.around(space)
}

// around makes a memory that takes over space, which may be nil.
func (m *Set) around(space *cow.Space) *Memory {
	if space == nil {
		return nil
	}
	mem := heap.New[Memory](m.heap)
	if mem == nil {
		space.Drop(m.heap.CPU())
		return nil
	}
	mem.init(m, space)
	return mem.Hold()
}

func (mem *Memory) init(m *Set, space *cow.Space) {
	mem.manager, mem.set, mem.space = m.Manager, m, space
	m.memories.Add(&mem.inSet, mem)
	m.mapVDSO(space, m.vdso)
	mem.renew()
}

func (mem *Memory) renew() {
	mem.manager.editions++
	mem.edition = mem.manager.editions
}

// Hold records one more user of mem, and returns it.
func (mem *Memory) Hold() *Memory {
	mem.users++
	return mem
}

// Shared reports whether mem has several users.
func (mem *Memory) Shared() bool { return mem.users > 1 }

// Release records one user fewer of mem, which may be nil. The last frees what
// only mem holds.
func (mem *Memory) Release() {
	if mem == nil {
		return
	}
	mem.users--
	if mem.users > 0 {
		return
	}
	m := mem.manager
	mem.inSet.Leave()
	mem.set.mapVDSO(mem.space, arch.KernelVDSO) // the space may be used again, or outlast the set
	m.drop(mem.space)
	m.regions.Clear(&mem.layout)
	mem.leaveHistory()
	heap.Free(m.heap, mem)
}

// FreeSome frees a few MiB of a memory that is never to be used again, and reports whether it could.
func (mem *Memory) FreeSome() bool {
	const piece = 16 << 20
	c := mem.manager.heap.CPU()
	mem.addError(piece)
	for s := range mem.space.Segments {
		if off := s.NextPopulated(c, 0); off < s.Size() {
			return s.Reset(c, off-off%piece, piece, cow.None) == nil
		}
		s.Drop(c)
		return true
	}
	return false
}

// Enter switches the calling CPU to mem.
func (mem *Memory) Enter() { mem.space.Enter(mem.manager.heap.CPU()) }

// Tables returns what a CPU that has entered mem is in, so that a hot path can skip Enter.
func (mem *Memory) Tables() *mmu.AddressSpace { return mem.space.Tables() }

// copy returns a memory that is mem as of now, or nil.
func (mem *Memory) copy() *Memory {
	space, _ := mem.space.Fork(mem.manager.heap.CPU())
	twin := mem.set.around(space)
	if twin != nil {
		twin.layout, twin.Landmarks = mem.layout.Clone(), mem.Landmarks
		twin.StackLimit, twin.Mergeable, twin.rssEstimate = mem.StackLimit, mem.Mergeable, mem.rssEstimate
	}
	return twin
}

// Fork returns the memory of a child, or nil: a snapshot, less what madvise and
// mlock keep from it.
func (mem *Memory) Fork() *Memory {
	child := mem.copy()
	if child != nil && child.disinherit(mem.layout.Root) != 0 {
		child.Release()
		return nil
	}
	return child
}

// disinherit acts on the flags of the parent's regions at and below n.
func (mem *Memory) disinherit(n *node) (e abi.Errno) {
	if n == nil || n.Value.flags&(DontFork|WipeOnFork|Locked) == 0 {
		return 0
	}
	switch r := n.Value.Region; {
	case r.Is(DontFork):
		e = mem.Unmap(r.Range)
	case r.Is(WipeOnFork):
		e = mem.reset(r.Range, r.Prot)
	}
	if n.Value.Is(Locked) && e == 0 {
		e = mem.SetFlag(n.Value.Range, Locked, false)
	}
	return max(e, mem.disinherit(n.Left), mem.disinherit(n.Right))
}
