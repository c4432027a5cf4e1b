package bench

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
)

// These measure the mechanism, on the same work as internal/host/bench/guest/guest.c does on Linux.

// snapshotAfter times snapshots that each follow stores to so many pages. Past
// the ceiling, that takes a write of CR3.
func (b bench) snapshotAfter(s *cow.Segment, w window, name string, resident cow.Offset, pages int) (rounds uint64) {
	times := series{name: name, where: "resident=%z", of: uint64(resident)}
	snap := b.snapshot(s)
	for end := w.end(); end.allows(rounds); rounds++ {
		b.fill(s, cow.Offset(pages)*page, 2)
		b.drop(snap)
		before, start := b.Counters, x86.TSC()
		next, err := s.Snapshot(&b.CPU.CPU, cow.Placement{Space: s.Space()})
		times.add(x86.TSC() - start)
		must(err)
		snap = next
		if pages > mmu.InvlpgCeiling {
			require(b.Counters.Flushes == before.Flushes+1, "the snapshot did not flush")
		} else {
			require(b.Counters.Invlpg >= before.Invlpg+uint64(pages), "the snapshot did not invalidate")
		}
	}
	b.drop(snap)
	times.print()
	return rounds
}

// Pages that were copied before lie side by side in memory, so each burst takes other pages.
var places random

// faults times the first store after a snapshot, and the stores to 32 more pages of
// the same table. next gives the number of each page from that of the one before.
func (b bench) faults(s *cow.Segment, w window, first, later *series, next func(cow.Offset) cow.Offset) {
	const laterPages = 32
	for round, end := uint64(0), w.end(); end.allows(round); round++ {
		base, word := cow.Offset(places.below(gib/(2*mib)))*2*mib, x86.TSC()
		snap := b.snapshot(s)
		before := b.Counters
		first.add(b.timeStore(s, base, word))
		for i, at := 0, next(0); i < laterPages; i, at = i+1, next(at) {
			later.add(b.timeStore(s, base+at*page, word))
		}
		require(b.Counters.Copied == before.Copied+3+laterPages, "the stores did not copy what they should")
		require(b.load(snap, base) != word, "a store reached the snapshot")
		b.drop(snap)
	}
}

func (b bench) faultsInOrder(s *cow.Segment, w window) {
	first, later := series{name: "FirstStore"}, series{name: "LaterFault"}
	b.faults(s, w, &first, &later, func(at cow.Offset) cow.Offset { return at + 1 })
	first.print()
	later.print()
}

// faultsOutOfOrder visits even pages only, so that no two are neighbours, and none twice.
func (b bench) faultsOutOfOrder(s *cow.Segment, w window) {
	first, later := series{}, series{name: "UnorderedFault"}
	b.faults(s, w, &first, &later, func(at cow.Offset) cow.Offset { return (at*77 + 182) % 512 })
	later.print()
}

// scatteredFaults times stores 2 MiB apart, each of which copies a table too.
func (b bench) scatteredFaults(s *cow.Segment) {
	times := series{name: "ScatteredFault"}
	snap := b.snapshot(s)
	first := cow.Offset(places.below(2*mib/page)) * page
	b.store(s, first, 4)
	for off := first + 2*mib; off < gib; off += 2 * mib {
		times.add(b.timeStore(s, off, 4))
	}
	b.drop(snap)
	times.print()
}

// cycle times snapshot, store and drop back to back, so that what one round puts
// off, such as refilling the TLB, is paid for in the next.
func (b bench) cycle(s *cow.Segment, w window) {
	times := series{name: "Cycle"}
	before, now := b.Counters, x86.TSC()
	for end := w.end(); end.allows(times.n); {
		snap := b.snapshot(s)
		b.store(s, 0, times.n)
		b.drop(snap)
		now = times.since(now)
	}
	require(b.Counters.Freed == before.Freed+3*times.n, "a cycle did not free three frames")
	times.print()
}

// ceiling times a snapshot and one load from each of 64 pages, at the most
// writable pages that are invalidated one by one, and at one more.
func (b bench) ceiling(s *cow.Segment, w window) {
	for pages := cow.Offset(mmu.InvlpgCeiling); pages <= mmu.InvlpgCeiling+1; pages++ {
		times := series{name: "Ceiling/by=invlpg"}
		if pages > mmu.InvlpgCeiling {
			times.name = "Ceiling/by=cr3"
		}
		snap := b.snapshot(s)
		for end := (w / 2).end(); end.allows(times.n); {
			b.fill(s, pages*page, 5)
			b.drop(snap)
			b.touch(s)
			start := x86.TSC()
			snap = b.snapshot(s)
			b.touch(s)
			times.since(start)
		}
		b.drop(snap)
		times.print()
	}
}

func (b bench) touch(s *cow.Segment) {
	for i := range cow.Offset(64) {
		b.load(s, i*page)
	}
}

// eager times a whole cycle of each kind of copy, as more and more pages are written.
func (b bench) eager(s *cow.Segment) {
	for percent := uint64(0); percent <= 100; percent += 25 {
		written := cow.Offset(percent) * gib / 100
		start := x86.TSC()
		dup, err := s.Copy(&b.CPU.CPU, cow.Placement{Space: s.Space()})
		must(err)
		b.fill(dup, written, 6)
		b.drop(dup)
		report(series{name: "Written/by=copy", where: "percent=%d", of: percent}, x86.TSC()-start)

		start = x86.TSC()
		dup = b.snapshot(s)
		b.fill(dup, written, 6)
		b.drop(dup)
		report(series{name: "Written/by=snapshot", where: "percent=%d", of: percent}, x86.TSC()-start)
	}
}

// populateAndFree times the first touch of a GiB, and giving it all back.
func (b bench) populateAndFree() {
	start := x86.TSC()
	s := b.resident(gib)
	report(series{name: "Populate"}, x86.TSC()-start)
	start = x86.TSC()
	b.release(s)
	report(series{name: "Free"}, x86.TSC()-start)
}
