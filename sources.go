// Package pathcopy carries this module's sources inside the host tool, which
// takes the tour from them, and builds the kernel from them when no image lies
// beside it. It is at the top of the module because embed reaches only downward.
package pathcopy

import (
	"embed"
	"io/fs"
)

//go:embed go.mod go.sum boot cow examples internal/bare internal/wire kernel mmu scenario store
var sources embed.FS

// The lab's files are apart, so that an edit to the manual does not rebuild the kernel.
//
//go:embed docs internal/testkit/sim internal/testkit/simdisk internal/testkit/simrun
var labSources embed.FS

// Sources returns the examples, and all that the kernel is built from.
func Sources() fs.FS { return sources }

// LabSources returns what a student's working copy needs beyond Sources: the
// simulator and the manual.
func LabSources() fs.FS { return labSources }
