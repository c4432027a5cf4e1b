package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
)

// Freeing a table lowers 512 counts. After the rollback of a system, a client is
// waiting for the new one to answer, so the old one's spaces are freed a little later.
const (
	sweepDelay = 10 * abi.Millisecond
	spareShare = 16 // nothing is put off with less than this part of the memory free
)

type spent struct {
	// SweepAt is when the caller is to Sweep, or 0.
	SweepAt abi.Nanos

	postponing bool
	count      int
	spaces     [8]*cow.Space
}

// Postpone says whether the frames of the memories that are released from now on may wait for Sweep.
func (m *Manager) Postpone(on bool) {
	if on {
		u := m.heap.Usage()
		on = u.Free > u.Total/spareShare
	}
	m.postponing = on
}

func (m *Manager) drop(space *cow.Space) {
	if !m.postponing || m.count == len(m.spaces) {
		space.Drop(m.heap.CPU())
		return
	}
	m.spaces[m.count], m.SweepAt = space, m.scheduler.Timebase.After(sweepDelay)
	m.count++
}

// Sweep frees what has been put off, and reports whether there was any.
func (m *Manager) Sweep() (some bool) {
	for m.SweepAt = 0; m.count > 0; some = true {
		m.count--
		m.spaces[m.count].Drop(m.heap.CPU())
	}
	return some
}
