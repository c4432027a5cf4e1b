package store_test

import (
	"encoding/binary"
	"maps"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/simdisk"
	"pathcopy/mmu"
	"pathcopy/store"
)

// sample makes a store with a checkpoint, a base and a diff, and returns the
// blocks that each of them wrote.
func sample(m *machine) (writer map[store.Block]string) {
	writer = map[store.Block]string{}
	record := func(name string, change func()) {
		first := len(m.disk.History)
		change()
		for _, e := range m.disk.History[first:] {
			writer[e.Block] = name
		}
	}
	s := m.segment(1)
	m.fill(s, 510, 4, 1)
	m.must(s.Protect(m.c, 0, page, cow.Read))
	record("base", func() { m.save(s, "base") })
	old := m.snapshot(s)
	m.fill(s, 513, 2, 10)
	m.must(s.Discard(m.c, 510*page, page))
	record("diff", func() { m.save(s, "diff") })
	record(theCheckpoint, func() { m.checkpoint(s, old) })
	return writer
}

func flipped(image simdisk.Image, b store.Block, at int) simdisk.Image {
	image = maps.Clone(image)
	image[b] = image.Page(b)
	image[b][at] ^= 0x10
	return image
}

func TestDamageToEveryBlock(t *testing.T) {
	good := newMachine(t)
	writer, want := sample(good), good.state()
	for b := range good.store.End() {
		for _, at := range []int{16, page - 1} {
			m := boot(t, roomyDisk, flipped(good.disk.Image, b, at))
			if m.store.VerifyHead(m.c) == nil && m.verifyContents() == nil {
				t.Errorf("verify missed damage to block %d", b)
			}
			for _, name := range []string{"base", "diff"} {
				if s, err := m.load(name); err == nil {
					same(m, "contents", m.contents(s), want[name])
				} else {
					same(m, "error", err, error(store.ErrCorrupt))
					same(m, "culprit", string(m.store.Culprit().Name()), writer[b])
				}
			}
			if all, err := m.tryResume(); err == nil {
				same(m, "contents", m.contents(all...), want[theCheckpoint])
			} else {
				same(m, "error", err, error(store.ErrCheckpoint))
				same(m, "writer", writer[b], theCheckpoint)
			}
			mendAfterSave(m, b, good.disk.Image, want)
			m.stop()
		}
	}
}

// mendAfterSave shows that a damaged store takes a new layer without reusing what
// the damage hides.
func mendAfterSave(m *machine, b store.Block, good simdisk.Image, want state) {
	damaged, s := m.disk.Image[b], m.segment(1)
	m.fill(s, 0, 30, 500)
	m.save(s, "later")
	if m.disk.Image[b] == damaged {
		m.disk.Image[b] = good[b]
	}
	want = maps.Clone(want)
	want["later"] = m.contents(s)
	m.wantState(want)
	m.must(m.store.VerifyHead(m.c))
}

func TestSaveOnDamagedParentIsFull(t *testing.T) {
	const firstPage, manifest = 3, 3 + 5
	for _, b := range []store.Block{firstPage, manifest} {
		m := newMachine(t)
		s := m.segment(1)
		m.fill(s, 0, 5, 1)
		m.save(s, "base")
		m.disk.Image = flipped(m.disk.Image, b, 0)
		m.must(m.store.Open(m.c, m.disk))
		if b == firstPage { // which a save does not read
			_, err := m.load("base")
			same(m, "error", err, error(store.ErrCorrupt))
		}
		same(m, "pages", m.save(s, "next").Pages, 5)
		m.must(m.delete("base"))
		m.wantState(state{"next": m.contents(s)})
	}
}

func TestRefusedUntouched(t *testing.T) {
	good := newMachine(t)
	sample(good)
	image := good.disk.Image
	headless := maps.Clone(image)
	delete(headless, 0)
	recordless := maps.Clone(image)
	delete(recordless, 1)
	delete(recordless, 2)
	for name, c := range map[string]struct {
		blocks uint64
		image  simdisk.Image
		want   error
	}{
		"text":                  {roomyDisk, simdisk.Image{0: {'h', 'i'}}, store.ErrForeign},
		"a superblock at 64K":   {roomyDisk, simdisk.Image{16: {1}}, store.ErrForeign},
		"a label at the end":    {roomyDisk, simdisk.Image{roomyDisk - 1: {1}}, store.ErrForeign},
		"another magic":         {roomyDisk, flipped(image, 0, 0), store.ErrForeign},
		"a header of zeros":     {roomyDisk, headless, store.ErrForeign},
		"a newer version":       {roomyDisk, flipped(image, 0, 8), store.ErrNewer},
		"both records damaged":  {roomyDisk, flipped(flipped(image, 1, 0), 2, 0), store.ErrRecords},
		"both records zeros":    {roomyDisk, recordless, store.ErrRecords},
		"truncated":             {uint64(good.store.End() - 1), image, store.ErrTruncated},
		"too small for a store": {store.MinBlocks - 1, nil, store.ErrTooSmall},
	} {
		m := powerOn(t, c.blocks, c.image, 1<<20)
		same(m, name, m.store.OpenOrFormat(m.c, m.disk), c.want)
		same(m, name+": writes", len(m.disk.History), 0)
		m.stop()
	}
}

// FuzzReader changes words of a store's metadata and puts the checksums right,
// so that the reader's own checks are all that stands in the way. Each edit is a
// position, an operation and a word.
func FuzzReader(f *testing.F) {
	for part := range byte(store.ForgeParts) {
		for at := range byte(20) {
			for i, word := range []uint64{1, 8, 1 << 30, 1<<36 - 1, 1 << 55, 1<<64 - 1} {
				f.Add(part, binary.LittleEndian.AppendUint64([]byte{at, byte(i) + at}, word))
			}
		}
	}
	f.Fuzz(func(t *testing.T, part byte, edits []byte) {
		forger := boot(t, 4096, nil)
		defer forger.stop()
		sample(forger)
		forger.must(forger.store.Forge(forger.c, int(part%store.ForgeParts), func(words []uint64) []uint64 {
			return applyEdits(words, edits)
		}))
		m := powerOn(t, 4096, forger.disk.Image, 16<<20)
		defer m.stop()
		if m.store.Open(m.c, m.disk) == nil {
			useEverything(m)
		}
	})
}

func applyEdits(words []uint64, edits []byte) []uint64 {
	for ; len(edits) >= 10 && len(words) > 0; edits = edits[10:] {
		at, word := int(edits[0])%len(words), binary.LittleEndian.Uint64(edits[2:])
		switch edits[1] % 5 {
		case 0:
			words[at] ^= word
		case 1:
			words[at] = word
		case 2:
			words[at] = words[word%uint64(len(words))]
		case 3:
			words = words[:at]
		case 4:
			words = append(words, word)
		}
	}
	return words
}

// useEverything may meet any error, but what does succeed must be right.
func useEverything(m *machine) {
	m.store.VerifyHead(m.c)
	m.verifyContents()
	m.store.Export(m.c, []byte("diff"), func(uint64, *mmu.Page) error { return nil })
	if all, err := m.tryResume(); err == nil {
		m.tryCheckpoint(all...)
	}
	s, err := m.load("diff")
	if err != nil {
		s = m.segment(1)
	}
	m.tryWrite(s, 600, 1)
	if _, err := m.trySave(s, "diff"); err == nil && m.flatten("diff") == nil {
		if back, err := m.load("diff"); err == nil {
			same(m, "contents", m.contents(back), m.contents(s))
		}
	}
	m.delete("diff")
	m.delete("base")
}
