package bench

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/x86"
)

// scale measures the same operations beside few snapshots and many, and over
// 1 GiB and 10.
func (b bench) scale() {
	s := b.resident(gib)
	for kept := uint64(1); kept <= 10_000; kept++ {
		b.snapshot(s)
		if kept == 1000 || kept == 10_000 {
			b.probe(s, "live=%d", kept) // saved samples have this name
		}
	}
	b.checkAndRelease(s)

	// Each link of the chain is a snapshot of the one before, and differs from it.
	tip := b.resident(gib)
	for depth := uint64(1); depth <= 10_000; depth++ {
		tip = b.snapshot(tip)
		b.store(tip, cow.Offset(depth)*page, 100+depth)
		if depth == 1000 || depth == 10_000 {
			b.probe(tip, "depth=%d", depth)
		}
	}
	depth := uint64(0)
	for link := range tip.Space().Segments {
		off := cow.Offset(depth) * page
		require(depth == 0 || b.load(link, off) == 100+depth, "a link of the chain lost its store")
		require(b.load(link, off+page) == 1, "a link of the chain sees a later store")
		depth++
	}
	b.checkAndRelease(tip)

	for size := cow.Offset(gib); size <= 10*gib; size += 9 * gib {
		s := b.resident(size)
		b.probe(s, "resident=%z", uint64(size))
		usage := b.Frames().Usage(&b.CPU.CPU)
		overhead := uint64((usage.Bookkeeping + usage.Own) * 1_000_000 / usage.Total)
		report(series{name: "Bookkeeping", where: "resident=%z", of: uint64(size), unit: "ppm"}, overhead)
		b.checkAndRelease(s)
	}
}

func (b bench) checkAndRelease(s *cow.Segment) {
	_, err := memory.Spaces.Check(&b.CPU.CPU)
	must(err)
	b.release(s)
}

// probe times each operation on s, and leaves it as it was.
func (b bench) probe(s *cow.Segment, where string, of uint64) {
	const rounds = 300
	c := &b.CPU.CPU
	var times [5]series
	for i, name := range [...]string{"Scale/op=snapshot", "Scale/op=store", "Scale/op=diff", "Scale/op=restore", "Scale/op=drop"} {
		times[i] = series{name: name, where: where, of: of}
	}
	original := b.snapshot(s)
	for round := range uint64(rounds) {
		b.store(s, 0, 1)
		now := x86.TSC()
		snap := b.snapshot(s)
		now = times[0].since(now)
		b.store(s, 0, 2+round)
		now = times[1].since(now)
		pages := 0
		must(s.Diff(c, snap, func(cow.Offset) { pages++ }))
		now = times[2].since(now)
		must(s.Restore(c, original))
		now = times[3].since(now)
		b.drop(snap)
		times[4].since(now)
		require(pages == 1, "the diff is not one page")
	}
	b.drop(original)
	for i := range times {
		times[i].print()
	}
}
