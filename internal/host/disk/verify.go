package disk

import (
	"context"
	"fmt"

	"pathcopy/store"
)

// A Report is what Verify found.
type Report struct {
	Problems []string // one line for each part that is damaged or cannot be loaded
	Summary  string
}

// Verify checks every checksum of the store. It fails only if it is interrupted.
func (d *Disk) Verify() (*Report, error) {
	r, cpu := new(Report), d.memory.CPU
	if err := d.store.VerifyHead(cpu); err != nil {
		r.Problems = append(r.Problems, err.Error())
	}
	layers, _ := d.layers() // VerifyHead has met the same failure
	kind, total := d.store.LastCheckpoint()
	for _, l := range layers {
		total += l.OwnBytes
	}
	var done uint64
	d.device.onRead = func(n int) { done += uint64(n); d.progress(done, total) }
	defer func() { d.device.onRead = nil }()

	spoiledBy := map[store.LayerID]string{}
	for _, l := range layers {
		name := title(l.Name, l.Replaced)
		if err := d.store.VerifyLayer(cpu, l.ID); err != nil {
			spoiledBy[l.ID] = name
			r.Problems = append(r.Problems, fmt.Sprintf("layer %s: %v", name, err))
		} else if ancestor, ok := spoiledBy[l.ParentID]; ok {
			spoiledBy[l.ID] = ancestor
			r.Problems = append(r.Problems, fmt.Sprintf("layer %s: whole, but rests on the damaged layer %s", name, ancestor))
		}
	}
	if err := d.store.VerifyCheckpoint(cpu); err != nil {
		r.Problems = append(r.Problems, err.Error())
	}
	r.Summary = fmt.Sprintf("%d layers", len(layers))
	if len(layers) == 1 {
		r.Summary = "1 layer"
	}
	if kind != 0 {
		r.Summary += " and a checkpoint"
	}
	r.Summary += ", " + formatSize(total)
	return r, context.Cause(d.device.ctx)
}
