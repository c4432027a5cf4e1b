package store_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/simdisk"
	"pathcopy/mmu"
	"pathcopy/store"
)

// A change is one of each kind of thing that a store can commit.
type change struct {
	name    string
	prepare func()
	commit  func() error
}

// everyChange returns a history in which each step reuses blocks of those before.
func everyChange(m *machine) []change {
	a, b := m.segment(2), m.segment(1)
	round := uint64(0)
	write := func(s *cow.Segment, first, count int) func() {
		return func() { round += 100; m.fill(s, first, count, round) }
	}
	save := func(s *cow.Segment, name string) func() error {
		return func() error { _, err := m.trySave(s, name); return err }
	}
	checkpoint := func() error { _, err := m.tryCheckpoint(a, b); return err }
	importOne := func() error {
		more := true
		return m.store.Import(m.c, []byte("raw"), cow.GiB, false, func(p *mmu.Page) (uint64, bool, error) {
			*p = mmu.Page{9}
			defer func() { more = false }()
			return page, more, nil
		})
	}
	return []change{
		{"base", write(a, 510, 4), save(a, "base")},
		{"diff", write(a, 1<<18, 2), save(a, "diff")},
		{"checkpoint", write(b, 0, 3), checkpoint},
		{"force over the parent", write(a, 1<<18+1, 2), save(a, "diff")},
		{"force over a layer with children", write(b, 2, 2), save(b, "base")},
		{"second checkpoint", write(a, 511, 1), checkpoint},
		{"flatten", func() {}, func() error { return m.flatten("diff") }},
		{"third checkpoint", write(b, 0, 2), checkpoint},
		{"delete", func() {}, func() error { return m.delete("base") }},
		{"import", func() {}, importOne},
	}
}

// eachCut gives every kind of disk that a power cut could leave, after each event from first on.
func eachCut(d *simdisk.Disk, first int, visit func(image simdisk.Image, complete bool)) {
	random := rand.New(rand.NewPCG(1, uint64(first)))
	for n := first; n <= len(d.History); n++ {
		for _, fate := range []simdisk.Fate{
			simdisk.Lost, simdisk.Kept, simdisk.Torn(random, page), simdisk.Torn(random, 512), simdisk.Torn(random, 1),
		} {
			visit(d.Cut(n, fate), n == len(d.History))
		}
	}
}

func TestPowerCutAtEveryWrite(t *testing.T) {
	m := newMachine(t)
	before := state{}
	for _, step := range everyChange(m) {
		first := len(m.disk.History)
		step.prepare()
		m.must(step.commit())
		after := m.state()
		eachCut(m.disk, first, func(image simdisk.Image, complete bool) {
			cut := boot(t, roomyDisk, image)
			defer cut.stop()
			got := cut.state()
			if !maps.Equal(got, after) && (complete || !maps.Equal(got, before)) {
				t.Fatalf("%s: a cut left %v; before was %v, after %v", step.name, got, before, after)
			}
			cut.must(cut.verifyContents())
			if *image.Page(1) != *image.Page(2) {
				cutAgain(cut, got)
			}
		})
		before = after
	}
}

// cutAgain cuts the first change after a cut that left the records unequal.
func cutAgain(m *machine, before state) {
	s := m.segment(1)
	m.fill(s, 0, 2, 77)
	m.save(s, "later")
	m.must(m.store.VerifyHead(m.c))
	random := rand.New(rand.NewPCG(2, 2))
	for n := range len(m.disk.History) {
		cut := boot(m.t, roomyDisk, m.disk.Cut(n, simdisk.Torn(random, 1)))
		got := cut.state()
		delete(got, "later")
		if !maps.Equal(got, before) {
			m.t.Fatalf("a second cut left %v, want %v", got, before)
		}
		cut.stop()
	}
}

func TestPowerCutWhileFormatting(t *testing.T) {
	eachCut(newMachine(t).disk, 0, func(image simdisk.Image, _ bool) {
		m := boot(t, roomyDisk, image)
		defer m.stop()
		s := m.segment(1)
		m.save(s, "first")
		m.wantState(state{"first": m.contents(s)})
	})
}

// statesOfEveryChange returns the state before everyChange, and after each step.
func statesOfEveryChange(t *testing.T) []state {
	m, states := newMachine(t), []state{{}}
	for _, step := range everyChange(m) {
		step.prepare()
		m.must(step.commit())
		states = append(states, m.state())
	}
	return states
}

