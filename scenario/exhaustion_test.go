package scenario_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

// A miser is a console that takes all but some frames when "<" is typed, and gives them back at ">".
type miser struct {
	*sim.Machine
	leave int
	taken []mmu.Frame
}

func (m *miser) Key(c *mmu.CPU) byte {
	switch key := m.Machine.Key(c); key {
	case '<':
		for range m.Frames.Usage(c).Free - m.leave {
			f, _ := m.Frames.Alloc(c)
			m.taken = append(m.taken, f)
		}
	case '>':
		for _, f := range m.taken {
			m.Frames.Free(c, f)
		}
	default:
		return key
	}
	return ' '
}

// With RAM really full, and one more frame each time, each allocation of each
// command fails in turn: those for names, records and the disk's buffers too.
func TestEachAllocationOfEachCommandFails(t *testing.T) {
	setUp := "segment s size=2G\nfill s 0x3fffe000 16K 1 step=1\nsave s base\nwrite s 0 5\nsnapshot s snap\n"
	setUp += "space idle\n" // takes the space that save dropped, which the next would get for nothing
	for i := range 20 {
		setUp += fmt.Sprintf("segment crowd%d\n", i)
	}
	const intact = "check\nverify snap 0x3fffe000 16K 1 step=1\nsame s snap\n"
	for _, command := range []string{
		"write s 0x3ffffffc 1", "space p", "segment x at=600G", "segment x file=data", "snapshot s x at=511G", "copy s x",
		"protect s 0x3ffff000 8K ro", "discard s 0x3ffff000 8K", "fork main p", "churn s 0x40100000 8K cpu=1",
		"save s more", "load base x", "checkpoint",
	} {
		t.Run(command, func(t *testing.T) {
			check := intact
			if strings.HasPrefix(command, "churn") { // like a fill, it keeps its first stores
				check = strings.TrimSuffix(intact, "same s snap\n")
			}
			failEach(t, setUp, command, check)
		})
	}
	t.Run("resume", func(t *testing.T) {
		failEach(t, "space p\nsegment s space=p\nfill s 0 8K 1\ninherit s share\nfork p q\ncheckpoint\ndrop p\ndrop q\n", "resume", "expect frames=0\n")
	})
}

// failEach runs a command with ever more frames until it passes. After each
// refusal, check must pass with RAM still full, and the command once it is not.
func failEach(t *testing.T, setUp, command, check string) {
	initrd := pack("data", strings.Repeat("x", 5000))
	for leave := 0; ; leave++ {
		m := sim.New(t, sim.Config{CPUs: 2, RAM: 2 << 20, Disk: true, Seed: uint64(leave)})
		before, r := m.Frames.Usage(m.CPU(0)), m.Runner(initrd)
		r.Init(&miser{Machine: m, leave: leave}, &m.Memory, initrd)
		m.Keys = []byte(setUp + "<" + command + "\n" + check + ">" + command + "\ncheck\n")
		r.Prompt(m.CPU(0))
		if after := m.Frames.Usage(m.CPU(0)); after != before {
			t.Fatalf("with %d frames: the frames were %+v, and are now %+v", leave, before, after)
		}
		out := m.Console.String()
		if !regexp.MustCompile(regexp.QuoteMeta(command) + `\n(.*\n)?error: nomem`).MatchString(out) {
			if leave == 0 {
				t.Fatalf("it needs no frame:\n%s", out)
			}
			return
		}
		if strings.Count(out, "error:") != 1 {
			t.Fatalf("with %d frames, more than the one refusal:\n%s", leave, out)
		}
	}
}
