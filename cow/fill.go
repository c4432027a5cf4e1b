package cow

import "pathcopy/mmu"

// A Filler is Claim for a great many pages of a new segment, in a space that no
// CPU has entered. There is then nothing to lock or invalidate, so frames and
// counts can be dealt with in bulk. A Claim for each page makes loading a layer
// measurably slower.
type Filler struct {
	s        *Segment
	c        *mmu.CPU
	spare    mmu.Reserve
	left     int       // frames in spare
	replaced mmu.Count // entries that no longer point at the zero page, and are still in its count
}

// Fill returns a Filler for s. Done must come before any other operation.
func (s *Segment) Fill(c *mmu.CPU) Filler { return Filler{s: s, c: c} }

// Page returns a frame, with any bytes in it, for the page at off. That page
// lies within the segment and is not populated.
func (f *Filler) Page(off Offset) (mmu.Frame, error) {
	const batch = 64
	m, root := f.s.tree.m, *f.s.root(off)
	middle := m.table(root)[off.index(mmu.Directory)]
	if f.left == 0 && m.frames.Reserve(f.c, &f.spare, mmu.Need{Pages: batch}) {
		f.left = batch
	}
	if f.left == 0 || !(root & middle).Has(mmu.Writable) {
		f.Done() // the spare frames may be the last
		return f.s.Claim(f.c, off)
	}
	leaf, frame := &m.table(middle)[off.index(mmu.PageTable)], m.frames.Take(f.c, &f.spare, mmu.Data)
	*leaf = leaf.WithFrame(frame) | Changed
	f.left--
	f.replaced++
	return frame, nil
}

// Done settles the counts, and gives back the spare frames. Page may follow it.
func (f *Filler) Done() {
	m := f.s.tree.m
	m.frames.LockCounts(f.c)[m.ZeroPage()] -= f.replaced
	m.frames.UnlockCounts()
	m.frames.Unreserve(f.c, &f.spare)
	f.left, f.replaced = 0, 0
}