// firecracker 0d0cab9f3: a failed diff lost the set of changed pages. Here each
// transfer and flush of each kind of change fails in turn, alone or for a while.
func TestFieldReportFailedSaveKeepsChanges(t *testing.T) {
	states := statesOfEveryChange(t)
	for _, outage := range []int{1, 1000} {
		m := newMachine(t)
		for i, step := range everyChange(m) {
			step.prepare()
			for skip := 0; ; skip++ {
				start, first := m.disk.Ended+skip, len(m.disk.History)
				m.disk.Fails = func(n int) bool { return n >= start && n < start+outage }
				err := step.commit()
				m.disk.Fails = nil
				if err == nil {
					break
				}
				same(m, step.name, err, error(simdisk.ErrInjected))
				if outage == 1 {
					m.wantState(states[i])
				}
				for n := first; n <= len(m.disk.History); n += 3 {
					cut := boot(t, roomyDisk, m.disk.Cut(n, simdisk.Kept))
					if got := cut.state(); !maps.Equal(got, states[i]) && !maps.Equal(got, states[i+1]) {
						t.Fatalf("%s: a failure and then a cut left %v", step.name, got)
					}
					cut.stop()
				}
			}
			m.wantState(states[i+1])
		}
	}
}

// Each allocation of each change, of a load and of a resume fails in turn.
func TestOutOfMemory(t *testing.T) {
	states := statesOfEveryChange(t)
	m := powerOn(t, roomyDisk, nil, 2<<20)
	defer m.stop()
	m.untilEnoughMemory(func() error { return m.store.OpenOrFormat(m.c, m.disk) }, func() {})
	for i, step := range everyChange(m) {
		step.prepare()
		m.untilEnoughMemory(step.commit, func() { m.wantState(states[i]) })
		m.wantState(states[i+1])
	}
	var got []*cow.Segment
	m.untilEnoughMemory(func() (err error) { got, err = m.tryResume(); return err }, func() {})
	same(m, "resumed", m.contents(got...), states[len(states)-1][theCheckpoint])
	m.untilEnoughMemory(func() (err error) { got[0], err = m.load("diff"); return err }, func() {})
	same(m, "loaded", m.contents(got[0]), states[len(states)-1]["diff"])
}

func (m *machine) untilEnoughMemory(try func() error, afterFailure func()) {
	frames := m.c.Frames()
	for free := 0; ; free++ {
		var hoard []mmu.Frame
		for frames.Usage(m.c).Free > free {
			f, _ := frames.Alloc(m.c)
			hoard = append(hoard, f)
		}
		err := try()
		for _, f := range hoard {
			frames.Free(m.c, f)
		}
		if err == nil {
			return
		}
		if err != store.ErrNoMemory && err != cow.ErrNoMemory || len(hoard) == 0 {
			m.t.Fatalf("with %d frames free: %v", free, err)
		}
		afterFailure()
	}
}

func TestFullDisk(t *testing.T) {
	for blocks := uint64(store.MinBlocks); blocks < 140; blocks += 3 {
		m := boot(t, blocks, nil)
		filler, s, want := m.segment(1), m.segment(1), state{}
		m.fill(s, 0, 1, 1)
		m.save(s, "base")
		want["base"] = m.contents(s)
		for pages := int(blocks); ; pages-- { // as large as fits
			m.must(filler.Discard(m.c, 0, cow.GiB))
			m.fill(filler, 0, pages, 1)
			if _, err := m.trySave(filler, "filler"); err == nil {
				break
			} else {
				same(m, "error", err, error(store.ErrNoSpace))
			}
		}
		m.fill(s, 1, 2, 5)
		_, err := m.trySave(s, "diff")
		same(m, "error of save", err, error(store.ErrNoSpace))
		_, err = m.tryCheckpoint(s)
		same(m, "error of checkpoint", err, error(store.ErrNoSpace))

		m.must(m.delete("filler"))
		same(m, "pages still tracked", m.save(s, "diff").Pages, 2)
		want["diff"] = m.contents(s)
		m.wantState(want)
		m.stop()
	}
}

// The last thing to fit may make the catalog longer, or be a checkpoint.
func TestDeleteWorksHoweverTheDiskFilled(t *testing.T) {
	for blocks := uint64(store.MinBlocks); blocks < 40; blocks++ {
		for _, fill := range []func(m *machine, s *cow.Segment, i int) error{
			func(m *machine, s *cow.Segment, i int) error {
				_, err := m.trySave(s, fmt.Sprintf("%0255d", i))
				return err
			},
			func(m *machine, s *cow.Segment, i int) error {
				_, err := m.tryCheckpoint(s)
				return err
			},
		} {
			fillThenDelete(boot(t, blocks, nil), fill)
		}
	}
}

func fillThenDelete(m *machine, fill func(*machine, *cow.Segment, int) error) {
	defer m.stop()
	s := m.segment(1)
	m.save(m.segment(1), "a")
	m.save(s, "b")
	var err error
	for i := 0; err == nil; i++ {
		m.fill(s, i, i%2, 1)
		err = fill(m, s, i)
	}
	same(m, "error", err, error(store.ErrNoSpace))
	m.must(m.delete("a"))
}
