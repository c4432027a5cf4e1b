package disks

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	. "pathcopy/tests/internal/harness"
)

// roomOf returns the bytes that a sparse file takes.
func roomOf(t *testing.T, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	return info.Sys().(*syscall.Stat_t).Blocks * 512
}

// There is no tool here to tidy up after the kernel.
func TestTheDriverDiscardsWhatIsFreed(t *testing.T) {
	for _, device := range []string{"", ",max-discard-sectors=64"} {
		disk := newDisk(t, 64<<20)
		Capture(t, qemuWithDisk(t, `
segment a
fill a 0 8M 1
save a layer
checkpoint
discard a 64K 16M
save a layer force
checkpoint
fill a 64K 80M 1
! save a large
load layer b
verify b 0 64K 1
`, "discard=unmap,file="+disk, device)).Want(t, 0, passedAlone)
		RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 1 layer and a checkpoint")
		if room := roomOf(t, disk); room > 512<<10 {
			t.Errorf("%q: 32 pages take %d bytes", device, room)
		}
	}
}

// A limit on the size of files refuses writes as a full file system does, and needs no mount.
func TestSaveSaysThatTheHostIsFull(t *testing.T) {
	disk := newDisk(t, 64<<20)
	qemu := qemuWithDisk(t, "segment a\nfill a 0 1M 1\nsave a fits\nfill a 0 16M 2\nsave a more\n", "discard=unmap,werror=report,file="+disk, "")
	Capture(t, Command(t, "sh", append([]string{"-c", `trap "" XFSZ; ulimit -f 8192; exec "$@"`, "sh"}, qemu.Args...)...)).
		Want(t, 0, "test.cow:5:", "nospace: the file system that holds the disk is full")
	RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 1 layer")
	if room := roomOf(t, disk); room > 2<<20 {
		t.Errorf("the failed save has left %d bytes", room)
	}
}

func TestAKilledExportLeavesNothing(t *testing.T) {
	disk, dir := newDisk(t, 0), t.TempDir()
	RunTool(t, "store", "import", disk, "a", WriteFile(t, disk+".raw", strings.Repeat("x", 64<<20))).Want(t, 0)
	export := Command(t, ToolPath, "store", "export", disk, "a", filepath.Join(dir, "out"))
	if err := export.Start(); err != nil {
		t.Fatal(err)
	}
	writing := func() bool {
		open, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", export.Process.Pid))
		for _, fd := range open {
			if target, _ := os.Readlink(fd); strings.HasPrefix(target, dir+"/") {
				return true
			}
		}
		return len(open) == 0 // it has ended
	}
	for !writing() {
		time.Sleep(time.Millisecond)
	}
	export.Process.Kill()
	export.Wait()
	left, _ := os.ReadDir(dir)
	for _, entry := range left {
		if entry.Name() != "out" || len(ReadFile(t, filepath.Join(dir, "out"))) != 64<<20 {
			t.Errorf("the export has left %s", entry.Name())
		}
	}
}

func TestATraceThatCannotBeWrittenBailsOut(t *testing.T) {
	full := filepath.Join(t.TempDir(), "full.html")
	if err := os.Symlink("/dev/full", full); err != nil {
		t.Fatal(err)
	}
	r := RunScenario(t, "segment a\n", "-trace", full).Want(t, 3, "no space left")
	if !strings.Contains(r.Stdout, "\nok 1 - test.cow\nBail out! cannot write the trace") {
		t.Errorf("got %v", r)
	}
}

func TestFilesThatCannotFitAreRefusedByName(t *testing.T) {
	big := newDisk(t, 900<<20)
	RunScenario(t, "segment a file="+big, "-mem", "512M").Want(t, 2, "of which the largest is "+big, "at least -mem 932M")
	shell := Command(t, ToolPath, "shell", "-mem", "512M")
	shell.Stdin = strings.NewReader("segment a file=" + big + "\nsegment b\nread b 0\nexit\nread b 8\n")
	if r := Capture(t, shell).Want(t, 0, "of which the largest is "+big, "b[0x0] = 0"); strings.Contains(r.Stdout, "b[0x8]") {
		t.Errorf("exit did not end the session: %v", r)
	}
}

func TestManyFilesAreMappedAndShared(t *testing.T) {
	dir := t.TempDir()
	var script strings.Builder
	for i := range 1000 {
		WriteFile(t, filepath.Join(dir, fmt.Sprint(i)), string([]byte{byte(i), byte(i >> 8), 1}))
		fmt.Fprintf(&script, "segment a%d file=%d\nsegment b%[1]d file=./%[1]d\nexpect allocated=0\nread b%[1]d 0 %[3]d\n", i, i, 1<<16+i)
	}
	RunTool(t, "run", WriteFile(t, filepath.Join(dir, "many.cow"), script.String())).Want(t, 0, "\nok 1 - ")
}
