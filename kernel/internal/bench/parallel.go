package bench

import (
	"sync/atomic"

	"pathcopy/cow"
	"pathcopy/kernel/internal/cpu"
	"pathcopy/kernel/internal/x86"
)

// A writer is a second CPU, which enters a segment's space and writes to so
// much of it. With nothing to write, it stays in that space.
type writer struct {
	segment *cow.Segment
	size    cow.Offset
	waiter  *cpu.CPU
	done    atomic.Bool
}

var second writer

func (w *writer) Run(c *cpu.CPU) {
	w.segment.Space().Enter(&c.CPU)
	bench{c}.fill(w.segment, w.size, 7)
	if w.size > 0 {
		c.Enter(nil)
	}
	w.done.Store(true)
	w.waiter.Wake()
}

func (b bench) startSecond(s *cow.Segment, size cow.Offset) {
	require(len(cpu.All()) >= 2, "the benchmark needs 2 CPUs")
	second = writer{segment: s, size: size, waiter: b.CPU}
	b.Start(cpu.All()[1], &second)
}

// snapshotWithIPI times snapshots of a space that another CPU is in, halted.
func (b bench) snapshotWithIPI(s *cow.Segment, w window) {
	b.startSecond(s, 0)
	b.Serve(&second.done)
	before := b.Counters.IPIs
	rounds := b.snapshotAfter(s, w, "SnapshotIPI", gib, 1)
	require(b.Counters.IPIs >= before+rounds, "the snapshots sent no interrupts")

	b.startSecond(s, page) // so that it leaves
	b.Serve(&second.done)
}

// twoCPUs times the faults of two segments in two spaces: taken by one CPU, and
// then by a CPU each.
func (b bench) twoCPUs() {
	const size = 64 * mib
	theirs, ours := b.resident(size), b.heap(size)
	one, two := series{name: "Faults/cpus=1"}, series{name: "Faults/cpus=2"}
	for round := range 2 {
		theirSnap, ourSnap := b.snapshot(theirs), b.snapshot(ours)
		if start := x86.TSC(); round == 0 {
			theirs.Space().Enter(&b.CPU.CPU)
			b.fill(theirs, size, 7)
			ours.Space().Enter(&b.CPU.CPU)
			b.fill(ours, size, 7)
			one.since(start)
		} else {
			b.startSecond(theirs, size)
			b.fill(ours, size, 7)
			b.Serve(&second.done)
			two.since(start)
		}
		b.drop(theirSnap)
		b.drop(ourSnap)
	}
	b.release(theirs)
	one.print()
	two.print()
}
