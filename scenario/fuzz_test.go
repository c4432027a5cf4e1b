package scenario_test

import (
	"bytes"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"pathcopy/cow"
	"pathcopy/internal/bare/newc"
	"pathcopy/internal/testkit/model"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
	"pathcopy/scenario"
)

func addScripts(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("segment a size=1,5G\n! repeat 0x\n\"\xff"))
	for _, save := range savings {
		f.Add([]byte(save(sample)))
	}
	for seed := range uint64(8) {
		f.Add([]byte(model.Seeded(seed, 8, model.Options{CPUs: 2, Layers: "l"})))
	}
}

var parseError = regexp.MustCompile(`^test\.cow:[1-9]\d*: [^\r\n]+$`)

// Any bytes either parse or get one line of UTF-8 that says where and why not.
func FuzzCheck(f *testing.F) {
	addScripts(f)
	f.Fuzz(func(t *testing.T, script []byte) {
		if _, err := scenario.Check("test.cow", script); err != nil && !(parseError.MatchString(err.Error()) && utf8.ValidString(err.Error())) {
			t.Errorf("a malformed error: %q", err)
		}
	})
}

// A hurried machine refuses every access after some number, so that most scripts end soon.
type hurried struct {
	*sim.Machine
	left int
}

const errHurry cow.Error = "range: the test has no time for more"

func (h *hurried) Load(c *mmu.CPU, va mmu.Virt) (uint64, error) {
	h.left--
	if h.left < 0 {
		return 0, errHurry
	}
	return h.Machine.Load(c, va)
}

func (h *hurried) Store(c *mmu.CPU, va mmu.Virt, value uint64) error {
	if err := h.Machine.Store(c, va, value); err != nil {
		return err
	}
	h.left--
	if h.left < 0 {
		return errHurry
	}
	return nil
}

// slow matches a long loop or a vast segment. With invalidation off, damage is the point.
var slow = regexp.MustCompile(`(?i)repeat\W*(\w{2,})|size=\W*(\w{4,}|\w*t)|tlb`)

var tapLine = regexp.MustCompile(`^(TAP version 13|1\.\.\d+|(not )?ok \d+ - .*|#.*|Bail out! .*)$`)

// Any initrd gives well-formed TAP, damages no table and leaks no frame.
func FuzzRun(f *testing.F) {
	addScripts(f)
	f.Add(pack("d/a.cow", "segment s file=../x\nread s 0 65", "x", "A", ".pathcopy/run", "d/a.cow\x00shown\x00"))
	f.Fuzz(func(t *testing.T, initrd []byte) {
		if slow.Match(bytes.ReplaceAll(bytes.ReplaceAll(initrd, []byte{0}, nil), []byte(`"`), nil)) {
			return
		}
		m := sim.New(t, sim.Config{CPUs: 2, RAM: 4 << 20, Disk: true})
		before, r := m.Frames.Usage(m.CPU(0)), m.Runner(initrd)
		r.Init(&hurried{m, 2000}, &m.Memory, initrd)
		passed := r.RunAll(m.CPU(0), []byte("test.cow"))
		tap := m.Console.String()
		for line := range strings.Lines(tap) {
			if !tapLine.MatchString(strings.TrimSuffix(line, "\n")) || strings.HasPrefix(line, "#   corrupt:") {
				t.Fatalf("the line %q in:\n%s", line, tap)
			}
		}
		if _, err := scenario.Check("test.cow", initrd); err != nil && passed && !newc.Is(initrd) {
			t.Fatalf("it passed, and yet does not parse: %v", err)
		}
		if after := m.Frames.Usage(m.CPU(0)); after != before {
			t.Fatalf("the frames were %+v, and are now %+v", before, after)
		}
	})
}
