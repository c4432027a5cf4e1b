package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
)

// Freeing a table lowers 512 counts. After the rollback of a system, a client is
// waiting for the new one to answer, so the old one's spaces are freed a little later.
const (
	freeDelay  = 10 * abi.Millisecond
	spareShare = 16 // nothing is put off with less than this part of the memory free
)

type deferred struct {
	// FreeAt is when the caller is to FreeDeferred, or 0.
	FreeAt abi.Nanos

	deferring bool
	count     int
	spaces    [8]*cow.Space
}

// DeferFreeing says whether the frames of the memories that are released from now on may wait for FreeDeferred.
func (m *Manager) DeferFreeing(on bool) {
	if on {
		u := m.heap.Usage()
		on = u.Free > u.Total/spareShare
	}
	m.deferring = on
}

func (m *Manager) drop(space *cow.Space) {
	if !m.deferring || m.count == len(m.spaces) {
		space.Drop(m.heap.CPU())
		return
	}
	m.spaces[m.count], m.FreeAt = space, m.scheduler.Timebase.After(freeDelay)
	m.count++
}

// FreeDeferred frees what has been put off, and reports whether there was any.
func (m *Manager) FreeDeferred() (some bool) {
	for m.FreeAt = 0; m.count > 0; some = true {
		m.count--
		m.spaces[m.count].Drop(m.heap.CPU())
	}
	return some
}
