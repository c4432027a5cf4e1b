package files

import (
	"os"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file tests how an -out bears on the rest of a command line, and on the exit status.

func TestLinksOfOneRunDoNotSteerTheNext(t *testing.T) {
	t.Parallel()
	const secret = "words that were never shown"
	top := t.TempDir()
	run := func(words ...string) Result {
		cmd := MachineWith("-out", "w")(t, words...)
		cmd.Dir = top
		return Capture(t, cmd)
	}
	WriteFile(t, top+"/w/in", "input\n")
	WriteFile(t, top+"/hidden/usr/file", secret)
	before := DescribeTree(t, top+"/hidden")

	run("-file", "w/in", "sh", "-c", "ln -sf ../hidden/usr/file w/in && ln -s ../hidden w/dir").Want(t, 0)
	for _, words := range []string{
		"-file w/in cat w/in", "-out w/dir true", "-out w/dir/new true", "-dir w/dir true", "-root w/dir true",
		"-disk w/dir/disk -checkpoint 1s true", "-disk w/in -resume", "-kernel w/in true", "w/in",
	} {
		if r := run(strings.Fields(words)...); r.Status != 2 || r.Stdout != "" || !strings.Contains(r.Stderr, "name that target") {
			t.Errorf("%s: %v", words, r)
		}
	}
	WantTree(t, top+"/hidden", before)
}

func TestNamedFilesOfAnOutAreItsOwn(t *testing.T) {
	t.Parallel()
	const script = "#!/bin/sh\necho two >>w/log; echo three >>alias/log; echo '# ran' >>w/script\n"
	cmd := MachineWith("-out", "w", "-file", "w/log", "-file", "alias/log", "-file", "w/script")(t, "alias/script")
	log := WriteFile(t, cmd.Dir+"/w/log", "one\n")
	linkTo(t, "w", cmd.Dir+"/alias")
	if err := os.Chmod(WriteFile(t, cmd.Dir+"/w/script", script), 0o755); err != nil {
		t.Fatal(err)
	}
	Capture(t, cmd).Want(t, 0)
	WantContents(t, log, "one\ntwo\nthree\n")
	WantContents(t, cmd.Dir+"/w/script", script+"# ran\n")
}

// The tool's limit on the size of a file is a refusal that no open can foresee.
func TestLostWriteFailsTheRun(t *testing.T) {
	t.Parallel()
	cmd := HostCommand(t, "prlimit", "--fsize=1073741824", ToolPath, "exec", "-timeout", "3m", "-mem", "128M", "-out", ".",
		"sh", "-c", "echo x | dd of=far bs=1 seek=2G conv=notrunc status=none; true")
	Capture(t, cmd).Want(t, 3, "far did not reach the host", "pathcopy: the program exited with status 0, but")
}
