package disk

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"pathcopy/internal/host/steady"
)

func room(path string) int64 { return must(os.Stat(path)).Sys().(*syscall.Stat_t).Blocks * 512 }

// vm0-ai/vm0 issue 9841: an image that shrank while it was read gave a layer with
// few of its pages, and no error.
func TestFieldReportImageChangesDuringImport(t *testing.T) {
	const size = 4 << 20
	for name, change := range map[string]func(f *os.File){
		"it shrinks":          func(f *os.File) { must(0, f.Truncate(4096)) },
		"it grows":            func(f *os.File) { must(f.WriteAt([]byte("y"), size)) },
		"it shrinks and back": func(f *os.File) { must(0, errors.Join(f.Truncate(0), f.Truncate(size))) },
		"a byte changes, and not its time": func(f *os.File) {
			before := must(f.Stat()).ModTime()
			must(f.WriteAt([]byte("y"), 5))
			must(0, os.Chtimes(f.Name(), before, before))
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "disk")
			raw := must(os.Create(path + ".raw"))
			defer raw.Close()
			must(raw.Write(bytes.Repeat([]byte("x"), size)))
			image := must(OpenImage(raw.Name()))
			defer image.Close()
			d := must(Open(t.Context(), path, Create))
			defer d.Close()
			d.Progress = func(done, total uint64) {
				if done > total/2 {
					d.Progress = nil
					change(raw)
				}
			}
			if err := d.Import("a", image, false); !errors.Is(err, steady.ErrChanged) {
				t.Errorf("got %v", err)
			}
			if layers := must(List(t.Context(), path)).Layers; len(layers) != 0 || room(path) > 64<<10 {
				t.Errorf("the disk has %d layers, and takes %d bytes", len(layers), room(path))
			}
		})
	}
}

func TestALentDiskComesBackWithoutTheBlocksOfAKilledSave(t *testing.T) {
	path := filepath.Join(t.TempDir(), "disk")
	release := must(Lend(t.Context(), path))
	qemu := must(os.OpenFile(path, os.O_WRONLY, 0))
	must(qemu.WriteAt(bytes.Repeat([]byte("x"), 4<<20), 3*4096))
	qemu.Close()
	release()
	if room(path) > 64<<10 {
		t.Errorf("the disk takes %d bytes", room(path))
	}
}
