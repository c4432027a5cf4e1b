package vm

import (
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

// Nothing counts pages when a fork shares them, so only a walk of the tables can say
// how many a memory has. Redis asks ten times a second, and a GiB takes milliseconds.
// So the last answer stands until it may be wrong by one part in tolerance.
const tolerance = 256

// A reckoning is that answer.
type reckoning struct {
	resident  Size
	doubt     Size   // how much calls may have added or removed since
	allocated uint64 // how many frames the machine had then handed out
}

// Resident returns the size of all that has frames, shared or not.
func (mem *Memory) Resident() Size {
	mem.updateDoubt()
	if mem.doubt >= mem.resident/tolerance {
		mem.resident, mem.doubt = 0, 0
		for s := range mem.space.Segments {
			mem.resident += Size(s.Populated(mem.machine.heap.CPU()))
		}
	}
	return mem.resident
}

// updateDoubt allows for faults. Any frame that any CPU has taken may be a new page of mem's.
func (mem *Memory) updateDoubt() {
	now := max(mem.machine.scheduler.Allocated(), mem.allocated) // it is one too high while a CPU copies a table
	mem.doubtBy(Size(now-mem.allocated) * mmu.PageSize)
	mem.allocated = now
}

func (mem *Memory) doubtBy(size Size) { mem.doubt = min(mem.doubt+size, mem.resident) }

func (mem *Memory) describeReckoning(c *state.Codec) {
	mem.updateDoubt()
	if mem.doubt >= mem.resident/tolerance {
		mem.resident, mem.doubt = 0, 0
	}
	state.Ints(c, &mem.resident, &mem.doubt)
}
