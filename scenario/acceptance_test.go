package scenario_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pathcopy/internal/testkit/sim"
)

// Scenarios that the booted kernel must pass hold on the simulated machine too.
func TestKernelScenarios(t *testing.T) {
	for _, pattern := range []string{"authority", "stale-tlb", "undo", "live-writer", "delta-chain", "one-instant", "report-*", "three-pages"} {
		paths, _ := filepath.Glob(filepath.Join("..", "tests", "scenarios", pattern+".cow"))
		if len(paths) == 0 {
			t.Errorf("there is no %s.cow", pattern)
		}
		for _, path := range paths {
			t.Run(strings.TrimSuffix(filepath.Base(path), ".cow"), func(t *testing.T) {
				t.Parallel()
				script, err := os.ReadFile(path)
				if err != nil {
					t.Fatal(err)
				}
				sim.New(t, sim.Config{CPUs: 2, RAM: 4 << 30, Disk: true}).MustPass(string(script))
			})
		}
	}
}

func TestEditsUnderAWriter(t *testing.T) {
	script, err := os.ReadFile(filepath.Join("..", "tests", "scenarios", "edits-under-a-writer.cow"))
	if err != nil {
		t.Fatal(err)
	}
	sim.Explore(t, sim.Config{CPUs: 2, RAM: 4 << 20, SpuriousFaults: true}, 20, func(m *sim.Machine) { m.MustPass(string(script)) })
}

// A real CPU may fault once more after W is granted. The tour's counts are exact all the same.
func TestTourWithSpuriousFaults(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join("..", "examples", "*.cow"))
	library, err := os.ReadFile(filepath.Join("..", "examples", "library.txt"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("there is no tour (%v)", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			script, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			m := sim.New(t, sim.Config{CPUs: 2, RAM: 4 << 30, Disk: true, SpuriousFaults: true})
			m.MustPass(string(pack("tour.cow", string(script), "library.txt", string(library))))
		})
	}
}

func TestSpuriousFaultsAreCountedApart(t *testing.T) {
	const script = "segment s\nfill s 0 1M 1\nexpect faults=256 spurious"
	sim.New(t, sim.Config{SpuriousFaults: true}).MustPass(script + ">=1")
	sim.New(t, sim.Config{}).MustPass(script + "=0")
}
