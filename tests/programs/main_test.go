// Package programs tests "pathcopy exec", and compares system calls with those of
// the host's Linux.
package programs

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
