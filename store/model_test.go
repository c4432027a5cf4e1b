package store_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"pathcopy/cow"
	"pathcopy/internal/testkit/simdisk"
	"pathcopy/store"
)

// A model knows what each layer, and the checkpoint, held when it was written.
type model struct {
	*machine
	segments []*cow.Segment
	want     state
}

// Few pages, on both sides of the edges of tables and GiBs, so that operations meet.
var (
	somePage = rapid.SampledFrom([]int{0, 1, 2, 511, 512, 513, 1024, 1<<18 - 1, 1 << 18, 1<<18 + 512})
	someName = rapid.SampledFrom([]string{"a", "b", "c", "d"})
)

func (m *model) pick(t *rapid.T) *cow.Segment {
	if len(m.segments) == 0 {
		m.segments = append(m.segments, m.segment(2))
	}
	return m.segments[rapid.IntRange(0, len(m.segments)-1).Draw(t, "segment")]
}

func (m *model) keep(s *cow.Segment) {
	m.segments = append(m.segments, s)
	if len(m.segments) > 4 {
		m.drop(m.segments[0])
		m.segments = m.segments[1:]
	}
}

func someRange(t *rapid.T) (off, length cow.Offset) {
	a, b := somePage.Draw(t, "from"), somePage.Draw(t, "to")
	return cow.Offset(min(a, b)) * page, cow.Offset(max(a-b, b-a, 1)) * page
}

// risk makes a change, perhaps on a disk that fails once, and reports whether it held.
func (m *model) risk(t *rapid.T, change func() error, allowed ...error) bool {
	if rapid.IntRange(0, 3).Draw(t, "luck") == 3 {
		at := m.disk.Ended + rapid.IntRange(0, 20).Draw(t, "failure")
		m.disk.Fails = func(n int) bool { return n == at }
	}
	err := change()
	m.disk.Fails = nil
	if !slices.Contains(allowed, err) && err != simdisk.ErrInjected {
		m.must(err)
	}
	return err == nil
}

func (m *model) memoryActions() map[string]func(*rapid.T) {
	write := func(t *rapid.T) {
		if err := m.tryWrite(m.pick(t), somePage.Draw(t, "page"), rapid.Uint64Range(0, 3).Draw(t, "value")); err != cow.ErrProtected {
			m.must(err)
		}
	}
	return map[string]func(*rapid.T){
		"write": write, "write again": write, "write more": write,
		"snapshot": func(t *rapid.T) { m.keep(m.snapshot(m.pick(t))) },
		"copy":     func(t *rapid.T) { m.keep(m.made(m.pick(t).Copy(m.c, m.here()))) },
		"restore":  func(t *rapid.T) { m.must(m.pick(t).Restore(m.c, m.pick(t))) },
		"rewind":   func(t *rapid.T) { m.must(m.pick(t).Rewind(m.c, m.pick(t))) },
		"merge":    func(*rapid.T) { m.mem.Merge(m.c) },
		"drop": func(t *rapid.T) {
			s := m.pick(t)
			m.segments = slices.DeleteFunc(m.segments, func(other *cow.Segment) bool { return other == s })
			m.drop(s)
		},
		"discard": func(t *rapid.T) {
			off, length := someRange(t)
			m.must(m.pick(t).Discard(m.c, off, length))
		},
		"protect": func(t *rapid.T) {
			off, length := someRange(t)
			access := rapid.SampledFrom([]cow.Access{cow.ReadWrite, cow.Read, cow.ReadWrite | cow.Exec, cow.None})
			m.must(m.pick(t).Protect(m.c, off, length, access.Draw(t, "access")))
		},
	}
}

func (m *model) save(t *rapid.T) {
	s, name := m.pick(t), someName.Draw(t, "layer")
	if m.risk(t, func() error { _, err := m.trySave(s, name); return err }) {
		m.want[name] = m.contents(s)
	}
	m.wantState(m.want)
}

func (m *model) load(t *rapid.T) {
	name := someName.Draw(t, "layer")
	var s *cow.Segment
	if m.risk(t, func() (err error) { s, err = m.machine.load(name); return err }, store.ErrNoLayer) {
		same(m.machine, "loaded", m.contents(s), m.want[name])
		m.keep(s)
	}
}

func (m *model) checkpoint(t *rapid.T) {
	some := m.segments[min(len(m.segments), rapid.IntRange(0, 1).Draw(t, "left out")):]
	if m.risk(t, func() error { _, err := m.tryCheckpoint(some...); return err }) {
		m.want[theCheckpoint] = m.contents(some...)
	}
	m.wantState(m.want)
}

func (m *model) restart(*rapid.T) {
	next := m.reboot()
	m.stop()
	m.machine, m.segments = next, nil
	if m.want[theCheckpoint] != "" {
		m.segments = m.resume()
	}
}

func TestAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &model{machine: boot(t, 1<<16, nil), want: state{}}
		actions := m.memoryActions()
		actions["save"], actions["save again"], actions["load"] = m.save, m.save, m.load
		actions["checkpoint"], actions["restart"] = m.checkpoint, m.restart
		actions["flatten"] = func(t *rapid.T) {
			name := someName.Draw(t, "layer")
			m.risk(t, func() error { return m.flatten(name) }, store.ErrNoLayer)
		}
		actions["delete"] = func(t *rapid.T) {
			name := someName.Draw(t, "layer")
			if m.risk(t, func() error { return m.delete(name) }, store.ErrNoLayer, store.ErrHasChildren) {
				delete(m.want, name)
			}
		}
		for range 3 {
			t.Repeat(actions)
		}
		m.wantState(m.want)
		m.must(m.verifyContents())
		m.wantNoLitter()
		m.stop()
	})
}
