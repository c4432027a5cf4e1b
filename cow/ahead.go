package cow

import (
	"math/bits"

	"pathcopy/mmu"
)

// A program that has written a run of pages in order is likely to go on, and a
// fault costs more than the page that it copies. So with [Memory.RunAhead], a fault
// also makes some of the next pages writable. They are never more than the run so
// far, so a writer that skips about gets none, and none wastes over half its memory.

// The most pages that one fault makes writable. Each is a power of two.
const (
	copyWindow = 8          // a copy that is not needed takes time, and ends a sharing
	zeroWindow = mmu.Fanout // memory that is new is seldom left unused
)

// runAhead follows a fault that has made the page at off writable. It does nothing if frames are short.
func (t *tree) runAhead(c *mmu.CPU, off Offset) {
	m, table := t.m, t.m.table(t.path(off)[mmu.PageTable])
	leaves := t.window(table, off)
	var need mmu.Need
	for _, leaf := range leaves {
		if m.shared(leaf) {
			need.Pages++
		}
	}
	var spare mmu.Reserve
	if len(leaves) == 0 || !m.frames.Reserve(c, &spare, need) {
		return
	}

	// These are the steps of makeWritable, with one shootdown for all the pages.
	off += mmu.PageSize
	for i, old := range leaves {
		if m.shared(old) {
			t.replace(c, &leaves[i], mmu.Data, off+Offset(i)*mmu.PageSize, old.WithFrame(m.copyPage(c, old, &spare)))
		}
	}
	c.Shootdown()
	for i := range leaves {
		t.grant(&leaves[i], off+Offset(i)*mmu.PageSize)
	}
	m.frames.Unreserve(c, &spare)
}

// window returns the leaves after off's that are worth making writable. It ends at
// a multiple of its size, as buffers often do, and so within the table.
func (t *tree) window(table *mmu.Table, off Offset) []mmu.Entry {
	at, zero := off.index(mmu.PageTable), t.m.ZeroPage()
	rest, limit := table[at+1:], copyWindow
	fresh := len(rest) > 0 && rest[0].Frame() == zero
	if fresh {
		limit = zeroWindow
	}
	run := writableAtEnd(table[max(0, at-limit):at])
	if run == at && off >= span(mmu.PageTable) {
		if before := t.path(off - span(mmu.PageTable)); before[mmu.PageTable].Has(mmu.Writable) {
			run += writableAtEnd(t.m.table(before[mmu.PageTable])[mmu.Fanout-limit+run:])
		}
	}
	size := 1 << (bits.Len(uint(run|1)) - 1)
	rest = rest[:size-1-at%size]
	for n, leaf := range rest {
		if leaf&(mayWrite|mmu.Writable|Live) != mayWrite || fresh && leaf.Frame() != zero {
			return rest[:n]
		}
	}
	return rest
}

// writableAtEnd returns how many leaves in a row have W, counting back from the last.
func writableAtEnd(leaves []mmu.Entry) (n int) {
	for n < len(leaves) && leaves[len(leaves)-1-n].Has(mmu.Writable) {
		n++
	}
	return n
}
