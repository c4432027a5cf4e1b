package scenario_test

import (
	"strings"
	"testing"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/internal/testkit/simdisk"
	"pathcopy/mmu"
	"pathcopy/store"
)

// resumeStream writes a checkpoint of two segments with the given stream, and
// returns the TAP of a script that then runs on that disk.
func resumeStream(t *testing.T, stream []byte, script string) string {
	m := sim.New(t, sim.Config{RAM: 4 << 20})
	defer m.Close()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	c, st := m.CPU(0), new(store.Store)
	disk := simdisk.New(c.Frames(), 64, nil)
	must(st.OpenOrFormat(c, disk))
	sp, err := m.Memory.NewSpace(c)
	must(err)
	s, err := m.Memory.NewSegment(c, cow.GiB, cow.ReadWrite, cow.Placement{Space: sp})
	must(err)
	cp, err := st.Freeze(c, &m.Memory, store.ScenarioKind, func(cp *store.Checkpoint) {
		cp.Add(s)
		cp.Add(s)
		// A byte stands for a word: itself, or from 128 on that many GiB more.
		for _, b := range stream {
			if b < 128 {
				cp.PutWord(uint64(b))
			} else {
				cp.PutWord(uint64(b-128) * cow.GiB)
			}
		}
	})
	must(err)
	_, err = cp.Commit(c)
	must(err)
	st.Close(c)
	sp.Drop(c)
	m.Memory.Trim(c)

	r := m.Runner([]byte(script))
	r.AttachDisk(func(c *mmu.CPU) (*store.Store, error) { return st, st.Open(c, disk) })
	r.RunAll(c, []byte("test.cow"))
	return m.Console.String()
}

const (
	spaceP   = "\x01\x01p"
	segmentA = "\x02\x01a\x81\x00\x00"
	viewOfA  = "\x03\x01b\x82\x00\x01\x01a"
	endTag   = "\x00"
)

const refusedAsDamaged = "! resume\nexpect error=corrupt\nspace p\nsegment a\n"

var senselessStreams = map[string]string{
	"no end":               spaceP + segmentA,
	"an unknown tag":       spaceP + "\x04\x01a" + endTag,
	"an empty name":        "\x01\x00" + endTag,
	"a huge name":          "\x01\x81" + endTag,
	"a newline in a name":  "\x01\x01\n" + endTag,
	"a name twice":         spaceP + spaceP + endTag,
	"address 0":            "\x02\x01a\x00\x00\x00" + endTag,
	"an odd address":       "\x02\x01a\x07\x00\x00" + endTag,
	"an unknown inherit":   "\x02\x01a\x81\x00\x04" + endTag,
	"overlapping segments": segmentA + "\x02\x01b\x81\x00\x00" + endTag,
	"a view of nothing":    viewOfA + endTag,
	"a view of a space":    "\x01\x01a" + viewOfA + endTag,
	"too many segments":    segmentA + "\x02\x01b\x82\x00\x00\x02\x01c\x83\x00\x00" + endTag,
}

func TestResumeChecksItsStream(t *testing.T) {
	if tap := resumeStream(t, []byte(spaceP+segmentA+viewOfA+endTag), "resume\nwrite b 0 1\nread a 0 1\n"); !strings.Contains(tap, "\nok 1") {
		t.Errorf("a sound stream:\n%s", tap)
	}
	for name, stream := range senselessStreams {
		if tap := resumeStream(t, []byte(stream), refusedAsDamaged); !strings.Contains(tap, "\nok 1") {
			t.Errorf("%s:\n%s", name, tap)
		}
	}
}

// Any stream is either resumed, or refused with the machine left empty.
func FuzzResume(f *testing.F) {
	f.Add([]byte(spaceP + segmentA + viewOfA + endTag))
	for _, stream := range senselessStreams {
		f.Add([]byte(stream))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		stream = stream[:min(len(stream), 256)]
		if tap := resumeStream(t, stream, "resume\ncheckpoint\n"); !strings.Contains(tap, "\nok 1") {
			tap += resumeStream(t, stream, refusedAsDamaged)
			if !strings.Contains(tap, "\nok 1") {
				t.Error(tap)
			}
		}
	})
}
