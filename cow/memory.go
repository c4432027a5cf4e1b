// Package cow is copy-on-write memory on real x86-64 page tables.
//
// Each GiB of a [Segment] is one PDPT entry, its root, which points at a
// directory, which points at tables, which point at data. A snapshot clears W in
// the root and copies that one entry (snapshot.go). The first store then faults,
// and the handler copies the directory, the table and the page (fault.go).
// Everything else is built on those two.
//
// The invariants, all of which [Memory.Check] tests against the tables:
//
//  1. A frame's count is the number of entries that point at it. Segments that
//     are shared live mirror one root, and count as one.
//  2. Every entry points at a frame. Untouched memory points into an immortal
//     blank tree, which is shared like any other.
//  3. An entry has W only if its frame's count is 1. So a page is writable only
//     if it is exclusive, with every table above it. A [Live] page is the one
//     exception (live.go): it is never copied, and may have W whatever its count.
//  4. W says whether a store can go ahead now. Whether it is allowed at all is a
//     separate bit.
//  5. Every page that is writable is in its tree's writable set, is marked
//     [Changed], and has no tag.
//
// [Memory.Fault] and [Space.Enter] may run on any CPU at any time. The caller
// serialises all else. An operation that returns an error has changed no byte
// that can be read, unless it says otherwise.
//
// The package imports only mmu, and internal/bare/list.
package cow

import (
	"pathcopy/internal/bare/list"
	"pathcopy/mmu"
)

// The most segments and spaces that can exist at once, unless a Memory is Uncapped.
const (
	MaxSegments = 100_000
	MaxSpaces   = 50_000
)

// Memory is all the spaces and segments of one machine.
type Memory struct {
	// Uncapped lifts MaxSegments and MaxSpaces, for a caller with limits of its own.
	Uncapped bool
	// WorkAhead lets a fault make more than its own page writable (ahead.go).
	WorkAhead bool

	frames *mmu.Frames
	cpus   [mmu.MaxCPUs]processor
	blanks [mmu.Directory + 1][anyAccess + 1]mmu.Frame

	madeLive bool // whether any page has ever been Live; if not, a checkpoint need not look for one

	allTrees  list.List[tree]
	allSpaces list.List[Space]
	spare     *Space // dropped, and kept for the next NewSpace
	spaces    mmu.Pool[Space]
	segments  mmu.Pool[Segment]
	trees     mmu.Pool[tree]
}

// Init readies m, which must stay where it is.
func (m *Memory) Init(c *mmu.CPU) error {
	m.frames = c.Frames()
	return m.makeBlanks(c)
}

// Trim gives back the frames that are kept for new spaces and segments.
func (m *Memory) Trim(c *mmu.CPU) {
	if sp := m.spare; sp != nil {
		m.spare = nil
		sp.destroy(c)
	}
	m.spaces.Trim(c)
	m.segments.Trim(c)
	m.trees.Trim(c)
}

// SetInvalidation is [mmu.CPU.SetInvalidation], with no fault under way.
func (m *Memory) SetInvalidation(c *mmu.CPU, on bool) {
	m.lockAll(c)
	c.SetInvalidation(on)
	m.unlockAll()
}

// table returns the table that e points at.
func (m *Memory) table(e mmu.Entry) *mmu.Table { return m.frames.Table(e.Frame()) }

// shared reports whether another entry points at the same frame as e, and must
// not see a store through e.
func (m *Memory) shared(e mmu.Entry) bool { return m.frames.Count(e.Frame()) > 1 && copyable(e) }

// lockAll stops every fault. A fault takes one lock, and only one other
// operation runs at a time, so locks can be taken in any order.
func (m *Memory) lockAll(c *mmu.CPU) {
	for t := range m.allTrees.All {
		t.lock.Acquire(c)
	}
}

func (m *Memory) unlockAll() {
	for t := range m.allTrees.All {
		t.lock.Release()
	}
}
