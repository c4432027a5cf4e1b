// Package vm is the memory of a Linux process, on top of cow.
//
// A [Memory] is a cow space with one segment for each GiB that is in use, and a
// layout of regions that says what the program has mapped. The page tables hold
// the bytes and the protections, so a copy-on-write fault never comes here.
//
// The tables may allow less than the layout, and never more. A GiB may lack its
// segment, and a page of a file may not have been entered; the first use of either
// comes to [Memory.Resolve]. So a huge mapping costs nothing, and a fork one entry
// for each GiB in use.
//
//	End        +-----------------------+
//	           | stack                 |
//	NearTop    +-----------------------+
//	           | a PIE; small mappings |
//	NearBottom +-----------------------+
//	FarTop     +-----------------------+
//	           | other mappings        |
//	           :                       :
//	           | heap (brk)            |
//	           | a program not a PIE   |
//	MinAddress +-----------------------+
//
// The caller holds the big lock. Other CPUs may be running in the same memory,
// and faulting there, unless a function says otherwise. The package imports mmu,
// cow, abi, arch, fs, heap, list, ordmap, sched and state.
package vm

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/sched"
	"pathcopy/mmu"
)

// The layout of a process. The first store to the stack after a fork copies its
// directory. The first few mappings share that copy. The bulk stays out of that
// GiB, because the copy raises the count of every table in it.
const (
	MinAddress mmu.Virt = mmu.PageSize
	End                 = mmu.LowerHalfEnd - mmu.PageSize
	NearTop             = mmu.LowerHalfEnd - 256<<20
	NearBottom          = NearTop - 16<<20
	FarTop              = mmu.LowerHalfEnd - cow.GiB
)

// Size is a number of bytes.
type Size uint64

// Pages rounds n up to whole pages. It gives 0 if that overflows.
func (n Size) Pages() Size { return (n + mmu.PageSize - 1) &^ (mmu.PageSize - 1) }

// Aligned reports whether a page starts at va.
func Aligned(va mmu.Virt) bool { return va%mmu.PageSize == 0 }

// RoundDown returns the start of the page that holds va.
func RoundDown(va mmu.Virt) mmu.Virt { return va &^ (mmu.PageSize - 1) }

// RoundUp returns the first start of a page from va on.
func RoundUp(va mmu.Virt) mmu.Virt { return mmu.Virt(Size(va).Pages()) }

// A Range is the addresses from Start up to End.
type Range struct{ Start, End mmu.Virt }

// Span returns the n bytes at start.
func Span(start mmu.Virt, n Size) Range { return Range{start, start + mmu.Virt(n)} }

// Size returns the length of r.
func (r Range) Size() Size { return Size(r.End - r.Start) }

// Valid reports whether r lies among the addresses that a program can have.
func (r Range) Valid() bool { return r.Start <= r.End && r.End <= End }

// Overlaps reports whether r and other have an address in common.
func (r Range) Overlaps(other Range) bool { return !r.Clip(other).empty() }

func (r Range) empty() bool { return r.Start >= r.End }

// Clip returns what r and to have in common.
func (r Range) Clip(to Range) Range { return Range{max(r.Start, to.Start), min(r.End, to.End)} }

// gibAt returns the GiB that holds va.
func gibAt(va mmu.Virt) Range { return Span(va&^(cow.GiB-1), cow.GiB) }

// offset returns where va lies in its segment.
func offset(va mmu.Virt) cow.Offset { return cow.Offset(va % cow.GiB) }

// A Manager holds what the memories of one run have in common. It must not move.
type Manager struct {
	deferred

	heap      *heap.Heap
	cow       *cow.Memory
	arch      arch.Platform
	scheduler *sched.Scheduler
	files     *fs.Manager
	regions   ordmap.Forest[region]
	editions  uint64                  // how many have been given to memories
	vector    [abi.IovecMax]abi.Iovec // of the transfer that is under way
}

// A Set is the memories of one system.
type Set struct {
	*Manager
	// OOMKiller is told when a copy to or from a memory has found no frame.
	OOMKiller interface{ OutOfMemory(*Memory) }

	memories  list.List[Memory]
	described layout // the latest in the stream that is being written or read
	vdso      arch.VDSO
}

// Open readies m for a run.
func (m *Manager) Open(h *heap.Heap, s *sched.Scheduler, memory *cow.Memory, a arch.Platform, files *fs.Manager) {
	m.heap, m.scheduler, m.cow, m.arch, m.files = h, s, memory, a, files
	m.regions = ordmap.Forest[region]{Heap: h, Hold: holdRegion, Release: releaseRegion, Summarize: summarize}
	memory.Uncapped = true // processes and snapshots have limits of their own
}

// Close ends a run whose memories have all been released.
func (m *Manager) Close() {
	m.FreeDeferred()
	m.regions.Close()
	m.cow.Uncapped = false
}

// Mergeable reports whether any memory has asked for Merge.
func (s *Set) Mergeable() bool {
	for mem := range s.memories.All {
		if mem.Mergeable && mem.of == nil {
			return true
		}
	}
	return false
}

// Merge makes equal private pages share a frame, in every memory. None becomes the
// zero page, for a page of a file would then be read from the file again.
func (m *Manager) Merge() { m.cow.MergePopulated(m.heap.CPU()) }

// Spaces yields the space of each memory.
func (s *Set) Spaces(yield func(*cow.Space) bool) {
	for n := s.memories.First; n != nil && yield(n.Member.space); n = n.Next {
	}
}

// errno translates cow's refusals, which are all for want of room.
func errno(err error) abi.Errno {
	if err != nil {
		return abi.ENOMEM
	}
	return 0
}

// access translates a protection. On x86 any access implies reading.
func access(prot abi.Prot) (a cow.Access) {
	if prot != 0 {
		a = cow.Read
	}
	if prot&abi.ProtWrite != 0 {
		a |= cow.Write
	}
	if prot&abi.ProtExec != 0 {
		a |= cow.Exec
	}
	return a
}
