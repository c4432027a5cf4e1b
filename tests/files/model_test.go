package files

import (
	"flag"
	"fmt"
	"testing"

	"pathcopy/internal/testkit/filemodel"
	. "pathcopy/tests/internal/harness"
)

var (
	firstSeed = flag.Uint64("first-seed", 0, "of the model test of files")
	seeds     = flag.Uint64("seeds", 2, "how many the model test of files runs")
	steps     = flag.Int("steps", 900, "for each seed of the model test of files")
)

// This is the short form of "make soak ARGS='-only files'". An odd seed has checkpoints and resumes.
func TestFilesAgreeWithTheModel(t *testing.T) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Log(OrFatal(filemodel.Run(t.Context(), ToolPath, seed, *steps))(t))
		})
	}
}
