// Package traces tests -trace, and the page that shows a trace.
package traces

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
