package sim

import (
	"pathcopy/mmu"
	"pathcopy/store"
)

// A disk never fails. Like any DMA it ignores W, and it makes each transfer as
// late as it may, while other CPUs run. It implements [store.Device].
type disk struct {
	m       *Machine
	blocks  map[store.Block]*mmu.Page
	pending []func()
	store   store.Store
}

func (d *disk) open(c *mmu.CPU) (*store.Store, error) {
	if d.store.IsOpen() {
		return &d.store, nil
	}
	return &d.store, d.store.OpenOrFormat(c, d)
}

func (d *disk) Blocks() uint64 { return 1 << 22 }

func (d *disk) Read(from store.Block, to mmu.Frame) {
	d.pending = append(d.pending, func() {
		if page := d.blocks[from]; page != nil {
			*d.m.Frames.Page(to) = *page
		} else {
			d.m.Frames.Zero(to)
		}
	})
}

func (d *disk) Write(to store.Block, from mmu.Frame) {
	d.pending = append(d.pending, func() { d.blocks[to] = new(*d.m.Frames.Page(from)) })
}

func (d *disk) Wait(except int) error {
	for ; len(d.pending) > except; d.pending = d.pending[1:] {
		d.m.cpus[d.m.running].step()
		d.pending[0]()
	}
	return nil
}

func (d *disk) Flush() error { return nil }
