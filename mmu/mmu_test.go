package mmu_test

import (
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestAddressesAndEntries(t *testing.T) {
	const va mmu.Virt = 255<<39 | 511<<30 | 3<<21 | 4<<12 | 5
	equal(t, "indexes", [...]int{va.Index(mmu.PML4), va.Index(mmu.PDPT), va.Index(mmu.Directory), va.Index(mmu.PageTable)}, [...]int{255, 511, 3, 4})
	equal(t, "spans", [...]uint64{mmu.Data.Span(), mmu.PageTable.Span(), mmu.Directory.Span(), mmu.PDPT.Span()}, [...]uint64{4 << 10, 2 << 20, 1 << 30, 512 << 30})
	const flags, highest = mmu.Present | mmu.Soft3 | mmu.NoExecute, mmu.Frame(1<<40 - 1)
	e := flags.WithFrame(highest)
	equal(t, "an entry", e, 0x800f_ffff_ffff_f801)
	equal(t, "its frame", e.Frame(), highest)
	equal(t, "with another", e.WithFrame(2), flags|0x2000)
	equal(t, "Has needs every flag", e.Has(mmu.Present|mmu.Writable), false)
}

func TestEveryFrameOfRAMIsHandedOutOnce(t *testing.T) {
	m := sim.New(t, sim.Config{RAM: 5 << 30})
	c := m.CPU(0)
	before := m.Frames.Usage(c)
	if before.Bookkeeping*100 >= before.Total {
		t.Errorf("bookkeeping is %d frames of %d, want under 1%%", before.Bookkeeping, before.Total)
	}
	seen, n := make([]bool, 6<<30/mmu.PageSize), 0
	for f, ok := m.Frames.Alloc(c); ok; f, ok = m.Frames.Alloc(c) {
		if at := f.Phys(); f == 0 || seen[f] || 640<<10 <= at && at < 1<<20 || 3<<30 <= at && at < 4<<30 {
			t.Fatalf("frame %#x is in a hole, or in use", f)
		}
		seen[f] = true
		n++
	}
	equal(t, "frames", n, before.Free)
	equal(t, "the last frame is among them", seen[len(seen)-1], true)
	equal(t, "a reserve from nothing", m.Frames.Reserve(c, new(mmu.Reserve), mmu.Need{Pages: 1}), false)

	m.Frames.SetTag(0x12345, 7)
	m.Frames.Free(c, 0x12345)
	f, _ := m.Frames.Alloc(c)
	equal(t, "the frame that was freed", f, 0x12345)
	equal(t, "its tag", m.Frames.Tag(f), 0)
}

func TestReserveIsAllOrNothing(t *testing.T) {
	m := sim.New(t, sim.Config{})
	c, fs := m.CPU(0), &m.Frames
	fs.SetLimit(c, 3)
	before := fs.Usage(c)
	var spare mmu.Reserve
	equal(t, "past the limit", fs.Reserve(c, &spare, mmu.Need{Tables: 2, Pages: 2}), false)
	equal(t, "after that", fs.Usage(c), before)
	equal(t, "up to the limit", fs.Reserve(c, &spare, mmu.Need{Tables: 1, Pages: 2}), true)
	own, ok := fs.Alloc(c)
	equal(t, "the kernel's own, past the limit", ok, true)
	fs.Free(c, own)

	f := fs.Take(c, &spare, mmu.Data)
	fs.Unreserve(c, &spare)
	equal(t, "frames counted", fs.Usage(c).Counted, 1)
	fs.Share(c, f)
	c.Retire(f, mmu.Data)
	equal(t, "the count until the shootdown", fs.Count(f), 2)
	c.Shootdown()
	equal(t, "the count after it", fs.Count(f), 1)
	c.Retire(f, mmu.Data)
	c.Shootdown()
	equal(t, "in the end", fs.Usage(c), before)
}

func TestCPUsAllocateAtOnce(t *testing.T) {
	sim.Explore(t, sim.Config{CPUs: 3, RAM: 2 << 20}, 50, func(m *sim.Machine) {
		before := m.Frames.Usage(m.CPU(0))
		work := func(c *mmu.CPU) {
			for range 5 {
				f, _ := m.Frames.Alloc(c)
				m.Frames.Words(f)[0] = uint64(c.ID)
				c.Preempt()
				equal(t, "the owner of a frame", m.Frames.Words(f)[0], uint64(c.ID))
				m.Frames.Free(c, f)
			}
		}
		m.Together(work, work, work)
		equal(t, "usage", m.Frames.Usage(m.CPU(0)), before)
	})
}

func TestLockExcludes(t *testing.T) {
	sim.Explore(t, sim.Config{CPUs: 3, RAM: 2 << 20}, 50, func(m *sim.Machine) {
		var lock mmu.Lock
		total := 0
		add := func(c *mmu.CPU) {
			for range 10 {
				lock.Acquire(c)
				seen := total
				c.Preempt()
				total = seen + 1
				lock.Release()
			}
		}
		m.Together(add, add, add)
		equal(t, "total", total, 30)
	})
}

func TestPool(t *testing.T) {
	m := sim.New(t, sim.Config{})
	c := m.CPU(0)
	before := m.Frames.Usage(c)
	var pool mmu.Pool[[100]uint64]
	var values []*[100]uint64
	for i := range uint64(12) {
		v := pool.New(c)
		equal(t, "a new value", *v, [100]uint64{})
		v[0], v[99], values = i, i, append(values, v)
	}
	pool.Trim(c)
	equal(t, "frames for twelve, five in each", m.Frames.Usage(c).Own-before.Own, 3)
	for i, v := range values {
		equal(t, "a value", *v, [100]uint64{0: uint64(i), 99: uint64(i)})
		pool.Free(v)
	}
	again := pool.New(c)
	equal(t, "a value that is used again", *again, [100]uint64{})
	pool.Free(again)
	pool.Trim(c)
	equal(t, "usage", m.Frames.Usage(c), before)
}

func TestPoolRecycles(t *testing.T) {
	m := sim.New(t, sim.Config{})
	c := m.CPU(0)
	before := m.Frames.Usage(c)
	var pool mmu.Pool[mmu.Page]
	var values []*mmu.Page
	for range 20 {
		values = append(values, pool.New(c))
	}
	for _, v := range values {
		v[100] = 1
		pool.Recycle(c, v)
	}
	equal(t, "values in use", pool.Len(), 0)
	equal(t, "frames kept: the ready value's, and four spare", m.Frames.Usage(c).Own-before.Own, 5)
	a, b := pool.New(c), pool.New(c)
	equal(t, "two new values are one", a == b, false)
	equal(t, "their bytes", a[100]|b[100], 0)
	equal(t, "values in use", pool.Len(), 2)
	pool.Recycle(c, a)
	pool.Recycle(c, b)
	pool.Trim(c)
	equal(t, "usage", m.Frames.Usage(c), before)
}

func TestNewArrayLeavesOtherFramesAlone(t *testing.T) {
	m := sim.New(t, sim.Config{RAM: 2 << 20})
	c := m.CPU(0)
	equal(t, "an array larger than RAM", mmu.NewArray[byte](c, 2<<20) == nil, true)
	array := mmu.NewArray[uint64](c, 1000)
	for f, ok := m.Frames.Alloc(c); ok; f, ok = m.Frames.Alloc(c) {
		*m.Frames.Table(f) = mmu.Table{0: 1, mmu.Fanout - 1: 1}
	}
	equal(t, "the array, with all other frames written", [1000]uint64(array), [1000]uint64{})
}

func TestScratchIsZeroedEachTime(t *testing.T) {
	m := sim.New(t, sim.Config{})
	f, _ := m.Frames.Alloc(m.CPU(0))
	for range 2 {
		words := m.Frames.Scratch()
		equal(t, "the newest frame's word", words[f], 0)
		words[f] = 1
	}
}

func TestPageSetBecomesAllPastTheCeiling(t *testing.T) {
	var s mmu.PageSet[mmu.Virt]
	for i := range mmu.Virt(mmu.InvlpgCeiling) {
		s.Add(i * mmu.PageSize)
		s.Add(i*mmu.PageSize + 8)
	}
	equal(t, "pages", len(s.Pages()), mmu.InvlpgCeiling)
	s.Add(1 << 30)
	s.Add(1 << 31)
	equal(t, "all", s.All(), true)
	s.Clear()
	equal(t, "pages after Clear", len(s.Pages()), 0)
}
