// Package systems tests "pathcopy ctl": snapshots, rollbacks and branches of whole
// systems.
package systems

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
