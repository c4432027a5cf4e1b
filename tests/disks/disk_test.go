package disks

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// newDisk returns the path of a sparse file of zeros.
func newDisk(t *testing.T, size int64) string {
	t.Helper()
	path := WriteFile(t, filepath.Join(t.TempDir(), "disk"), "")
	if err := os.Truncate(path, size); err != nil {
		t.Fatal(err)
	}
	return path
}

// qemuWithDisk prepares QEMU, without the tool, to run a scenario on a drive.
func qemuWithDisk(t *testing.T, scenario, drive, device string, args ...string) *exec.Cmd {
	args = append([]string{"-m", "256M", "-smp", "2", "-nographic", "-no-reboot", "-nic", "none"}, args...)
	return Command(t, "qemu-system-x86_64", append(args,
		"-kernel", KernelPath, "-initrd", WriteFile(t, filepath.Join(t.TempDir(), "test.cow"), scenario),
		"-drive", "if=none,id=d,format=raw,"+drive, "-device", "virtio-blk-pci,drive=d"+device)...)
}

const passedAlone = "\nok 1 - "

// The second fill leaves the frames out of order, so requests need many buffers.
const saveAndLoad = `
segment a
fill a 0 4M 1 stride=8K step=1
fill a 4K 4M 2 stride=8K step=1
save a base
fill a 0 4M 3 stride=12K
save a diff
cpu 1
load diff b
same a b
checkpoint
`

func TestVirtioDevices(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		device string
		args   []string
	}{
		"transitional":            {},
		"behind a PCIe port":      {",bus=bridge1", []string{"-machine", "q35", "-device", "pcie-root-port,id=bridge1,chassis=1"}},
		"behind another root":     {",bus=bridge1", []string{"-machine", "q35", "-device", "pxb-pcie,id=root,bus_nr=128", "-device", "pcie-root-port,id=bridge1,bus=root,chassis=1"}},
		"on another root":         {",bus=root", []string{"-device", "pxb,id=root,bus_nr=4"}},
		"no discard":              {device: ",discard=off"},
		"no indirect descriptors": {device: ",indirect_desc=off,disable-legacy=on"},
		"a queue of 4":            {device: ",queue-size=4,indirect_desc=off"},
		"a queue of 1024":         {device: ",queue-size=1024"},
		"no MSI-X":                {device: ",vectors=0"},
		"4K sectors uncached":     {device: ",logical_block_size=4096,physical_block_size=4096,write-cache=off,config-wce=off"},
	} {
		t.Run(name, func(t *testing.T) {
			disk := newDisk(t, 32<<20)
			Capture(t, qemuWithDisk(t, saveAndLoad, "file="+disk, c.device, c.args...)).Want(t, 0, passedAlone)
			RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 2 layers and a checkpoint")
		})
	}
}

func TestUnusableDisks(t *testing.T) {
	t.Parallel()
	const trySave = "segment a\nsave a a\n"
	text := WriteFile(t, filepath.Join(t.TempDir(), "text"), strings.Repeat("not a store\n", 1<<16))
	for _, c := range []struct{ drive, device, want string }{
		{"file=" + text, "", "not a pathcopy store"},
		{"readonly=on,file=" + newDisk(t, 1<<20), "", "denied: the disk is read-only"},
		{"file=" + newDisk(t, 1<<20), ",disable-modern=on", "only the legacy interface"},
		{"file=" + newDisk(t, 1<<20), ",logical_block_size=8192,physical_block_size=8192", "cannot transfer a block of 4 KiB"},
	} {
		Capture(t, qemuWithDisk(t, trySave, c.drive, c.device)).Want(t, 0, "not ok 1", c.want)
	}
	if string(ReadFile(t, text)) != strings.Repeat("not a store\n", 1<<16) {
		t.Error("the kernel changed a file that is not a store")
	}
	RunScenario(t, trySave).Want(t, 1, "missing: the machine has no disk")
}

// firecracker 0d0cab9f3: a failed diff lost the set of changed pages. QEMU fails
// one write to a sector that only the diff reaches, and then one read.
func TestFieldReportDiskErrorKeepsChanges(t *testing.T) {
	t.Parallel()
	disk := newDisk(t, 32<<20)
	rules := WriteFile(t, disk+".rules", `
[inject-error]
event = "write_aio"
iotype = "write"
sector = "12288"
once = "on"
[inject-error]
event = "read_aio"
iotype = "read"
sector = "7000"
once = "on"
`)
	Capture(t, qemuWithDisk(t, `
segment a
fill a 0 4M 1 step=1
save a base
fill a 2M 4M 7 step=3
! save a diff
expect error=io
save a diff
expect pages=1024
! load base b
expect error=io
load diff b
same a b
`, "werror=report,file=blkdebug:"+rules+":"+disk, "")).Want(t, 0, passedAlone)
	RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 2 layers")
}

