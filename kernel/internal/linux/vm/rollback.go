package vm

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/mmu"
)

// A rollback brings back a snapshot's private regions, and keeps the shared ones
// that the memory has now. So the two must not want the same addresses. Where the
// kernel picks, it keeps a shared mapping clear of every snapshot; where a program
// has insisted, the private memory wins.

// history is the part of a Memory that concerns snapshots.
type history struct {
	snapshots list.List[Memory]
	claimed   layout // the private addresses of the snapshots that are counted, and perhaps more

	of      *Memory // whose snapshot this is, or nil
	inOwner list.Node[Memory]
	counted bool // it is in claimed, as is every older snapshot
}

// Snapshot returns a memory that is mem as of now, or nil. It is to be released before mem.
func (mem *Memory) Snapshot() *Memory {
	snapshot := mem.copy()
	if snapshot != nil {
		mem.Adopt(snapshot)
	}
	return snapshot
}

// Adopt makes snapshot, which nothing else uses, the newest of mem's.
func (mem *Memory) Adopt(snapshot *Memory) {
	snapshot.of = mem
	mem.snapshots.Add(&snapshot.inOwner, snapshot)
}

func (mem *Memory) leaveHistory() {
	mem.inOwner.Leave()
	if mem.of != nil && mem.of.snapshots.First == nil {
		mem.manager.regions.Clear(&mem.of.claimed)
	}
}

// count brings claimed up to date, and reports whether there was memory for that.
// A snapshot costs only what sets it apart from the one before.
func (mem *Memory) count() (ok bool) {
	var first *list.Node[Memory]
	for n := mem.snapshots.Last; n != nil && !n.Member.counted; n = n.Prev {
		first = n
	}
	ok = true
	for n := first; n != nil && ok; n = n.Next {
		var before layout
		if n.Prev != nil {
			before = n.Prev.Member.layout
		}
		ordmap.Diff(&before, &n.Member.layout, func(_, now *node) bool {
			ok = now == nil || now.Value.Is(Shared) || mem.claim(now.Value.Range)
			return ok
		})
		n.Member.counted = ok
	}
	return ok
}

func (mem *Memory) claim(r Range) bool {
	m, l := mem.manager, &mem.claimed
	for !r.empty() {
		gap := r
		if next := from(l, r.Start); next != nil && next.Start < r.End {
			gap.End, r.Start = next.Start, next.End
		} else {
			r.Start = r.End
		}
		if !gap.empty() {
			if !m.reserve(l) {
				return false
			}
			m.insert(l, Region{Range: gap})
		}
	}
	return true
}

// FreeFor reports whether r is free for a new mapping, shared or not.
func (mem *Memory) FreeFor(r Range, shared bool) bool {
	return mem.Free(r) && (!shared || mem.count() && vacant(&mem.claimed, r))
}

// Gap returns the highest size bytes within bounds that are FreeFor a mapping.
func (mem *Memory) Gap(size Size, bounds Range, shared bool) (Range, bool) {
	if shared && !mem.count() {
		return Range{}, false
	}
	for {
		end := highestGap(mem.layout.Root, size, bounds)
		bounds.End = end
		if shared {
			bounds.End = highestGap(mem.claimed.Root, size, bounds)
		}
		if bounds.End == end {
			return Span(end-mmu.Virt(size), size), end != 0
		}
	}
}

// Rollback makes mem what one of its snapshots is, but keeps mem's shared mappings.
// With keepPages it copies bytes back in place of unmapping pages. No other CPU may
// be running in mem. If it fails, mem is as it was.
func (mem *Memory) Rollback(to *Memory, keepPages bool) abi.Errno {
	m, changed := mem.manager, mem.layout.Root != to.layout.Root
	if changed {
		if e := to.followShared(&mem.layout); e != 0 {
			return e
		}
	}
	if mem.space.Restore(m.heap.CPU(), to.space, keepPages) != nil {
		return abi.ENOMEM
	}
	mem.renew()
	mem.Landmarks, mem.rssEstimate = to.Landmarks, to.rssEstimate
	if changed {
		was := mem.layout
		mem.layout = to.layout.Clone()
		m.regions.Clear(&was)
	}
	return 0
}

// followShared gives a snapshot the shared regions of now, in place of its own.
// Those never come back in any case, and the next rollback has nothing to do.
func (mem *Memory) followShared(now *layout) (e abi.Errno) {
	then := mem.layout.Clone()
	onlyIn := func(a, b *node) bool {
		return a != nil && a.Value.Is(Shared) && (b == nil || a.Value.Region != b.Value.Region)
	}
	ordmap.Diff(&then, now, func(old, n *node) bool {
		if onlyIn(old, n) {
			e = mem.Unmap(old.Value.Range)
		}
		return e == 0
	})
	ordmap.Diff(&then, now, func(old, n *node) bool {
		if e == 0 && onlyIn(n, old) {
			e = mem.mapAround(n.Value.Region)
		}
		return e == 0
	})
	mem.manager.regions.Clear(&then)
	return e
}

// mapAround maps the parts of r that are free.
func (mem *Memory) mapAround(r Region) (e abi.Errno) {
	for !r.empty() && e == 0 {
		gap := r.Range
		r.Start = r.End
		if !vacant(&mem.layout, gap) {
			next := from(&mem.layout, gap.Start)
			gap.End, r.Start = next.Start, next.End
		}
		if !gap.empty() {
			e = mem.Map(gap, r.Mapping)
		}
	}
	return e
}
