package files

import (
	"fmt"
	"os"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file tests what shared mappings and the cache cost, in memory and in writes to the host.

func TestSharedMappingsAndTheCache(t *testing.T) {
	t.Parallel()
	top := newTop(t)
	must(t, os.WriteFile(top+"/dir/mapped", ReadFile(t, Musl.Program(t, "mapped")), 0o777))
	// 176 MiB leave room for one of the large things below, and not for two.
	startSession(t, top, "-mem", "176M", "sh").parts(
		part{"BranchReadsSharedMemory", branchReadsSharedMemory},
		part{"ReadingIsNoWrite", readingIsNoWrite},
		part{"CacheGivesWay", cacheGivesWay},
		part{"MsyncSendsItsRange", msyncSendsItsRange},
	)
}

// sparse makes a file of zeros, but for a 1 at the start of each MiB.
func sparse(t *testing.T, path string, mebibytes int64) string {
	t.Helper()
	f := OrFatal(os.Create(path))(t)
	defer f.Close()
	must(t, f.Truncate(mebibytes<<20))
	for i := range mebibytes {
		OrFatal(f.WriteAt([]byte{1}, i<<20))(t)
	}
	return path
}

func branchReadsSharedMemory(t *testing.T, p place) {
	p.Send("dir/mapped fill 128\n")
	p.Await("ready\n")
	p.Do("snapshot full")
	before := p.List().FreeBytes
	p.Do("branch full reader")
	if got := p.Await(`read \d+ pages|out of memory`)[0]; got != "read 32768 pages" {
		t.Fatalf("the branch: %s", got)
	}
	const tables = 2 << 20
	if taken := int64(before - p.List().FreeBytes); taken > tables {
		t.Errorf("a branch that has read 128 MiB of shared memory takes %d KiB", taken>>10)
	}
}

func readingIsNoWrite(t *testing.T, p place) {
	sparse(t, p.dir+"/large", 192)
	p.want("dir/mapped sum $dir/large", "192")

	must(t, os.Chtimes(sparse(t, p.out+"/small", 4), fixedTime, fixedTime))
	p.want("dir/mapped sum $out/small; sync $out/small; stat -c %Y $out/small", fmt.Sprint("4 ", fixedTime.Unix()))
	if got := OrFatal(os.Stat(p.out + "/small"))(t).ModTime(); !got.Equal(fixedTime) {
		t.Errorf("a file that was only read has been modified on the host at %v", got)
	}
}

func cacheGivesWay(t *testing.T, p place) {
	sparse(t, p.dir+"/data", 100)
	const read, write = "dd if=$dir/data of=/dev/null bs=1M status=none", "dd if=/dev/zero of=/tmp/fill bs=1M count=100 status=none && rm /tmp/fill"
	p.Do("snapshot empty", "branch empty early")

	p.want(read, "")
	p.in("early", write).Want(t, 0) // the cache of another system

	p.want(read, "")
	p.Do("snapshot cached", "branch cached one", "branch cached two")
	p.in("one", "echo | dir/mapped fill 100").Want(t, 0) // one that a snapshot and two branches share
	p.in("two", "dir/mapped sum $dir/data").Want(t, 0, "100\n")
	p.Do("snapshot again -in two")
	p.want(write, "")
}

func msyncSendsItsRange(t *testing.T, p place) {
	const pages, chosen = 200, 77
	zeros, stored := strings.Repeat("\x00", pageSize), "\x01"+strings.Repeat("\x00", pageSize-1)

	each := WriteFile(t, p.out+"/each", strings.Repeat(zeros, pages))
	p.want("dir/mapped sum $out/each", "0") // so that the tool need not write its bytes to the machine below
	sent := p.traffic(func() { p.want("dir/mapped sync-each $out/each", "") })
	WantContents(t, each, strings.Repeat(stored, pages))
	if got := sent.written / pageSize; got > pages*3/2 {
		t.Errorf("for %d pages that were stored to and synced one by one, the tool wrote %d", pages, got)
	}

	one := WriteFile(t, p.out+"/one", strings.Repeat(zeros, pages))
	p.Send(fmt.Sprintln("dir/mapped sync-one $out/one", chosen, "; echo ended"))
	p.Await("ready\n")
	WantContents(t, one, strings.Repeat(zeros, chosen)+stored+strings.Repeat(zeros, pages-chosen-1))
	p.Send("\n")
	p.Await("ended\n")
	p.want("sync $out/one", "")
	WantContents(t, one, strings.Repeat(stored, pages))
}

// The tool's limit on the size of a file refuses a write as a full disk does, and needs no mount.
func TestLostStoreFailsTheRun(t *testing.T) {
	t.Parallel()
	for _, ending := range []string{"", "close"} {
		words := []string{"prlimit", "--fsize=1073741824", ToolPath, "exec", "-timeout", "3m", "-mem", "128M", "-out", ".", Musl.Program(t, "mapped"), "last", "far"}
		cmd := HostCommand(t, append(words, strings.Fields(ending)...)...)
		must(t, os.Truncate(WriteFile(t, cmd.Dir+"/far", ""), 2<<30))
		// Either the program is told, or the user is.
		r := Capture(t, cmd)
		if r.Status == 1 && ending != "" {
			r.Want(t, 1, "close: File too large")
		} else {
			r.Want(t, 3, "far did not reach the host")
		}
	}
}
