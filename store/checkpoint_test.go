package store_test

import (
	"testing"

	"pathcopy/cow"
	"pathcopy/mmu"
	"pathcopy/store"
)

func (m *machine) framesInUse() int { return m.c.Frames().Usage(m.c).Counted }

func TestResumeKeepsSharing(t *testing.T) {
	m := newMachine(t)
	all := []*cow.Segment{m.segment(1)}
	m.fill(all[0], 0, 1024, 1)
	for i := range 100 {
		all = append(all, m.snapshot(all[0]))
		m.fill(all[0], i*10, 1, 5000)
	}
	same(m, "pages", m.checkpoint(all...), 1124)

	next := m.reboot()
	defer next.stop()
	back := next.resume()
	same(m, "frames", next.framesInUse(), m.framesInUse())
	same(m, "contents", next.contents(back[0], back[50], back[100]), m.contents(all[0], all[50], all[100]))
	same(m, "pages right after resume", next.checkpoint(back...), 0)
	next.fill(back[7], 3, 2, 9)
	same(m, "pages after two stores", next.checkpoint(back...), 2)
}

func TestCheckpointsReuseSpace(t *testing.T) {
	m := boot(t, 400, nil)
	s := m.segment(1)
	m.fill(s, 0, 200, 1)
	m.checkpoint(s)
	for round := range 300 {
		if round%50 == 49 {
			next := m.reboot()
			m.stop()
			m, s = next, next.resume()[0]
		}
		m.fill(s, round*7%150, 50, uint64(round)<<32|1)
		same(m, "pages", m.checkpoint(s), 50)
	}
	m.wantState(state{theCheckpoint: m.contents(s)})
	if m.store.End() > 280 {
		t.Errorf("200 pages, 50 of them changing, have grown to %d blocks", m.store.End())
	}
	m.stop()
}

// A frame that one checkpoint leaves out keeps its tag, while its block is reused.
func TestStaleTagIsNotBelieved(t *testing.T) {
	m := newMachine(t)
	a, b := m.segment(1), m.segment(1)
	m.fill(a, 0, 20, 1)
	m.fill(b, 0, 20, 100)
	m.checkpoint(a)
	m.checkpoint()
	m.checkpoint(b)
	same(m, "pages", m.checkpoint(a, b), 20)
	m.wantState(state{theCheckpoint: m.contents(a, b)})
}

func TestCheckpointIsOfTheFreeze(t *testing.T) {
	m := newMachine(t)
	s := m.segment(1)
	m.fill(s, 0, 10, 1)
	m.must(s.MakeLive(m.c, 20*page, 2*page, cow.ReadWrite))
	m.fill(s, 20, 1, 7)
	child := m.snapshot(s)
	m.fill(child, 0, 1, 50)
	for round := range uint64(3) {
		want := m.contents(s, child)
		cp, err := m.freeze(s, child)
		m.must(err)
		m.fill(s, 19, 3, 100*(round+1))
		if round == 2 {
			m.duringWrites(func() { m.drop(s, child) })
		}
		_, err = cp.Commit(m.c)
		m.must(err)
		m.wantState(state{theCheckpoint: want})
	}

	next := m.reboot()
	defer next.stop()
	back := next.resume()
	next.fill(back[1], 21, 1, 999)
	live := back[0].Walk(next.c, 21*page)[mmu.Data].Frame()
	same(m, "a store to a live page, seen by the other", next.c.Frames().Words(live)[21], 999)
	next.checkpoint(back...)
	next.wantState(state{theCheckpoint: next.contents(back...)})
}

func TestStreamAndKind(t *testing.T) {
	m := newMachine(t)
	resume := func(kind store.Kind, rebuild func(*store.Resumption) error) error {
		return m.store.Resume(m.c, &m.mem, kind, rebuild)
	}
	same(m, "error", resume(store.ProgramKind, nil), error(store.ErrNoCheckpoint))
	long := make([]byte, 3<<20+3)
	for i := range long {
		long[i] = byte(i % 251)
	}
	cp, err := m.store.Freeze(m.c, &m.mem, store.ScenarioKind, func(cp *store.Checkpoint) {
		cp.PutBytes(long)
		cp.PutWord(42)
	})
	m.must(err)
	_, err = cp.Commit(m.c)
	m.must(err)
	same(m, "error", resume(store.ProgramKind, nil), error(store.ErrOtherKind))
	err = resume(store.ScenarioKind, func(r *store.Resumption) error {
		got := make([]byte, len(long))
		r.Bytes(got)
		same(m, "bytes are equal", string(got) == string(long), true)
		same(m, "word", r.Word(), 42)
		m.must(r.Err())
		same(m, "word past the end", r.Word(), 0)
		return nil
	})
	same(m, "error", err, error(store.ErrCheckpoint))
}
