package tests

import (
	"path/filepath"
	"regexp"
	"testing"
)

// The test runs the very command that the tool prints, from another directory.
func TestDebuggerBreaksInTheFaultHandler(t *testing.T) {
	t.Parallel()
	scenario := writeFile(t, filepath.Join(t.TempDir(), "one.cow"), "segment a at=1G\nwrite a 0x1234000 1\n")
	tool := startPiped(t, command(t, filepath.Join(builtClone(t), "build", "pathcopy"), "run", "-gdb", scenario))
	attach := tool.await(`(gdb .*'target remote 127\.0\.0\.1:\d+')\n`)[1]
	gdb := runIn(t, t.TempDir(), nil, "sh", "-c", attach+` -nx -batch -ex "break 'pathcopy/cow.(*Memory).Fault'" `+
		`-ex continue -ex 'backtrace 2' -ex 'print/x va' -ex delete -ex detach`).want(t, 0, "$1 = 0x41234000")
	for _, want := range []string{
		`Breakpoint 1, pathcopy/cow\.\(\*Memory\)\.Fault .* at pathcopy/cow/fault\.go:\d+`,
		`\n\d+\tfunc \(m \*Memory\) Fault\(`,
		`\n#1 .* at pathcopy/kernel/internal/trap/\w+\.go:\d+`,
	} {
		if !regexp.MustCompile(want).MatchString(gdb.stdout) {
			t.Errorf("want %s from gdb, got %v", want, gdb)
		}
	}
	tool.finish().want(t, 0, "\nok 1 - ")
}
