package programs

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

var (
	firstSeed = flag.Int("first-seed", 0, "where TestRandomCalls starts")
	seedCount = flag.Int("seeds", 80, "how many sequences TestRandomCalls runs")
)

func TestRandomCalls(t *testing.T) {
	t.Parallel()
	compareRandomCalls(t, *firstSeed, *seedCount)
}

func compareRandomCalls(t *testing.T, first, count int) {
	const seedsPerBoot, mostReports = 400, 8
	program, reports := Glibc.Program(t, "random-calls"), 0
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
		gotSeeds := strings.Split(got.Stdout, "== seed ")
		for i, wanted := range strings.Split(want.Stdout, "== seed ") {
			if i == len(gotSeeds) {
				t.Fatalf("the output ends before seed %d", first+i-1)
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
