package programs

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

var (
	firstSeed = flag.Int("first-seed", 0, "where the tests of random calls start")
	seedCount = flag.Int("seeds", 80, "how many sequences each of them runs")
)

func TestRandomCalls(t *testing.T) {
	t.Parallel()
	randomCalls.compare(t, *firstSeed, *seedCount)
}

func TestRandomSocketCalls(t *testing.T) {
	t.Parallel()
	randomSockets.compare(t, *firstSeed, *seedCount)
}

// A randomProgram makes seeded sequences of calls, as testdata/linux/sequences.h says.
type randomProgram struct {
	name string
	// hostRetries is how often a seed that differs is run again on the host, where chance
	// has a part in it. The machine gets no second try.
	hostRetries int
}

var (
	randomCalls = randomProgram{name: "random-calls"}
	// Linux picks ports at random, so two may be equal, and a busy one may deliver a packet late.
	randomSockets = randomProgram{name: "random-sockets", hostRetries: 2}
)

func (p randomProgram) compare(t *testing.T, first, count int) {
	const seedsPerBoot, mostReports = 400, 8
	program, reports := Glibc.Program(t, p.name), 0
	for boot, end := 0, first+count; first < end && !t.Failed(); boot, first = boot+1, first+seedsPerBoot {
		words := []string{program, fmt.Sprint(first), fmt.Sprint(min(seedsPerBoot, end-first))}
		want := Capture(t, HostCommand(t, words...))
		if want.Status != 0 {
			t.Fatalf("on the host, seeds from %d ended with status %d: %s", first, want.Status, want.Stderr)
		}
		got := Capture(t, MachineWith("-cpus", []string{"2", "1", "4"}[boot%3])(t, words...))
		if got.Status != 0 || got.Stderr != "" {
			t.Errorf("seeds from %d: exit status %d\n%s", first, got.Status, got.Stderr)
		}
		// Only a seed's first difference means anything: the rest follow from it.
		gotSeeds := splitSeeds(got.Stdout)
		for i, wanted := range splitSeeds(want.Stdout) {
			if i == len(gotSeeds) {
				t.Fatalf("the output ends before seed %d", first+i-1)
			}
			for try := 0; try < p.hostRetries && i > 0 && gotSeeds[i] != wanted; try++ {
				again := Capture(t, HostCommand(t, program, fmt.Sprint(first+i-1), "1")).Want(t, 0)
				wanted = splitSeeds(again.Stdout)[1]
			}
			if gotSeeds[i] != wanted {
				t.Errorf("-first-seed %d -seeds 1:\n%s", first+i-1, leadUpToDifference(gotSeeds[i], wanted))
				reports++
				if reports == mostReports {
					return
				}
			}
		}
	}
}

// splitSeeds gives what came before the first seed, and then each one's lines.
func splitSeeds(output string) []string {
	return strings.Split(strings.TrimSuffix(output, "== end\n"), "== seed ")
}

// leadUpToDifference gives the first line that differs, after the few before it.
func leadUpToDifference(got, want string) string {
	gotLines, wantLines := strings.Split(got+"\n(end)", "\n"), strings.Split(want+"\n(end)", "\n")
	i := 0
	for gotLines[i] == wantLines[i] {
		i++
	}
	return fmt.Sprintf("%s\nline %d on Linux:   %s\nline %[2]d in the machine: %[4]s",
		strings.Join(wantLines[max(0, i-8):i], "\n"), i+1, wantLines[i], gotLines[i])
}
