package scenario_test

import (
	"fmt"
	"strings"
	"testing"

	"pathcopy/internal/testkit/sim"
)

func TestThePromptAnswersWithCostsAndOutlivesMistakes(t *testing.T) {
	const want = `pathcopy: "help" lists the commands, and "quit" ends.
cow> segment s
0 faults, 0 pages copied
cow> wrte s 0 1
error: unknown command "wrte"; did you mean "write"?
cow> write s 0 1
1 fault, 3 pages copied, 3 frames allocated, 1 invlpg
cow> expect faults=1
ok
cow> # nothing
cow> read s 0
s[0x0] = 1 (0x1)
0 faults, 0 pages copied
cow> ! read s 1G
refused, as wanted: range: the word at 0x40000000 is not within the segment's 1G
0 faults, 0 pages copied
cow> end
error: this end has no repeat
cow> repeat 2
...> snapshot s t
...> writ
error: unknown command "writ"; did you mean "write"?
...> write s 0 2
...> end
error: snapshot s t: exists: the name "t" is in use
1 fault, 3 pages copied, 3 frames allocated, 2 invlpgs
cow> quit
`
	var keys []string
	for line := range strings.Lines(want) {
		if _, typed, ok := strings.Cut(line, "> "); ok {
			keys = append(keys, strings.TrimSuffix(typed, "\n"))
		}
	}
	m := sim.New(t, sim.Config{})
	before := m.Frames.Usage(m.CPU(0))
	for _, enter := range []string{"\n", "\r", "\r\n"} {
		if got := m.Prompt(nil, strings.Join(keys, enter)+enter+"help"+enter); got != want {
			t.Errorf("with %q for Enter, got\n%s\nwant\n%s", enter, got, want)
		}
	}
	if after := m.Frames.Usage(m.CPU(0)); after != before {
		t.Errorf("the frames were %+v, and are now %+v", before, after)
	}
}

func TestEditingAtThePrompt(t *testing.T) {
	m := sim.New(t, sim.Config{})
	for name, keys := range map[string]string{
		"backspace":             "\b\bread s 9\b8",
		"delete a whole letter": "read s é\x7f8",
		"kill the line":         "nonsense\x15read s 8",
		"arrow keys":            "read\x1b[A s\x1bOD \x1b[1;5C8",
		"Ctrl-C drops a loop":   "repeat 2\nnonsense\x03read s 8",
		"Ctrl-D within a line":  "read s\x04 8",
	} {
		if out := m.Prompt(nil, "segment s\n"+keys+"\n"); strings.Count(out, "\ns[0x8] = 0") != 1 || strings.Contains(out, "error") {
			t.Errorf("%s: got\n%s", name, out)
		}
	}
	contains(t, m.Prompt(nil, "ab\b"), "cow> ab\b \b")
}

func TestTooMuchTypingIsRefusedAndThePromptGoesOn(t *testing.T) {
	m := sim.New(t, sim.Config{})
	contains(t, m.Prompt(nil, strings.Repeat("x", 70_000)+"\nspace p\n"), "the limit for a line or loop at the prompt is 64K", "cow> space p\n0 faults")
	contains(t, m.Prompt(nil, "repeat 1\n"+strings.Repeat("check\n", 11_000)+"\x03space p\n"), "the limit for a line or loop", "cow> space p\n0 faults")
}

func TestOtherCPUsAtThePrompt(t *testing.T) {
	sim.Explore(t, sim.Config{CPUs: 3, RAM: 2 << 20}, 30, func(m *sim.Machine) {
		out := m.Prompt(nil, "segment s\ncpu 1\nchurn s 0 16K cpu=0\nchurn s 0 16K cpu=2\nsnapshot s t\nconsistent t 0 16K\n")
		if strings.Count(out, "error:") != 1 || !strings.Contains(out, "error: busy: CPU 0 reads the console") {
			m.Fatalf("%s", out)
		}
	})
}

func TestPathsAtThePromptStartFromTheWorkingDirectory(t *testing.T) {
	initrd := pack(".pathcopy/cwd", "home/me", "home/me/data", "A")
	contains(t, sim.New(t, sim.Config{}).Prompt(initrd, "segment s file=data\nread s 0\n"), "s[0x0] = 65 (0x41)")
}

func TestALoopThatIsTooLongIsRefusedOnceAndNoneOfItRuns(t *testing.T) {
	const store = "write s 0 1\n"
	const fits = (64<<10 - len("repeat 1\nend\n")) / len(store)
	bodies := map[string]string{
		"many lines":          strings.Repeat(store, 7000),
		"nested loops":        strings.Repeat("repeat 1\n"+store+"end\n", 3000),
		"a mistake after it":  strings.Repeat(store, 7000) + "nonsense\n\n" + store,
		"one very long line":  store + "#" + strings.Repeat("x", 70_000) + "\n" + store,
		"a very long opening": "repeat 1 #" + strings.Repeat("x", 70_000) + "\nend\n" + store,
	}
	for pad := range 8 {
		bodies[fmt.Sprint("the limit falls near the end, ", pad)] = strings.Repeat(store, fits) + strings.Repeat("\n", 4+pad)
	}
	m := sim.New(t, sim.Config{})
	for name, body := range bodies {
		out := m.Prompt(nil, "segment s\nrepeat 1\n"+body+"end\nread s 0\n")
		if strings.Count(out, "error:") != 1 || !strings.Contains(out, "error: too long") || !strings.Contains(out, "cow> read s 0\ns[0x0] = 0 ") {
			t.Errorf("%s: got %d errors, and at the end\n%s", name, strings.Count(out, "error:"), out[len(out)-100:])
		}
	}
	contains(t, m.Prompt(nil, "segment s\nrepeat 1\n"+strings.Repeat(store, fits)+"\n\n\nend\nread s 0\n"), "s[0x0] = 1 ")
}

func TestExitEndsThePrompt(t *testing.T) {
	if out := sim.New(t, sim.Config{}).Prompt(nil, "exit\nstats\n"); !strings.HasSuffix(out, "cow> exit\n") {
		t.Errorf("got\n%s", out)
	}
}
