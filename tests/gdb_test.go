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

// The test follows "Your own program" in docs/debugging.md.
func TestDebuggerBreaksInAProgram(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, block := range docBlocks(t, repoRoot+"/docs/debugging.md") {
		if block.option("file") == "count.c" {
			writeFile(t, filepath.Join(dir, "count.c"), block.text())
		}
	}
	runIn(t, dir, nil, "gcc", "-g", "-static", "-o", "count", "count.c").want(t, 0)
	tool := startPiped(t, command(t, toolPath, "exec", "-gdb", "-cpus", "1", filepath.Join(dir, "count")))
	attach := tool.await(`'(target remote 127\.0\.0\.1:\d+)'\n`)[1]
	runIn(t, dir, nil, "gdb", "-nx", "-batch", "count", "-ex", attach, "-ex", "break count.c:7", "-ex", "continue",
		"-ex", "print counter", "-ex", "tbreak 8", "-ex", "continue", "-ex", "print counter",
		"-ex", "add-symbol-file "+kernelPath, "-ex", "break 'pathcopy/cow.(*Memory).Fault'", "-ex", "delete", "-ex", "detach").
		want(t, 0, "main () at count.c:7", "$1 = 41", "$2 = 42", "file pathcopy/cow/fault.go, line")
	tool.finish().want(t, 0, "42\n")
}
