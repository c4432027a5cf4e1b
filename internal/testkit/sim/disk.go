package sim

import (
	"pathcopy/internal/testkit/simdisk"
	"pathcopy/mmu"
	"pathcopy/store"
)

// A disk is a simulated one, beside which the other CPUs run, and the store on it.
type disk struct {
	*simdisk.Disk
	m     *Machine
	store store.Store
}

func newDisk(m *Machine) *disk {
	const blocks = 1 << 22
	return &disk{Disk: simdisk.New(&m.Frames, blocks, nil), m: m}
}

func (d *disk) open(c *mmu.CPU) (*store.Store, error) {
	if d.store.IsOpen() {
		return &d.store, nil
	}
	return &d.store, d.store.OpenOrFormat(c, d)
}

func (d *disk) Wait(except int) error {
	for range d.m.someSteps(6) {
		d.m.cpus[d.m.running].step()
	}
	return d.Disk.Wait(except)
}
