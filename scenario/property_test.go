package scenario_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"pathcopy/internal/testkit/model"
	"pathcopy/internal/testkit/sim"
)

func TestRandomScenariosAgreeWithTheModel(t *testing.T) {
	sim.Property(t, 200, func(t *rapid.T) {
		config := sim.DrawConfig(t)
		config.RAM, config.Disk = 256<<20, true
		script := model.Scenario(rapid.Uint64().Draw(t, "kinds"), sim.DrawSteps(t, 120), model.Options{CPUs: config.CPUs, Layers: "layer"})
		t.Logf("test.cow:\n%s", script)
		sim.New(t, config).MustPass(script)
	})
}

// The model's answers no longer hold, so the prompt runs these: it goes on after a mismatch.
func TestWithoutInvalidationOnlyDataIsSpoilt(t *testing.T) {
	seed, mismatches := uint64(0), 0
	sim.Explore(t, sim.Config{CPUs: 3}, 30, func(m *sim.Machine) {
		seed++
		before := m.Frames.Usage(m.CPU(0))
		out := m.Prompt(nil, "tlb off\n"+model.Seeded(seed, 100, model.Options{CPUs: 3})+"tlb on\ncheck\n")
		if after := m.Frames.Usage(m.CPU(0)); strings.Contains(out, "corrupt") || after != before {
			m.Fatalf("the frames were %+v, and are now %+v, after:\n%s", before, after, out)
		}
		mismatches += strings.Count(out, "error: mismatch: at ")
	})
	if mismatches == 0 {
		t.Error("no stale entry was ever used")
	}
}
