package bench

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/disk"
	"pathcopy/kernel/internal/memory"
	"pathcopy/kernel/internal/x86"
	"pathcopy/mmu"
	"pathcopy/store"
)

const (
	gibPages   = gib / page
	diffPages  = gibPages / 100
	chainDepth = 100
)

// disk measures a full GiB on its way to and from a new, sparse disk. Every diff
// stores again what its pages held, so each chain has the same data as the base.
func (b bench) disk() {
	st, err := disk.Store(&b.CPU.CPU)
	must(err)
	s := b.resident(gib)
	report(series{name: "Raw/op=write"}, b.raw(s, true))
	reads := series{name: "Raw/op=read"}
	for range 3 {
		reads.add(b.rawRead(s))
	}
	reads.print()

	start := x86.TSC()
	base := b.save(st, s, []byte("base"))
	report(series{name: "Save/pages=all"}, x86.TSC()-start)
	require(base.Pages == gibPages, "the base is not a whole GiB")

	twin := b.snapshot(s)
	b.chain(st, twin, 'r', "Save/pages=1%/in=run", diffPages)
	b.drop(twin)
	b.chain(st, s, 's', "Save/pages=1%/in=scatter", 1)
	b.release(s)

	loads := [...]series{{name: "Load/layers=1"}, {name: "Load/layers=101/in=run"}, {name: "Load/layers=101/in=scatter"}}
	for range 3 {
		b.timeLoad(st, []byte("base"), &loads[0])
		b.timeLoad(st, []byte("r99"), &loads[1])
		b.timeLoad(st, []byte("s99"), &loads[2])
	}
	for i := range loads {
		loads[i].print()
	}
}

// coldDisk reads what disk has written, once the host has dropped it from its cache.
func (b bench) coldDisk() {
	st, err := disk.Store(&b.CPU.CPU)
	must(err)
	s := b.resident(gib)
	report(series{name: "Raw/op=read/cache=cold"}, b.rawRead(s))
	b.release(s)
	load := series{name: "Load/layers=1/cache=cold"}
	b.timeLoad(st, []byte("base"), &load)
	load.print()
}

// raw times the driver alone as it moves the frames of s, in the half of the disk
// that the store does not reach. The frames are listed before the clock starts.
func (b bench) raw(s *cow.Segment, write bool) (cycles uint64) {
	device, err := disk.Device()
	must(err)
	first := store.Block(device.Blocks() / 2)
	require(first >= 4*gibPages, "the suite disk needs a disk of 8 GiB")
	frames := b.Frames().Scratch()[:gibPages]
	for i := range frames {
		frames[i] = uint64(s.Walk(&b.CPU.CPU, cow.Offset(i)*page)[mmu.Data].Frame())
	}
	start := x86.TSC()
	for i, f := range frames {
		if write {
			device.Write(first+store.Block(i), mmu.Frame(f))
		} else {
			device.Read(first+store.Block(i), mmu.Frame(f))
		}
	}
	must(device.Wait(0))
	if write {
		must(device.Flush())
	}
	return x86.TSC() - start
}

func (b bench) rawRead(s *cow.Segment) (cycles uint64) {
	b.fill(s, gib, 2)
	cycles = b.raw(s, false)
	b.requireOnes(s)
	return cycles
}

func (b bench) save(st *store.Store, s *cow.Segment, name []byte) store.Saved {
	saved, err := st.Save(&b.CPU.CPU, &memory.Spaces, s, name, store.SaveOptions{})
	must(err)
	return saved
}

// chain saves diffs of 1% each, in runs of the given length at random places.
func (b bench) chain(st *store.Store, s *cow.Segment, letter byte, name string, run uint64) {
	times, random := series{name: name}, random(1)
	var worst uint64
	for depth := range byte(chainDepth) {
		for faults := b.Counters.Faults; b.Counters.Faults-faults < diffPages; {
			first := random.below(gibPages - run + 1)
			for i := range run {
				b.store(s, cow.Offset(first+i)*page, 1)
			}
		}
		start := x86.TSC()
		saved := b.save(st, s, []byte{letter, '0' + depth/10, '0' + depth%10})
		times.since(start)
		require(saved.Pages == diffPages, "a diff is not 1% of the pages")
		worst = max(worst, saved.Layer.Bytes())
	}
	times.print()
	if run == 1 {
		report(series{name: "DiffRoom/of=pages", unit: "B"}, diffPages*page)
		report(series{name: "DiffRoom/of=layer", unit: "B"}, worst)
	}
}

func (b bench) timeLoad(st *store.Store, name []byte, times *series) {
	sp := b.space()
	sp.Enter(&b.CPU.CPU)
	start := x86.TSC()
	s, err := st.Load(&b.CPU.CPU, &memory.Spaces, name, cow.Placement{Space: sp})
	times.since(start)
	must(err)
	b.requireOnes(s)
	b.release(s)
}

func (b bench) requireOnes(s *cow.Segment) {
	for off := cow.Offset(0); off < gib; off += page {
		require(b.load(s, off) == 1, "a page came back from the disk wrong")
	}
}
