package store_test

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"testing"

	"pathcopy/cow"
	"pathcopy/mmu"
	"pathcopy/store"
)

// An image has a word at the start of some pages.
type image struct {
	length uint64
	words  map[uint64]uint64 // by page
}

func (m *machine) importImage(name, parent string, im image) error {
	pages := slices.Sorted(maps.Keys(im.words))
	return m.store.ImportImage(m.c, []byte(name), []byte(parent), true, func(p *mmu.Page) (uint64, bool, error) {
		if len(pages) == 0 {
			return im.length, false, nil
		}
		at := pages[0]
		pages, *p = pages[1:], mmu.Page{}
		binary.LittleEndian.PutUint64(p[:], im.words[at])
		return at * page, true, nil
	})
}

func (m *machine) layer(name string) store.Layer {
	all := m.layers()
	return all[slices.IndexFunc(all, func(l store.Layer) bool { return !l.Replaced && string(l.Name()) == name })]
}

func (m *machine) wantImage(name string, want image) {
	m.t.Helper()
	length, imported, err := m.store.ImageLength(m.c, m.layer(name).ID)
	m.must(err)
	same(m, "imported", imported, true)
	got, least := image{length, map[uint64]uint64{}}, uint64(0)
	m.must(m.store.Export(m.c, []byte(name), func(offset uint64, p *mmu.Page) error {
		same(m, "in order", offset >= least, true)
		got.words[offset/page], least = binary.LittleEndian.Uint64(p[:]), offset+page
		return nil
	}))
	same(m, "image", fmt.Sprint(got), fmt.Sprint(want))
}

func TestImportStoresOnlyWhatDiffersFromTheParent(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.must(s.Protect(m.c, 100*page, page, cow.Read))
	m.save(s, "protected")
	m.must(m.importImage("old", "protected", image{9 * page, map[uint64]uint64{0: 1, 1: 2, 2: 3, 8: 4}}))
	changed := image{5*page + 8, map[uint64]uint64{0: 1, 1: 9, 5: 7}}
	m.must(m.importImage("new", "old", changed))
	m.wantImage("new", changed)
	same(m, "pages", m.layer("new").Pages, 2)
	same(m, "pages zeroed", m.layer("new").Zeros, 2)
	m.must(m.importImage("alone", "", changed))
	same(m, "contents", m.state()["new"], m.state()["alone"])

	changed.words[3] = 5
	m.must(m.importImage("new", "new", changed))
	m.wantImage("new", changed)
	m.must(m.flatten("new"))
	m.wantImage("new", changed)
	m.wantNoLitter()

	same(m, "error", m.importImage("x", "old", image{length: cow.GiB + 1}), error(store.ErrPastParent))
	same(m, "error", m.importImage("x", "absent", changed), error(store.ErrNoLayer))
	_, imported, _ := m.store.ImageLength(m.c, m.layer("protected").ID)
	same(m, "a saved layer is imported", imported, false)
}

func TestImportIsNotFooledByAnEqualChecksum(t *testing.T) {
	seen := map[uint32]uint64{}
	var block [512]uint64
	for block[0] = 1; seen[store.Sum(&block)] == 0; block[0]++ {
		seen[store.Sum(&block)] = block[0]
	}
	m, twin := newMachine(t), image{page, map[uint64]uint64{0: block[0]}}
	m.must(m.importImage("old", "", image{page, map[uint64]uint64{0: seen[store.Sum(&block)]}}))
	m.must(m.importImage("new", "old", twin))
	m.wantImage("new", twin)
}

// 511 pages make a manifest that fills its block, and leaves no word after its end.
func TestEveryImageKeepsItsLength(t *testing.T) {
	m := newMachine(t)
	for _, pages := range []uint64{0, 1, 510, 511, 512} {
		im := image{pages * page, map[uint64]uint64{}}
		for i := range pages {
			im.words[i] = i + 1
		}
		m.must(m.importImage("a", "", im))
		m.wantImage("a", im)
	}
	m.must(m.importImage("a", "", image{length: cow.GiB + 1}))
	same(m, "size", m.layer("a").Size, 2*cow.GiB)
}
