package scenario_test

import (
	"os"
	"path/filepath"
	"testing"

	"pathcopy/internal/sim"
)

// The scenarios that the booted kernel must pass hold on the simulated machine too.
func TestAcceptanceScenarios(t *testing.T) {
	for _, name := range []string{"three-pages", "authority", "stale-tlb", "live-writer", "undo"} {
		t.Run(name, func(t *testing.T) {
			script, err := os.ReadFile(filepath.Join("..", "tests", "scenarios", name+".cow"))
			if err != nil {
				t.Fatal(err)
			}
			sim.New(t, sim.Config{CPUs: 2, RAM: 4 << 30}).MustPass(string(script))
		})
	}
}
