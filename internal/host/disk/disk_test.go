package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"pathcopy/store"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestInterruptedImportAddsNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "disk")
	must(0, os.WriteFile(path+".raw", []byte(strings.Repeat("x", 8<<20)), 0o666))
	image := must(OpenImage(path + ".raw"))
	defer image.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	d := must(Open(ctx, path, Create))
	d.Progress = func(done, total uint64) {
		if done > total/2 {
			cancel()
		}
	}
	if err := d.Import("a", image, false); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	d.Close()
	if listing := must(List(t.Context(), path)); len(listing.Layers) != 0 || listing.DiskBytes != DefaultSize {
		t.Errorf("got %+v", listing)
	}
}

func TestMeterDrawsOnlyOnATerminal(t *testing.T) {
	master := must(os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0))
	defer master.Close()
	must(0, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number := must(unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN))
	terminal := must(os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0))
	defer terminal.Close()
	file := must(os.Create(filepath.Join(t.TempDir(), "log")))
	defer file.Close()
	for _, out := range []*os.File{terminal, file} {
		m := NewMeter(out, "verifying")
		m.due = time.Time{}
		m.Update(1<<20, 4<<20)
		m.Clear()
	}
	want := eraseLine + "verifying: 25% (1 MiB of 4 MiB)" + eraseLine
	must(terminal.WriteString(strings.Repeat(".", len(want)))) // so that reading cannot block
	got := make([]byte, len(want))
	must(io.ReadFull(master, got))
	if string(got) != want || must(file.Stat()).Size() != 0 {
		t.Errorf("the terminal got %q, and the file %d bytes", got, must(file.Stat()).Size())
	}
}

func TestLongChainStaysNarrow(t *testing.T) {
	var listing Listing
	for id := range store.LayerID(100) {
		listing.Layers = append(listing.Layers, Layer{Name: "l\u009b", ID: id + 1, ParentID: id})
	}
	var out strings.Builder
	listing.Draw(&out)
	if want := "\n" + strings.Repeat("   ", maxIndent-1) + `└─ [99] "l\u009b" `; !strings.Contains(out.String(), want) {
		t.Errorf("want %q in\n%s", want, &out)
	}
}
