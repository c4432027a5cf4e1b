package store_test

import (
	"maps"
	"testing"

	"pathcopy/internal/testkit/simdisk"
	"pathcopy/store"
)

// wantNoLitter holds the blocks that m has kept against a fresh survey's.
func (m *machine) wantNoLitter() {
	m.t.Helper()
	other := m.reboot()
	defer other.stop()
	other.must(other.store.Trim(other.c))
	same(m, "blocks that take room", m.disk.Held(), other.disk.Held())
}

func TestEveryChangeGivesBackWhatItFrees(t *testing.T) {
	m := newMachine(t)
	for _, step := range everyChange(m) {
		step.prepare()
		m.must(step.commit())
		m.wantNoLitter()
	}
	m.must(m.store.DeleteCheckpoint(m.c))
	same(m, "error", m.store.DeleteCheckpoint(m.c), error(store.ErrNoCheckpoint))
	m.must(m.delete("diff"))
	m.must(m.delete("raw"))
	same(m, "blocks that take room", m.disk.Held(), 3)
}

func TestACheckpointAfterADeletedOneIsWhole(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.fill(s, 0, 5, 1)
	m.checkpoint(s)
	m.must(m.store.DeleteCheckpoint(m.c))
	m.wantState(state{})
	same(m, "pages", m.checkpoint(s), 5)
	m.wantState(state{theCheckpoint: m.contents(s)})
}

func TestTrimKeepsWhatDamageHides(t *testing.T) {
	good := newMachine(t)
	sample(good)
	want := good.state()
	for b := range good.store.End() {
		m := boot(t, roomyDisk, flipped(good.disk.Image, b, 16))
		m.must(m.store.Trim(m.c))
		m.disk.Image[b] = good.disk.Image[b]
		m.wantState(want)
		m.stop()
	}
}

func TestAFullHostIsNamedAndLosesNoRoom(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.fill(s, 0, 5, 1)
	m.save(s, "base")
	held := m.disk.Held()
	m.disk.Room, m.disk.Full = held+20, store.ErrWrite
	m.fill(s, 0, 50, 2)
	_, err := m.trySave(s, "diff")
	same(m, "error of save", err, error(store.ErrHostFull))
	_, err = m.tryCheckpoint(s)
	same(m, "error of checkpoint", err, error(store.ErrHostFull))
	same(m, "blocks that take room", m.disk.Held(), held)
	m.disk.Room = 0
	same(m, "pages still tracked", m.save(s, "diff").Pages, 50)
}

func TestDeleteWorksOnAFullHost(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.save(m.segment(1), "empty")
	m.save(m.segment(1), "kept")
	m.fill(s, 0, 10, 1)
	m.save(s, "large")
	m.disk.Room, m.disk.Full = m.disk.Held(), store.ErrHostFull
	for _, name := range []string{"empty", "large"} {
		before, first := m.state(), len(m.disk.History)
		m.must(m.delete(name))
		after := maps.Clone(before)
		delete(after, name)
		eachCut(m.disk, first, func(image simdisk.Image, complete bool) {
			cut := boot(t, roomyDisk, image)
			defer cut.stop()
			if got := cut.state(); !maps.Equal(got, after) && (complete || !maps.Equal(got, before)) {
				t.Fatalf("a cut left %v; before was %v, after %v", got, before, after)
			}
		})
		m.disk.Room = m.disk.Held() // something else takes what has come free
	}
	same(m, "blocks that take room: the head, and two copies of the catalog", m.disk.Held(), 5)
}

// A discard for each scattered page would double the time of such a loop.
func TestALoopOfSmallSavesReusesBlocksWithoutDiscarding(t *testing.T) {
	m := newMachine(t)
	m.store.SetDiscarder(m.disk, 100)
	s := m.segment(1)
	m.fill(s, 0, 200, 1)
	m.save(s, "latest")
	for round := range 5 {
		for i := range 50 {
			m.fill(s, 4*i, 1, uint64(round)+1000)
		}
		m.save(s, "latest")
		same(m, "blocks that take room", m.disk.Held(), int(m.store.End()))
	}
	before := m.disk.Held()
	m.must(s.Discard(m.c, 0, 200*page))
	m.save(s, "latest")
	if held := m.disk.Held(); held > before-200 {
		t.Errorf("emptying a layer of 200 pages took the room from %d blocks to %d", before, held)
	}
}
