package tests

import (
	"os"
	"strings"
	"testing"
)

// This file tests how an -out bears on the rest of a command line, and on the exit status.

func TestLinksOfOneRunDoNotSteerTheNext(t *testing.T) {
	t.Parallel()
	const secret = "words that were never shown"
	top := t.TempDir()
	run := func(words ...string) result {
		cmd := machineWith("-out", "w")(t, words...)
		cmd.Dir = top
		return capture(t, cmd)
	}
	writeFile(t, top+"/w/in", "input\n")
	writeFile(t, top+"/hidden/usr/file", secret)
	before := describeTree(t, top+"/hidden")

	run("-file", "w/in", "sh", "-c", "ln -sf ../hidden/usr/file w/in && ln -s ../hidden w/dir").want(t, 0)
	for _, words := range []string{
		"-file w/in cat w/in", "-out w/dir true", "-out w/dir/new true", "-dir w/dir true", "-root w/dir true",
		"-disk w/dir/disk -checkpoint 1s true", "-disk w/in -resume", "-kernel w/in true", "w/in",
	} {
		if r := run(strings.Fields(words)...); r.status != 2 || r.stdout != "" || !strings.Contains(r.stderr, "name that target") {
			t.Errorf("%s: %v", words, r)
		}
	}
	wantTree(t, top+"/hidden", before)
}

func TestNamedFilesOfAnOutAreItsOwn(t *testing.T) {
	t.Parallel()
	const script = "#!/bin/sh\necho two >>w/log; echo three >>alias/log; echo '# ran' >>w/script\n"
	cmd := machineWith("-out", "w", "-file", "w/log", "-file", "alias/log", "-file", "w/script")(t, "alias/script")
	log := writeFile(t, cmd.Dir+"/w/log", "one\n")
	linkTo(t, "w", cmd.Dir+"/alias")
	if err := os.Chmod(writeFile(t, cmd.Dir+"/w/script", script), 0o755); err != nil {
		t.Fatal(err)
	}
	capture(t, cmd).want(t, 0)
	wantContents(t, log, "one\ntwo\nthree\n")
	wantContents(t, cmd.Dir+"/w/script", script+"# ran\n")
}

// The tool's limit on the size of a file is a refusal that no open can foresee.
func TestLostWriteFailsTheRun(t *testing.T) {
	t.Parallel()
	cmd := hostCommand(t, "prlimit", "--fsize=1073741824", toolPath, "exec", "-timeout", "3m", "-mem", "128M", "-out", ".",
		"sh", "-c", "echo x | dd of=far bs=1 seek=2G conv=notrunc status=none; true")
	capture(t, cmd).want(t, 3, "far did not reach the host", "pathcopy: the program exited with status 0, but")
}
