package systems

import (
	"fmt"
	"testing"

	"pathcopy/internal/testkit/ring"
	. "pathcopy/tests/internal/harness"
)

// This is the short form of "make soak ARGS='-only systems'". The first seed has 2 CPUs
// and glibc. The second has 4 CPUs, musl, checkpoints, a crash and little memory.
func TestASystemIsAlwaysOfOneInstant(t *testing.T) {
	for seed, steps := range map[uint64]int{0: 50, 23: 12} {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			t.Log(OrFatal(ring.Run(t.Context(), ToolPath, seed, steps))(t))
		})
	}
}
