// Package vm is the memory of a Linux process, on top of cow.
//
// A [Memory] is a cow space with one segment for each GiB that is in use, and a
// list of regions that says what the program has mapped. The page tables hold
// the bytes and the protections, so a copy-on-write fault never comes here. A
// GiB with no segment is untouched anonymous memory, or not mapped at all; its
// segment is made when it is first used. So a huge mapping costs nothing, and a
// fork one entry for each GiB in use.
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
// The caller serialises everything. The package imports mmu, cow, store and abi.
package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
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

// Size is a number of bytes, or an offset in an object.
type Size uint64

// Pages rounds n up to whole pages. It gives 0 if that overflows.
func (n Size) Pages() Size { return (n + mmu.PageSize - 1) &^ (mmu.PageSize - 1) }

// A Range is the addresses from Start up to End.
type Range struct{ Start, End mmu.Virt }

// Span returns the n bytes at start.
func Span(start mmu.Virt, n Size) Range { return Range{start, start + mmu.Virt(n)} }

// Size returns the length of r.
func (r Range) Size() Size { return Size(r.End - r.Start) }

// Valid reports whether r lies among the addresses that a program can have.
func (r Range) Valid() bool { return r.Start <= r.End && r.End <= End }

// Overlaps reports whether r and other have an address in common.
func (r Range) Overlaps(other Range) bool { return !r.clip(other).empty() }

func (r Range) empty() bool { return r.Start >= r.End }

func (r Range) clip(to Range) Range { return Range{max(r.Start, to.Start), min(r.End, to.End)} }

// gibAt returns the GiB that holds va.
func gibAt(va mmu.Virt) Range { return Span(va&^(cow.GiB-1), cow.GiB) }

// offset returns where va lies in its segment.
func offset(va mmu.Virt) cow.Offset { return cow.Offset(va % cow.GiB) }

// A Machine holds what the memories of one run have in common.
type Machine struct {
	// CPU is the one that is calling. The caller sets it with its lock.
	CPU *mmu.CPU

	cow      *cow.Memory
	hidden   *cow.Space // the segments of objects; no CPU enters it
	memories mmu.Pool[Memory]
	layouts  mmu.Pool[layout]
	regions  mmu.Pool[Region]
	objects  mmu.Pool[Object]
	first    *Object

	checkpoints uint64 // how many have been begun
}

// Open readies m for a run.
func (m *Machine) Open(memory *cow.Memory) (err error) {
	m.cow = memory
	m.hidden, err = memory.NewSpace(m.CPU)
	return err
}

// Close gives back m's frames, once every memory and object is released.
func (m *Machine) Close() {
	if m.memories.Len()+m.layouts.Len()+m.regions.Len()+m.objects.Len() != 0 {
		panic("vm: a memory or an object outlives its run")
	}
	m.hidden.Drop(m.CPU)
	m.memories.Trim(m.CPU)
	m.layouts.Trim(m.CPU)
	m.regions.Trim(m.CPU)
	m.objects.Trim(m.CPU)
}

// Merge makes equal private pages share a frame, in every memory.
func (m *Machine) Merge() { m.cow.Merge(m.CPU) }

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
