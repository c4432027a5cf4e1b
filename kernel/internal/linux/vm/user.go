package vm

import (
	"encoding/binary"
	"sync/atomic"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/mmu"
)

// This file is how calls reach a program's memory. They use the program's own
// addresses, and so can do just what it could. A pointer into the direct map
// would not do for reading: another thread's fault can move the page meanwhile,
// and leave the old frame to a child.

// try copies between p and va, up to the first page that the tables refuse.
func (mem *Memory) try(p []byte, va mmu.Virt, want cow.Access) int {
	m := mem.manager
	if va >= End {
		if want == cow.Read && mem.inVDSO(Span(va, 1)) {
			_, page := m.arch.VDSO()
			return copy(p, page[va%mmu.PageSize:])
		}
		return 0
	}
	lent := heap.Lend(p[:min(Size(len(p)), Size(End-va))])
	if mem.Tables() != m.heap.CPU().Space() {
		mem.Enter()
	}
	if want == cow.Write {
		return m.arch.CopyOut(m.heap.CPU(), va, lent)
	}
	return m.arch.CopyIn(m.heap.CPU(), lent, va)
}

// inVDSO reports whether r lies in the one page beyond End that a program may read.
func (mem *Memory) inVDSO(r Range) bool {
	at, page := mem.manager.arch.VDSO()
	return page != nil && at <= r.Start && r.Start <= r.End && r.End <= at+mmu.PageSize
}

// faultIn is Resolve for a call. Only with mayWait can it return abi.Wait, since most
// calls have changed something by the time that they copy, and could not start again.
func (mem *Memory) faultIn(va mmu.Virt, want cow.Access, mayWait bool) abi.Errno {
	var fault Fault
	if mayWait {
		fault = mem.Resolve(va, want)
	} else {
		fault = mem.resolveInPlace(va, want)
	}
	switch fault {
	case Resolved:
		return 0
	case Waiting:
		return abi.Wait
	case OutOfMemory:
		mem.set.OOMKiller.OutOfMemory(mem)
		return abi.ENOMEM
	}
	return abi.EFAULT
}

func (mem *Memory) move(p []byte, va mmu.Virt, want cow.Access, mayWait bool) (e abi.Errno) {
	for len(p) > 0 && e == 0 {
		n := mem.try(p, va, want)
		p, va = p[n:], va+mmu.Virt(n)
		if len(p) > 0 {
			e = mem.faultIn(va, want, mayWait)
		}
	}
	return e
}

// CopyIn fills p from va.
func (mem *Memory) CopyIn(p []byte, va mmu.Virt) abi.Errno { return mem.move(p, va, cow.Read, false) }

// CopyOut writes p to va.
func (mem *Memory) CopyOut(va mmu.Virt, p []byte) abi.Errno { return mem.move(p, va, cow.Write, false) }

// Get copies *value from the program. T holds no pointer.
func Get[T any](mem *Memory, va mmu.Virt, value *T) abi.Errno {
	return mem.CopyIn(heap.Bytes(value), va)
}

// Put copies value to the program. T has no hidden padding.
func Put[T any](mem *Memory, va mmu.Virt, value T) abi.Errno {
	return mem.CopyOut(va, heap.Bytes(&value))
}

// PutIfAsked is Put for a pointer that may be null.
func PutIfAsked[T any](mem *Memory, va mmu.Virt, value T) abi.Errno {
	if va == 0 {
		return 0
	}
	return Put(mem, va, value)
}

// Text reads a C string into room, and returns it less its NUL. If room is too
// small it returns all of that, and ENAMETOOLONG. It may return abi.Wait.
func (mem *Memory) Text(room []byte, va mmu.Virt) ([]byte, abi.Errno) {
	const step = 128 // most are short; it divides a page
	for n := 0; n < len(room); {
		at := va + mmu.Virt(n)
		piece := room[n:min(len(room), n+int(step-at%step))]
		if e := mem.move(piece, at, cow.Read, true); e != 0 {
			return nil, e
		}
		for _, b := range piece {
			if b == 0 {
				return room[:n], 0
			}
			n++
		}
	}
	return room, abi.ENAMETOOLONG
}

// Poke is CopyOut for a memory that the CPU is not in, and is not worth entering. Only a holder
// of the lock could make a page shared again, so each stays in its frame once it has been faulted in.
func (mem *Memory) Poke(va mmu.Virt, p []byte) abi.Errno {
	for len(p) > 0 {
		if e := mem.faultIn(va, cow.Write, false); e != 0 {
			return e
		}
		n := copy(mem.manager.heap.CPU().Frames().Page(mem.leaf(va).Frame())[va%mmu.PageSize:], p)
		p, va = p[n:], va+mmu.Virt(n)
	}
	return 0
}

// Update replaces the aligned word at va by what next makes of it, in one step
// that other threads cannot come between, and returns the old value.
func (mem *Memory) Update(va mmu.Virt, next func(uint32) uint32) (uint32, abi.Errno) {
	if e := mem.faultIn(va, cow.Write, false); e != 0 {
		return 0, e
	}
	const size = 4
	page := mmu.As[[mmu.PageSize / size]atomic.Uint32](mem.manager.heap.CPU().Frames(), mem.leaf(va).Frame())
	for word := &page[va%mmu.PageSize/size]; ; {
		if old := word.Load(); word.CompareAndSwap(old, next(old)) {
			return old, 0
		}
	}
}

// Word reads the aligned word at va, in one load.
func (mem *Memory) Word(va mmu.Virt) (uint32, abi.Errno) {
	var pair [8]byte // a shorter copy goes byte by byte
	e := mem.CopyIn(pair[:], va&^7)
	return binary.LittleEndian.Uint32(pair[va&4:]), e
}
