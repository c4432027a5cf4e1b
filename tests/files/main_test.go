// Package files tests what a program sees of the host's files, and what it writes
// to them.
package files

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
