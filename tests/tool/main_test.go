// Package tool tests the command line, the prompt, installing, the benchmark and
// the lab.
package tool

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
