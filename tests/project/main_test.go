// Package project holds the project to its own word: the docs' examples and links,
// the list of system calls, and the rules of imports.
package project

import (
	"testing"

	"pathcopy/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
