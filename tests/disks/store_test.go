package disks

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// firecracker issue 2802, on the host's side: a page that became zero is zero in
// an export too. The image also goes in, through the kernel, and out again.
func TestFieldReportZeroedPageInExport(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	disk, in, out := filepath.Join(dir, "a disk, new"), filepath.Join(dir, "in"), filepath.Join(dir, "out")
	want := make([]byte, 3<<20+5)
	for _, off := range []int{0, 4096, 8192, 2 << 20, len(want) - 1} {
		want[off] = 7
	}
	WriteFile(t, in, string(want))
	RunTool(t, "store", "import", disk, "raw", in).Want(t, 0)
	MustPass(t, "load raw a\nread a 0x300004 7\nwrite a 0 0\ndiscard a 4K 4K\nwrite a 1M 9\nsave a diff\nexpect pages=3\n", "-disk", disk)
	want[0], want[4096], want[1<<20] = 0, 0, 9

	WriteFile(t, out, strings.Repeat("old", 5000))
	RunTool(t, "store", "export", disk, "diff", out).Want(t, 0)
	image, err := os.Open(out)
	if err != nil {
		t.Fatal(err)
	}
	defer image.Close()
	got := make([]byte, len(want))
	if _, err := image.ReadAt(got, 0); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the image differs (%v)", err)
	}
	if info, _ := image.Stat(); info.Size() != 1<<30 || info.Sys().(*syscall.Stat_t).Blocks*512 > 1<<20 {
		t.Errorf("want a sparse GiB, got %+v", info.Sys())
	}
	RunTool(t, "store", "import", disk, "again", out).Want(t, 0)
	MustPass(t, "load diff a\nload again b\nsame a b\n", "-disk", disk)
}

func TestStoreCommands(t *testing.T) {
	t.Parallel()
	disk := newDisk(t, 1<<20)
	MustPass(t, "segment a\nfill a 0 40K 1\nsave a base\nsnapshot a b\nwrite a 0 2\nsave a left\nwrite b 0 0\nsave b right\nsave a leaf\n", "-disk", disk)
	RunTool(t, "store", "list", disk).Want(t, 0, `LAYER        SEGMENT   PAGES   ZEROED   OWN      TOTAL
base         1 GiB     10      0        44 KiB   44 KiB
├─ left      1 GiB     1       0        8 KiB    52 KiB
│  └─ leaf   1 GiB     0       0        0 B      52 KiB
└─ right     1 GiB     0       1        4 KiB    48 KiB
`)
	var listing struct{ Layers []map[string]any }
	if err := json.Unmarshal([]byte(RunTool(t, "store", "list", "-json", disk).Want(t, 0).Stdout), &listing); err != nil {
		t.Fatal(err)
	}
	if l := listing.Layers[1]; l["name"] != "left" || l["parent"] != "base" || l["own_bytes"] != 8192.0 || l["total_bytes"] != 53248.0 {
		t.Errorf("the second layer is %v", l)
	}
	image := WriteFile(t, disk+".raw", "image")
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{nil, 2, "store takes one of list, verify"},
		{[]string{"delete", disk}, 2, "usage: pathcopy store delete DISK LAYER"},
		{[]string{"list", disk + ".missing"}, 2, "no such file"},
		{[]string{"import", disk, "x", disk + ".missing"}, 2, "no such file"},
		{[]string{"import", disk, "x", disk}, 1, "into itself"},
		{[]string{"import", disk, "two words", image}, 1, "no space"},
		{[]string{"import", disk, "right", image}, 1, "exists"},
		{[]string{"import", disk, "right", image, "-force"}, 0, ""},
		{[]string{"export", disk, "base", disk}, 1, "overwrite the disk itself"},
		{[]string{"export", disk, "base", filepath.Dir(disk)}, 1, "regular file"},
		{[]string{"export", disk, "nothing", image}, 1, "layer nothing: missing"},
		{[]string{"delete", disk, "base"}, 1, "has children"},
		{[]string{"flatten", disk, "left"}, 0, ""},
		{[]string{"delete", disk, "base"}, 0, ""},
		{[]string{"verify", disk}, 0, "ok: 3 layers"},
	} {
		RunTool(t, append([]string{"store"}, c.args...)...).Want(t, c.status, c.want)
	}
	MustPass(t, "load leaf a\nread a 0 2\nverify a 4K 36K 1\nload right b\nread b 0 0x6567616d69\n", "-disk", disk)
}

func TestOtherFilesAreRefusedUntouched(t *testing.T) {
	t.Parallel()
	newer := newDisk(t, 1<<20)
	image := WriteFile(t, newer+".raw", "image")
	RunTool(t, "store", "import", newer, "a", image).Want(t, 0)
	newerData := ReadFile(t, newer)
	binary.LittleEndian.PutUint64(newerData[8:], 2)
	middle := make([]byte, 8<<20)
	middle[4<<20] = 1
	for _, c := range []struct{ content, want string }{
		{"a few words\n", "not a pathcopy store"},
		{strings.Repeat("many words\n", 1<<16), "not a pathcopy store"},
		{string(middle), "not a pathcopy store"},
		{string(newerData), "newer version"},
	} {
		path := WriteFile(t, filepath.Join(t.TempDir(), "file"), c.content)
		RunScenario(t, "segment a\nsave a a\n", "-disk", path).Want(t, 2, c.want)
		RunTool(t, "store", "import", path, "b", image).Want(t, 2, c.want)
		RunTool(t, "store", "delete", path, "a").Want(t, 2)
		RunTool(t, "store", "list", path).Want(t, 2)
		if string(ReadFile(t, path)) != c.content {
			t.Errorf("the file that gave %q has changed", c.want)
		}
	}
	RunScenario(t, "segment a\n", "-disk", t.TempDir()).Want(t, 2, "regular file")
}
