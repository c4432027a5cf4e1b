package model

import (
	"fmt"
	"os"
	"path/filepath"
)

// WriteFiles writes the scenarios of n seeds, from first on, into a directory.
// They can all run in one boot, with one new disk.
func WriteFiles(dir string, first uint64, n, steps, cpus int) error {
	err := os.MkdirAll(dir, 0o777)
	for seed := first; err == nil && seed < first+uint64(n); seed++ {
		script := Seeded(seed, steps, Options{CPUs: cpus, Layers: fmt.Sprint("layer", seed, "-")})
		err = os.WriteFile(filepath.Join(dir, fmt.Sprint(seed, ".cow")), fmt.Appendf(nil, "require cpus=%d disk\n%s", cpus, script), 0o666)
	}
	return err
}
