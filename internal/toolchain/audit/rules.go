package audit

import (
	"regexp"
	"strings"
)

// forbidden returns what part of the runtime a function belongs to, or "".
func forbidden(name string) string {
	name, ok := strings.CutPrefix(strings.TrimSuffix(name, ".abi0"), "runtime.")
	if !ok {
		return ""
	}
	if strings.HasPrefix(name, "mallocgc") {
		return "the Go allocator"
	}
	switch name {
	case "newobject", "newarray", "persistentalloc", "sysAlloc":
		return "the Go allocator"
	case "newproc", "gopark", "goready", "schedule", "Gosched", "newcoro", "coroswitch":
		return "the Go scheduler"
	case "deferproc", "deferprocStack", "deferreturn", "gorecover":
		return "defer, which needs the Go scheduler"
	}
	return ""
}

// trusted reports whether the walk stops at a function of the runtime.
func trusted(name string) bool {
	switch name {
	case "runtime.atomicwb", "runtime.wbMove", "runtime.wbZero", "runtime.bulkBarrierPreWrite", "runtime.bulkBarrierPreWriteSrcOnly":
		return true // write barriers do nothing until a collector turns them on
	case "runtime.ifaceeq", "runtime.efaceeq":
		return true // they allocate only the message with which they are about to panic
	}
	return strings.HasPrefix(name, "runtime.gcWriteBarrier")
}

// worksUnset reports whether a variable that an init sets is right at zero too.
// The first two are meant to be zero. The rest choose a faster instruction, and
// zero means the baseline.
func worksUnset(name string) bool {
	return name == "runtime.zerobase" || name == "runtime.zeroVal" ||
		name == "runtime.memmoveBits" || name == "internal/bytealg.MaxLen" || name == "internal/cpu.X86"
}

// initFunction matches the compiler's names for a package's initialisers.
var initFunction = regexp.MustCompile(`^([^.]*/)?[^./]+\.(map\.)?init(\.\d+)?$`)
