package machine

import (
	"path/filepath"
	"regexp"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// The test runs the very command that the tool prints, from another directory.
func TestDebuggerBreaksInTheFaultHandler(t *testing.T) {
	t.Parallel()
	scenario := WriteFile(t, filepath.Join(t.TempDir(), "one.cow"), "segment a at=1G\nwrite a 0x1234000 1\n")
	tool := StartPiped(t, Command(t, filepath.Join(BuiltClone(t), "build", "pathcopy"), "run", "-gdb", scenario))
	attach := tool.Await(`(gdb .*'target remote 127\.0\.0\.1:\d+')\n`)[1]
	gdb := RunIn(t, t.TempDir(), nil, "sh", "-c", attach+` -nx -batch -ex "break 'pathcopy/cow.(*Memory).Fault'" `+
		`-ex continue -ex 'backtrace 2' -ex 'print/x va' -ex delete -ex detach`).Want(t, 0, "$1 = 0x41234000")
	for _, want := range []string{
		`Breakpoint 1, pathcopy/cow\.\(\*Memory\)\.Fault .* at pathcopy/cow/fault\.go:\d+`,
		`\n\d+\tfunc \(m \*Memory\) Fault\(`,
		`\n#1 .* at pathcopy/kernel/internal/trap/\w+\.go:\d+`,
	} {
		if !regexp.MustCompile(want).MatchString(gdb.Stdout) {
			t.Errorf("want %s from gdb, got %v", want, gdb)
		}
	}
	tool.Finish().Want(t, 0, "\nok 1 - ")
}

// The test follows "Your own program" in docs/debugging.md.
func TestDebuggerBreaksInAProgram(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, block := range DocBlocks(t, RepoRoot+"/docs/debugging.md") {
		if block.Option("file") == "count.c" {
			WriteFile(t, filepath.Join(dir, "count.c"), block.Text())
		}
	}
	RunIn(t, dir, nil, "gcc", "-g", "-static", "-o", "count", "count.c").Want(t, 0)
	tool := StartPiped(t, Command(t, ToolPath, "exec", "-gdb", "-cpus", "1", filepath.Join(dir, "count")))
	attach := tool.Await(`'(target remote 127\.0\.0\.1:\d+)'\n`)[1]
	RunIn(t, dir, nil, "gdb", "-nx", "-batch", "count", "-ex", attach, "-ex", "break count.c:7", "-ex", "continue",
		"-ex", "print counter", "-ex", "tbreak 8", "-ex", "continue", "-ex", "print counter",
		"-ex", "add-symbol-file "+KernelPath, "-ex", "break 'pathcopy/cow.(*Memory).Fault'", "-ex", "delete", "-ex", "detach").
		Want(t, 0, "main () at count.c:7", "$1 = 41", "$2 = 42", "file pathcopy/cow/fault.go, line")
	tool.Finish().Want(t, 0, "42\n")
}
