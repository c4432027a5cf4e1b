package linux

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/trap"
	"pathcopy/mmu"
)

// This file has the calls of examples/pathcopy.h.

// maxSnapshots bounds the snapshots of all processes together.
const maxSnapshots = 20_000

// keepPages is PATHCOPY_KEEP_PAGES.
const keepPages = 1

// A snapshotID is a program's handle for a snapshot.
type snapshotID int32

// A snapshot is a fork of a process that never runs.
type snapshot struct {
	node   list.Node[snapshot]
	memory *vm.Memory
	moment
}

// A moment is the part of a snapshot that holds no pointer.
type moment struct {
	id          snapshotID
	registers   trap.Frame
	fpu         trap.FPU
	signals     signalState
	stackBottom mmu.Virt
}

func (p *process) takeSnapshot(idTo mmu.Virt) result {
	s, id := p.sys, p.nextSnapshotID()
	if s.snapshotPool.Len() >= maxSnapshots {
		return fail(abi.EAGAIN)
	}
	// The handle is stored first, so that it is still there after a rollback.
	if put(p, idTo, &id) != 0 {
		return fail(abi.EFAULT)
	}
	memory, e := p.memory.Snapshot()
	if e != 0 {
		return fail(e)
	}
	snap := s.snapshotPool.New(s.vm.CPU)
	if snap == nil {
		memory.Release()
		return fail(abi.ENOMEM)
	}
	snap.memory, snap.id, snap.registers = memory, id, *p.frame
	snap.signals, snap.stackBottom = p.signalState, p.stackBottom
	snap.fpu.Save()
	p.snapshots.Add(&snap.node, snap)
	return 0
}

// nextSnapshotID returns a positive handle that p does not hold.
func (p *process) nextSnapshotID() snapshotID {
	for {
		if p.lastSnapshot++; p.lastSnapshot <= 0 {
			p.lastSnapshot, p.idsReused = 1, true
		}
		if !p.idsReused || p.findSnapshot(p.lastSnapshot) == nil {
			return p.lastSnapshot
		}
	}
}

// findSnapshot looks from both ends, as programs mostly want their newest
// snapshot or their oldest.
func (p *process) findSnapshot(id snapshotID) *snapshot {
	for a, b := p.snapshots.First, p.snapshots.Last; a != nil; a, b = a.Next, b.Prev {
		if a.Member.id == id {
			return a.Member
		}
		if b.Member.id == id {
			return b.Member
		}
	}
	return nil
}

func (p *process) rollback(id snapshotID, value int32, flags uint32) result {
	snap := p.findSnapshot(id)
	if snap == nil || value <= 0 || flags&^keepPages != 0 {
		return fail(abi.EINVAL)
	}
	if p.memory.Rollback(snap.memory, flags&keepPages != 0) != 0 {
		p.starve()
		return noResult
	}
	*p.frame, p.signalState, p.stackBottom = snap.registers, snap.signals, snap.stackBottom
	snap.fpu.Restore()
	return result(value)
}

func (p *process) releaseSnapshot(id snapshotID) result {
	snap := p.findSnapshot(id)
	if snap == nil {
		return fail(abi.EINVAL)
	}
	p.sys.freeSnapshot(snap)
	return 0
}

func (s *System) freeSnapshot(snap *snapshot) {
	snap.node.Leave()
	if snap.memory != nil {
		snap.memory.Release()
	}
	s.snapshotPool.Free(snap)
}

// inSnapshot reports whether one of p's snapshots maps any part of r.
func (p *process) inSnapshot(r vm.Range) bool {
	for snap := range p.snapshots.All {
		if !snap.memory.Free(r) {
			return true
		}
	}
	return false
}

// highestSnapshotGap returns an address above which no size bytes within bounds
// are free in all of p's snapshots.
func (p *process) highestSnapshotGap(size vm.Size, bounds vm.Range) mmu.Virt {
	for snap := range p.snapshots.All {
		gap, ok := snap.memory.Gap(size, bounds)
		if !ok {
			return bounds.Start
		}
		bounds.End = gap.End
	}
	return bounds.End
}
