package store_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/simdisk"
	"pathcopy/store"
)

// transfersOf counts the reads, writes and flushes of some work.
func (m *machine) transfersOf(work func()) int {
	before := m.disk.Ended
	work()
	return m.disk.Ended - before
}

func TestASaveCostsTheSameAmongTenTimesTheLayers(t *testing.T) {
	cost := func(layers int) (fresh, forced int) {
		m := newMachine(t)
		s := m.segment(1)
		saveAll := func(o store.SaveOptions) int {
			return m.transfersOf(func() {
				for i := range layers {
					m.fill(s, 0, 1, uint64(i)+1)
					_, err := m.store.Save(m.c, &m.mem, s, fmt.Append(nil, "layer", i), o)
					m.must(err)
				}
			}) / layers
		}
		saveAll(store.SaveOptions{Full: true})
		forced = saveAll(store.SaveOptions{Full: true, Force: true})
		same(m, "layers", len(m.layers()), layers)
		m.wantNoLitter()
		m = newMachine(t)
		s = m.segment(1)
		return saveAll(store.SaveOptions{}), forced
	}
	fewFresh, fewForced := cost(150)
	manyFresh, manyForced := cost(1500)
	if manyFresh > fewFresh*3/2 || manyForced > fewForced*3/2 {
		t.Errorf("a save took %d transfers and then %d, and a forced one %d and then %d", fewFresh, manyFresh, fewForced, manyForced)
	}
}

func longName(i int) string { return fmt.Sprint(i, strings.Repeat("n", 200+i%50)) }

// The catalog grows to many blocks and shrinks again, so entries lie across their
// edges, become vacant, and are taken out.
func TestRandomChangesToALargeCatalog(t *testing.T) {
	const names = 250
	m, random, want := newMachine(t), rand.New(rand.NewPCG(1, 2)), state{}
	s := m.segment(1)
	for step := range 1500 {
		name := longName(random.IntN(names))
		switch choice := random.IntN(10); {
		case choice < 6-step/1000*4:
			m.fill(s, random.IntN(4), 1, uint64(step)+1)
			m.save(s, name)
			want[name] = m.contents(s)
		case want[name] == "":
		case choice == 6:
			m.drop(s)
			s = m.made(m.load(name))
		case choice == 7:
			m.must(m.flatten(name))
		default:
			if err := m.delete(name); err != store.ErrHasChildren {
				m.must(err)
				delete(want, name)
			}
		}
		if step%500 == 499 {
			m.wantState(want)
			m.must(m.store.VerifyHead(m.c))
			m.wantNoLitter()
		}
	}
}

// largeCatalog returns a machine whose catalog is patched, and not rewritten.
func largeCatalog(t *testing.T) (*machine, *cow.Segment) {
	m := newMachine(t)
	s := m.segment(1)
	for i := range 130 {
		_, err := m.store.Save(m.c, &m.mem, s, []byte(longName(i)), store.SaveOptions{Full: true})
		m.must(err)
	}
	return m, s
}

func TestPowerCutWhileACatalogIsPatched(t *testing.T) {
	m, s := largeCatalog(t)
	first := len(m.disk.History)
	m.fill(s, 0, 2, 7)
	before, after := m.contents(m.segment(1)), m.contents(s)
	m.save(s, longName(40))
	eachCut(m.disk, first, func(image simdisk.Image, complete bool) {
		cut := boot(t, roomyDisk, image)
		defer cut.stop()
		same(cut, "layers", len(cut.layers()), 130)
		if got := cut.contents(cut.made(cut.load(longName(40)))); got != after && (complete || got != before) {
			t.Fatalf("a cut left %s; before was %s, after %s", got, before, after)
		}
	})
}

func TestAVacantEntryIsNobodysParent(t *testing.T) {
	m, s := largeCatalog(t)
	m.fill(s, 0, 3, 1)
	m.save(s, "gone")
	m.must(m.delete("gone"))
	m.must(m.store.Open(m.c, m.disk))
	same(m, "pages", m.save(s, "next").Pages, 3)
}

func TestTheNextChangeMendsALargeCatalog(t *testing.T) {
	good, _ := largeCatalog(t)
	for b := store.Block(3); b < good.store.End(); b++ {
		m := boot(t, roomyDisk, flipped(good.disk.Image, b, 0))
		m.save(m.segment(1), "next")
		m.must(m.store.VerifyHead(m.c))
		same(m, "layers", len(m.layers()), 131)
		m.stop()
	}
}