// firecracker pull 5705: diffs were wrong above the hole at 3 GiB. Frames are
// handed out from the bottom, so the hole starts at 128 MiB here, and the segment
// has frames on both sides of it.
func TestFieldReportLayersAboveTheHole(t *testing.T) {
	t.Parallel()
	Capture(t, qemuWithDisk(t, `
segment low
fill low 0 96M 1
segment big size=6G
fill big 0 6G 5 stride=1M step=1
save big base
expect pages=6144
fill big 2G 4G 9 stride=8M step=1
save big diff
expect pages=512
load diff back
same big back
read back 6136M 520
`, "file="+newDisk(t, 64<<20), "", "-m", "8G", "-machine", "pc,max-ram-below-4g=128M")).Want(t, 0, passedAlone)
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	disk := newDisk(t, 1<<20)
	MustPass(t, `
segment a
fill a 0 512K 1 step=1
save a base
fill a 0 1M 2 step=1
! save a diff
expect error=nospace
! checkpoint
expect error=nospace
discard a 256K 768K
save a diff
expect pages=256
load diff b
same a b
`, "-disk", disk)
	RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 2 layers")
}

func TestDamageNamesTheLayer(t *testing.T) {
	t.Parallel()
	disk := newDisk(t, 1<<20)
	MustPass(t, "segment a\nwrite a 0 0x2121656761_6d6164\nsave a old\nfill a 4K 64K 1\nsave a new\nsave a whole full\n", "-disk", disk)
	WriteFile(t, disk, string(bytes.Replace(ReadFile(t, disk), []byte("damage!!"), []byte("damaged!"), 1)))
	RunScenario(t, "! load old a\nexpect error=corrupt frames=0\nload whole a\nload new b\n", "-disk", disk).
		Want(t, 1, "test.cow:4:", `corrupt: a block is damaged in the layer "old", on which "new" rests`)
	RunTool(t, "store", "verify", disk).Want(t, 1, "layer old: corrupt", "layer new: whole, but rests on the damaged layer old")
	image := disk + ".raw"
	RunTool(t, "store", "export", disk, "new", image).Want(t, 1, "corrupt", "ancestor old")
	if left, _ := os.ReadDir(filepath.Dir(disk)); len(left) != 1 {
		t.Errorf("a failed export left files behind: %v", left)
	}
	if err := os.Truncate(disk, 64<<10); err != nil {
		t.Fatal(err)
	}
	RunTool(t, "store", "verify", disk).Want(t, 1, "truncated")
}

func TestHundredSnapshotsResumeShared(t *testing.T) {
	t.Parallel()
	disk := newDisk(t, 0)
	var script strings.Builder
	script.WriteString("segment a\nfill a 0 256M 1 step=1\n")
	for i := range 100 {
		fmt.Fprintf(&script, "snapshot a s%02d\nwrite a 0 7\n", i)
	}
	const frames = "expect frames=65965\n" // 65,536 pages in 129 tables, and 3 for each store
	MustPass(t, script.String()+"checkpoint\nexpect pages=65636\n"+frames, "-disk", disk)
	MustPass(t, "resume\n"+frames+"verify s00 0 256M 1 step=1\nread s99 0 7\ncheckpoint\nexpect pages=0\n", "-disk", disk, "-mem", "512M")
}

// storedDisk unpacks one of the disks in testdata/store.
func storedDisk(t *testing.T, name string) string {
	t.Helper()
	zipped, err := gzip.NewReader(bytes.NewReader(ReadFile(t, "testdata/store/"+name+".disk.gz")))
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(zipped)
	if err != nil {
		t.Fatal(err)
	}
	return WriteFile(t, filepath.Join(t.TempDir(), name), string(data))
}

// This disk has 130 empty layers, of which the sixth has been deleted and is a
// vacant entry, and two imported ones with trailers.
func TestVersion1ExtensionsOpen(t *testing.T) {
	t.Parallel()
	disk := storedDisk(t, "v1-extended")
	RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 131 layers")
	for layer, want := range map[string]string{"one": "first image", "two": "other image!"} {
		if got := RunTool(t, "store", "export", disk, layer, "-").Want(t, 0).Stdout; got != want {
			t.Errorf("%s is %.40q, want %q", layer, got, want)
		}
	}
}

func TestVersion1StoreOpens(t *testing.T) {
	t.Parallel()
	disk := storedDisk(t, "v1")
	RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 3 layers and a checkpoint")
	RunTool(t, "store", "list", disk).Want(t, 0, "base (replaced)", "└─ diff", "checkpoint of a scenario")
	MustPass(t, string(ReadFile(t, "testdata/store/v1-read.cow")), "-disk", disk)
	RunTool(t, "store", "verify", disk).Want(t, 0, "ok: 4 layers and a checkpoint")
}
