package files

import (
	"os"
	"regexp"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file tests what a program can see and change of the host's files.

func linkTo(t *testing.T, target, path string) {
	t.Helper()
	if err := os.Symlink(target, path); err != nil {
		t.Fatal(err)
	}
}

func TestDirChangesStayInMemory(t *testing.T) {
	t.Parallel()
	const script = `set -e
		echo more >>appended; printf X | dd of=patched bs=1 seek=5000 conv=notrunc status=none
		: >emptied; chmod 600 patched; rm removed; mv tree moved; ln moved/deep/file hard; echo both >>hard
		rm -r replaced; mkdir replaced; echo new >replaced/new; echo through >link
		find . -type d -printf '%p\n' -o -printf '%p %y %m %s %n\n' | sort
		cat appended moved/deep/file target; cksum patched`
	run := func(launch Launcher) (r Result, dir, before string) {
		cmd := launch(t, "bash", "-c", script)
		for _, name := range []string{"appended", "emptied", "removed", "target", "tree/deep/file", "replaced/old"} {
			WriteFile(t, cmd.Dir+"/"+name, name+"\n")
		}
		WriteFile(t, cmd.Dir+"/patched", Noise(300_000))
		linkTo(t, "target", cmd.Dir+"/link")
		before = DescribeTree(t, cmd.Dir)
		return Capture(t, cmd), cmd.Dir, before
	}
	want, _, _ := run(HostCommand)
	got, dir, before := run(MachineWith("-dir", "."))
	WantSameResult(t, got, want.Want(t, 0))
	WantTree(t, dir, before)
}

// The script tries the ordinary ways out of a directory. Whether each fails, or
// lands in the machine's memory, the host's other files must not show or change.
func TestLinksAndDotsStayInsideWhatIsShown(t *testing.T) {
	t.Parallel()
	const secret = "words that were never shown"
	cmd := MachineWith("-dir", "in", "-out", "out")(t, "bash", "-c", `
		ln -s ../hidden/file out/made; ln -s "$PWD/hidden" out/made-dir
		for path in hidden/file {in,out}/{../hidden/file,relative,absolute,up/hidden/file} out/made out/made-dir/file; do
			cat $path; echo changed >>$path; chmod 600 $path; touch ${path%file}new
		done 2>/dev/null
		ls in/up/ out/up/
		ln in/file out/hard; echo changed >>out/hard; echo changed >>out/to-in; mv in/other out/
		rm -rf out/up/hidden out/made-dir/ hidden
		cat in/file >/dev/null && echo result >out/result && echo finished`)
	top := cmd.Dir
	WriteFile(t, top+"/hidden/file", secret)
	for _, dir := range []string{top + "/in", top + "/out"} {
		WriteFile(t, dir+"/file", "shown\n")
		linkTo(t, "../hidden/file", dir+"/relative")
		linkTo(t, top+"/hidden/file", dir+"/absolute")
		linkTo(t, "..", dir+"/up")
	}
	WriteFile(t, top+"/in/other", "shown\n")
	linkTo(t, "../in/file", top+"/out/to-in")
	hidden, in := DescribeTree(t, top+"/hidden"), DescribeTree(t, top+"/in")

	r := Capture(t, cmd).Want(t, 0, "finished\n")
	if strings.Contains(r.Stdout+r.Stderr, secret) || regexp.MustCompile(`(?m)^hidden$`).MatchString(r.Stdout) {
		t.Errorf("the program saw what it was not shown: %v", r)
	}
	WantTree(t, top+"/hidden", hidden)
	WantTree(t, top+"/in", in)
	if entries := OrFatal(os.ReadDir(top))(t); len(entries) != 3 {
		t.Errorf("beside in, out and hidden, the host now has %v", entries)
	}
	if text := OrFatal(os.ReadFile(top + "/out/result"))(t); string(text) != "result\n" {
		t.Errorf("out/result holds %q", text)
	}
}

func TestMissedFileIsHintedAt(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := WriteFile(t, dir+"/data", "found\n")
	hint := regexp.MustCompile(`(-dir|-file) (` + regexp.QuoteMeta(dir) + `(?:/data)?)`)

	missed := Capture(t, MachineWith()(t, "cat", file)).Want(t, 1, "No such file")
	flag := hint.FindStringSubmatch(missed.Stderr)
	if flag == nil {
		t.Fatalf("no flag is named: %v", missed)
	}
	Capture(t, MachineWith(flag[1:]...)(t, "cat", file)).Want(t, 0, "found\n")

	for why, words := range map[string][]string{
		"the host lacks the file too": {"cat", dir + "/absent"},
		"the program succeeded":       {"sh", "-c", "cat $0; true", file},
	} {
		if r := Capture(t, MachineWith()(t, words...)); hint.MatchString(r.Stderr) || !strings.Contains(r.Stderr, "No such file") {
			t.Errorf("%s, so cat alone should complain: %v", why, r)
		}
	}
}

func TestFullMachineGivesENOSPC(t *testing.T) {
	t.Parallel()
	script := "yes >large; rm large; echo room again >small; cat small"
	Capture(t, MachineWith("-mem", "96M")(t, "bash", "-c", script)).Want(t, 0, "No space left on device", "room again\n")
}
