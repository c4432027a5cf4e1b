// Package disks tests saved layers, the store commands, full and damaged disks,
// and checkpoints that are resumed.
package disks

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
