package bench

import (
	"context"
	"os"
	"path/filepath"
)

func (r *runner) runDisk(ctx context.Context, rounds int) error {
	for round := range rounds {
		r.beginRound(round, rounds, "disk")
		if err := r.diskRound(ctx); err != nil {
			return err
		}
	}
	return nil
}

// diskRound has a new disk, which Start creates. The cold reads are in the same boot,
// because the end of a boot discards the raw blocks, which the store does not own.
func (r *runner) diskRound(ctx context.Context) error {
	c := r.Machine
	c.Disk = filepath.Join(r.scratch, "disk")
	defer os.Remove(c.Disk)
	w, err := r.startWorker(ctx, inKernel, r.suiteProcess(c, "disk"))
	if err != nil {
		return err
	}
	defer w.stop()
	if err := uncache(c.Disk); err != nil {
		return err
	}
	return w.ask("")
}

var diskSection = section{"The disk, with 1 GiB resident", "first", "second", []row{
	{"Saving 1% in one run, and all", kernel("Save/pages=1%/in=run"), kernel("Save/pages=all"), atLeast(30)},
	{"Saving 1% scattered, and all", kernel("Save/pages=1%/in=scatter"), kernel("Save/pages=all"), atLeast(30)},
	{"Writing raw blocks, and a full save", kernel("Raw/op=write"), kernel("Save/pages=all"), atMost(2)},
	{"Reading raw blocks, and a full load, from the host's disk", kernel("Raw/op=read/cache=cold"), kernel("Load/layers=1/cache=cold"), atMost(2)},
	{"The same, from the host's cache", kernel("Raw/op=read"), kernel("Load/layers=1"), target{}},
	{"Loading one layer, and 100 diffs of 1% in one run", kernel("Load/layers=1"), kernel("Load/layers=101/in=run"), atMost(1.5)},
	{"Loading one layer, and 100 diffs of 1% scattered", kernel("Load/layers=1"), kernel("Load/layers=101/in=scatter"), target{}},
	{"Bytes in a scattered diff's pages, and in its layer", kernel("DiffRoom/of=pages"), kernel("DiffRoom/of=layer"), atMost(1.02)},
}}
