package sim

import (
	"slices"

	"pathcopy/cow"
	"pathcopy/mmu"
)

// A CPU may cache the translation of any address at any time (4.10.2.3). Most of
// those would never matter, so the simulated ones favour what a test is working on.

// recentPages are the last few distinct pages that any CPU has accessed.
type recentPages struct {
	pages  []mmu.Virt
	oldest int
}

func (r *recentPages) add(va mmu.Virt) {
	const most = 48
	switch page := baseOf(va, mmu.Data); {
	case slices.Contains(r.pages, page):
	case len(r.pages) < most:
		r.pages = append(r.pages, page)
	default:
		r.pages[r.oldest] = page
		r.oldest = (r.oldest + 1) % most
	}
}

// speculate may make one CPU, running or not, walk to an address that it has no use for.
func (m *Machine) speculate() {
	pages := m.recent.pages
	if len(pages) == 0 || !m.oneIn(4) {
		return
	}
	c := m.cpus[m.random.IntN(len(m.cpus))]
	va := pages[m.random.IntN(len(pages))]
	gib := baseOf(pages[m.random.IntN(len(pages))], mmu.Directory)
	switch m.random.IntN(8) {
	case 0: // the same page of another segment
		va = gib + va%cow.GiB
	case 1: // of the next, which may be a snapshot that nothing has touched
		va += cow.GiB
	case 2:
		va += mmu.PageSize
	case 3:
		va = gib + mmu.Virt(m.random.IntN(cow.GiB))
	case 4:
		va = mmu.Virt(m.random.Uint64N(1 << (30 + m.random.IntN(18))))
	}
	c.translate(va)
}

// Prefetch makes every CPU cache its translation of va, if it has one.
func (m *Machine) Prefetch(va mmu.Virt) {
	for _, c := range m.cpus {
		c.translate(va)
	}
}
