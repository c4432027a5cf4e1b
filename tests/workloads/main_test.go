// Package workloads runs unmodified programs: shells, Python, compilers, Redis and
// AFL.
package workloads

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
