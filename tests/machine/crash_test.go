package machine

import (
	"regexp"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// Each kind of crash names its cause on the bare serial line. Those that break a
// page protection also prove that the protection is there.
func TestEachCrashNamesItsCause(t *testing.T) {
	t.Parallel()
	for kind, cause := range map[string]string{
		"index":         "panic: index or slice bounds out of range",
		"divide":        "panic: integer divide by zero",
		"shift":         "panic: negative shift amount",
		"assertion":     "panic: failed type assertion",
		"panic":         "panic: asked for on the command line",
		"error":         "panic: nomem: out of frames",
		"nil":           "exception: nil pointer dereference: read of unmapped memory at 0x0000000000000000",
		"stack":         "exception: stack overflow",
		"text-write":    "exception: page fault: write to read-only memory at 0xffffffff80100000",
		"alias-write":   "exception: page fault: write to unmapped memory at 0xffff800000100000",
		"rodata-write":  "exception: page fault: write to read-only memory at 0xffffffff80",
		"low-write":     "exception: page fault: write to unmapped memory at 0x0000000000100000",
		"data-exec":     "exception: page fault: jump to non-executable memory at 0xffffffff80",
		"ram-exec":      "exception: page fault: jump to non-executable memory at 0xffff800000000000",
		"non-canonical": "exception: general protection fault",
	} {
		t.Run(kind, func(t *testing.T) {
			bootBare(t, "", "-smp", "2", "-append", "crash="+kind).
				Want(t, 0, "\nBail out! kernel "+cause, "\n# cpu 1\n#  rip 0x", "\n# backtrace:\n#   at   0x", "\n#   from 0xffffffff80")
		})
	}
}

func TestToolExplainsACrash(t *testing.T) {
	t.Parallel()
	const source = `  kernel/internal/selftest/crash.go:\d+  `
	for kind, lines := range map[string][]string{
		"index": {
			`at   selftest.element` + source + `\(inlined\)`,
			`       CALL runtime.panicBounds\(SB\)`,
			`from selftest.crashIndex` + source + `\(0xffffffff80\w+\)`,
			`from selftest.\(\*remoteCall\).Run .*`,
		},
		// The function that faults has no frame, so its caller is not on the chain of frame pointers.
		"nil": {
			`at   selftest.dereference` + source + `.*`,
			`       MOVQ 0\(AX\), AX`,
			`from selftest.crashNil` + source + `.*`,
			`from selftest.\(\*remoteCall\).Run .*`,
		},
		"stack":     {`at   selftest.recurse` + source + `.*`, ` +(CALL|PUSHQ) .*`, `from selftest.recurse .*`},
		"data-exec": {`at   0x\w+, in the variable selftest.ret`, `       RET`, `from selftest.jumpTo .*`},
	} {
		t.Run(kind, func(t *testing.T) {
			r := RunScenario(t, "segment a\n", "-crash", kind, "-cpus", "1").Want(t, 3, "Bail out! kernel ")
			if want := "# backtrace:\n#   " + strings.Join(lines, "\n#   ") + "\n"; !regexp.MustCompile(want).MatchString(r.Stdout) {
				t.Fatalf("want a match for\n%s\ngot %v", want, r)
			}
		})
	}
}

func TestUnknownCrashListsTheKinds(t *testing.T) {
	t.Parallel()
	RunScenario(t, "segment a\n", "-crash", "help").Want(t, 3, "# the kinds of crash: index nil ", "Bail out! no such kind")
}
