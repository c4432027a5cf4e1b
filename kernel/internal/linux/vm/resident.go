package vm

import (
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

// Nothing counts pages when a fork shares them, so only a walk of the tables can say
// how many a memory has. Redis asks ten times a second, and a GiB takes milliseconds.
// So the last answer stands until it may be wrong by one part in tolerance.
const tolerance = 256

// A rssEstimate is that answer.
type rssEstimate struct {
	resident   Size
	errorBound Size   // how much calls may have added or removed since
	allocated  uint64 // how many frames the machine had then handed out
}

// Resident returns the size of all that has frames, shared or not.
func (mem *Memory) Resident() Size {
	mem.updateError()
	if mem.errorBound >= mem.resident/tolerance {
		mem.resident, mem.errorBound = 0, 0
		for s := range mem.space.Segments {
			mem.resident += Size(s.Populated(mem.manager.heap.CPU()))
		}
	}
	return mem.resident
}

// updateError allows for faults. Any frame that any CPU has taken may be a new page of mem's.
func (mem *Memory) updateError() {
	now := max(mem.manager.scheduler.Allocated(), mem.allocated) // it is one too high while a CPU copies a table
	mem.addError(Size(now-mem.allocated) * mmu.PageSize)
	mem.allocated = now
}

func (mem *Memory) addError(size Size) { mem.errorBound = min(mem.errorBound+size, mem.resident) }

func (mem *Memory) describeRSS(c *state.Codec) {
	mem.updateError()
	if mem.errorBound >= mem.resident/tolerance {
		mem.resident, mem.errorBound = 0, 0
	}
	state.Ints(c, &mem.resident, &mem.errorBound)
}
