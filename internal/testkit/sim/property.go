package sim

import (
	"flag"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// Property is rapid.Check with a fixed seed and a number of cases, so that every
// run tests the same thing. -rapid.seed and -rapid.checks override them.
func Property(t *testing.T, cases int, property func(*rapid.T)) {
	t.Helper()
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": strconv.Itoa(cases), "rapid.nofailfile": "true"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			if err := f.Value.Set(value); err != nil {
				t.Fatal(err)
			}
			defer f.Value.Set(f.DefValue)
		}
	}
	rapid.Check(t, property)
}

// DrawConfig draws a machine of one to three CPUs.
func DrawConfig(t *rapid.T) Config {
	return Config{
		CPUs:           rapid.SampledFrom([]int{1, 2, 3, 2, 3}).Draw(t, "CPUs"),
		Seed:           rapid.Uint64().Draw(t, "seed"),
		SpuriousFaults: rapid.Bool().Draw(t, "spurious faults"),
	}
}

// DrawSteps draws a seed for each of n steps. rapid shrinks them towards 0,
// which stands for no step.
func DrawSteps(t *rapid.T, n int) []uint64 {
	return rapid.SliceOfN(rapid.Uint64(), n, n).Draw(t, "steps")
}
