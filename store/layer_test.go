package store_test

import (
	"fmt"
	"strings"
	"testing"

	"pathcopy/cow"
	"pathcopy/mmu"
	"pathcopy/store"
)

// The wanted values are the last four bytes that "zstd --check" writes for these pages.
func TestChecksumIsXXH64(t *testing.T) {
	var w [512]uint64
	if got := store.Sum(&w); got != store.SumOfZeros {
		t.Errorf("zeros: got %#x, want %#x", got, store.SumOfZeros)
	}
	for i := range page {
		w[i/8] |= uint64(byte(i*i+i/256)) << (i % 8 * 8)
	}
	if got := store.Sum(&w); got != 0xffcf6bd1 {
		t.Errorf("got %#x, want 0xffcf6bd1", got)
	}
}

func TestDiffTakesLittleRoom(t *testing.T) {
	for _, c := range []struct{ pages, stride int }{{1, 1}, {3, 700}, {256, 1}, {257, 2}, {512, 512}, {2621, 100}} {
		m := newMachine(t)
		s := m.segment(1)
		m.fill(s, 0, 100, 1)
		m.save(s, "base")
		before := m.store.End()
		for i := range c.pages {
			m.fill(s, i*c.stride, 1, 1000)
		}
		same(m, "pages", m.save(s, "diff").Pages, uint64(c.pages))
		if grown := int(m.store.End()-before) * page; grown > c.pages*page*102/100+16<<10 {
			t.Errorf("a diff of %d pages grew the disk by %d bytes", c.pages, grown)
		}
	}
}

func TestLoadReadsEachPageOnce(t *testing.T) {
	const pages, depth = 1500, 100
	m := newMachine(t)
	s := m.segment(1)
	m.fill(s, 0, pages, 1)
	metadata := 0
	for i := range depth {
		saved := m.save(s, fmt.Sprint("l", i))
		metadata += int(saved.Layer.Bytes()/page - saved.Layer.Pages)
		m.fill(s, i*13, 40, uint64(i)<<32|1)
	}
	want := m.snapshot(s)
	m.save(s, "top")
	clear(m.disk.Reads)
	same(m, "contents", m.contents(m.made(m.load("top"))), m.contents(want))
	for b, n := range m.disk.Reads {
		same(m, fmt.Sprint("reads of block ", b), n, 1)
	}
	same(m, "blocks read", len(m.disk.Reads), pages+metadata+1)
}

// Alternating protections make a manifest of over 2 MiB, which needs three levels.
func TestLargeManifest(t *testing.T) {
	m := newMachine(t)
	s := m.segment(3)
	for off := cow.Offset(0); off < 2200<<20; off += 2 * page {
		m.must(s.Protect(m.c, off, page, cow.Read))
	}
	m.fill(s, 1, 1, 1)
	if l := m.save(s, "striped").Layer; l.Bytes() <= 514*page {
		t.Fatalf("the layer has only %d bytes", l.Bytes())
	}
	m.wantState(state{"striped": m.contents(s)})
}

func TestLargestSegment(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1024)
	m.fill(s, 1<<28-1, 1, 7)
	m.must(s.Protect(m.c, cow.GiB, 1000*cow.GiB, cow.Read))
	m.save(s, "large")
	m.wantState(state{"large": m.contents(s)})
	_, err := m.trySave(m.segment(1025), "larger")
	same(m, "error", err, error(store.ErrSize))
}

func TestNames(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	for _, name := range []string{"", "a b", "a\nb", "\x1b[2J", strings.Repeat("x", 256)} {
		_, err := m.trySave(s, name)
		same(m, fmt.Sprintf("%q", name), err, error(store.ErrName))
	}
	want := state{}
	for _, name := range []string{"a", "A", "12345678", "123456789", "été", strings.Repeat("x", 255)} {
		m.save(s, name)
		want[name] = m.contents(s)
	}
	m.wantState(want)
}

func TestForcedSavesDoNotGrowTheDisk(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.fill(s, 0, 100, 1)
	for round := range 200 {
		m.save(s, "latest")
		m.fill(s, round%90, 10, uint64(round)<<32|1)
	}
	same(m, "pages", m.save(s, "latest").Pages, 10)
	same(m, "layers", len(m.layers()), 1)
	if m.store.End() > 130 {
		t.Errorf("100 pages have grown to %d blocks", m.store.End())
	}
	m.wantState(state{"latest": m.contents(s)})
}

func TestDeleteAndFlatten(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.fill(s, 0, 100, 1)
	m.save(s, "base")
	orphan := m.snapshot(s)
	m.must(s.Discard(m.c, 0, 90*page))
	m.save(s, "child")
	same(m, "error", m.delete("base"), error(store.ErrHasChildren))
	same(m, "error", m.delete("other"), error(store.ErrNoLayer))
	m.must(m.flatten("child"))
	m.must(m.delete("base"))
	same(m, "pages of the flat layer", m.layers()[0].Pages, 10)

	end := m.store.End()
	m.fill(s, 200, 80, 1)
	same(m, "a diff on the flat layer", m.save(s, "grandchild").Pages, 80)
	same(m, "end of the disk", m.store.End(), end)

	// A new layer of the old name is not the orphan's parent.
	m.save(m.segment(1), "base")
	same(m, "a save whose parent is gone", m.save(orphan, "orphan").Pages, 100)
	same(m, "contents", m.state()["grandchild"], m.contents(s))
}

// firecracker issue 2802: a zeroed page was taken for a hole.
func TestFieldReportZeroedPageIsNoHole(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.fill(s, 0, 3, 1)
	m.fill(s, 512, 512, 1)
	m.save(s, "base")
	m.fill(s, 0, 1, 0)
	m.must(s.Discard(m.c, page, page))
	m.must(s.Discard(m.c, 2<<20, 2<<20))
	saved := m.save(s, "diff")
	same(m, "recorded", saved.Pages, 514)
	same(m, "pages of data", saved.Layer.Pages, 0)
	same(m, "contents", m.state()["diff"], m.contents(s))
	var exported []uint64
	m.must(m.store.Export(m.c, []byte("diff"), func(offset uint64, _ *mmu.Page) error {
		exported = append(exported, offset)
		return nil
	}))
	same(m, "offsets exported", fmt.Sprint(exported), "[8192]")
}

// google/gvisor 5032ac926: pages under DMA became copy-on-write.
func TestFieldReportWriteAndDropDuringSave(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.fill(s, 0, 50, 1)
	want := state{"written": m.contents(s)}
	m.duringWrites(func() { m.fill(s, 10, 20, 1000) })
	m.save(s, "written")
	want["next"] = m.contents(s)
	same(m, "stores during the save, still tracked", m.save(s, "next").Pages, 20)

	m.fill(s, 0, 50, 2000)
	want["dropped"] = m.contents(s)
	frozen := m.snapshot(s)
	m.duringWrites(func() {
		m.fill(s, 0, 25, 3000)
		m.drop(s)
		m.fill(m.segment(1), 0, 100, 4000)
	})
	_, err := m.store.SaveFrozen(m.c, &m.mem, frozen, "dropped")
	m.must(err)
	m.wantState(want)
}

// duringWrites calls act once, while writes are in flight.
func (m *machine) duringWrites(act func()) {
	written := len(m.disk.History)
	m.disk.Fails = func(int) bool {
		if len(m.disk.History) > written {
			m.disk.Fails = nil
			act()
		}
		return false
	}
}
