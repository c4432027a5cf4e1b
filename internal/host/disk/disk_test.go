package disk

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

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
