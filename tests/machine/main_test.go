// Package machine boots the kernel on scenarios, on each kind of machine, and
// tests its crashes and its debugging.
package machine

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
