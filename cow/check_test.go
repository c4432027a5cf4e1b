package cow_test

import (
	"strings"
	"testing"

	"pathcopy/cow"
	"pathcopy/mmu"
)

// entry returns the entry that points at the frame of a level on the way to off.
func (w world) entry(s *cow.Segment, off cow.Offset, level mmu.Level) *mmu.Entry {
	e := s.Space().Tables().Slot(s.Address(off))
	for table := mmu.Directory; table > level; table-- {
		e = &w.Frames.Table(e.Frame())[table.Index(uint64(off))]
	}
	return e
}

func (w world) addToCount(f mmu.Frame, n int) {
	w.Frames.LockCounts(w.c)[f] += mmu.Count(n)
	w.Frames.UnlockCounts()
}

func TestCheckNoticesEachKindOfDamage(t *testing.T) {
	// The first page of s is its own and writable; it shares the second with snap.
	var w world
	var s, snap *cow.Segment
	leaf := func(off cow.Offset) *mmu.Entry { return w.entry(s, off, mmu.Data) }
	for _, test := range []struct {
		name, want string
		damage     func()
	}{
		{"count too high", "count is not", func() { w.addToCount(leaf(page).Frame(), 1) }},
		{"count too low", "count is not", func() { w.addToCount(leaf(page).Frame(), -1) }},
		{"count of the zero page", "count is not", func() { w.addToCount(w.Memory.ZeroPage(), -1) }},
		{"empty entry", "no allocated frame", func() { *leaf(9 * page) = 0 }},
		{"entry past RAM", "no allocated frame", func() { *leaf(page) = leaf(page).WithFrame(1 << 30) }},
		{"table used as data", "two levels", func() { *leaf(9 * page) = leaf(9 * page).WithFrame(s.Root(0).Frame()) }},
		{"shared page writable", "its frame is shared", func() { *leaf(page) |= mmu.Writable }},
		{"shared table writable", "its frame is shared", func() { *w.entry(s, table, mmu.PageTable) |= mmu.Writable }},
		{"protected page writable", "against its protection", func() {
			w.ok(s.Protect(w.c, 0, page, cow.Read))
			*leaf(0) |= mmu.Writable
		}},
		{"writable page clean", "marked clean or tagged", func() { *leaf(0) &^= cow.Changed }},
		{"writable page tagged", "marked clean or tagged", func() { w.Frames.SetTag(leaf(0).Frame(), 1) }},
		{"writable without authority", "no authority", func() {
			view := w.made(snap.Snapshot(w.c, cow.Placement{Space: w.space, ReadOnly: true}))
			snap.Drop(w.c)
			*w.entry(view, 0, mmu.Directory) |= mmu.Writable
		}},
		{"writable page not in the set", "writable set", func() {
			w.snapshot(s).Drop(w.c)
			*w.entry(s, 0, mmu.Directory) |= mmu.Writable
		}},
		{"views differ", "different roots", func() {
			*w.entry(w.made(s.ShareLive(w.c, w.here())), 0, mmu.Directory) = snap.Root(0)
		}},
		{"root with no segment", "do not match", func() { *w.space.Tables().Slot(9 * gib) = snap.Root(0) }},
		{"zero page written", "not zero", func() { w.Frames.Page(w.Memory.ZeroPage())[page-1] = 1 }},
		{"frame leaked", "frames in use", func() { w.Frames.Reserve(w.c, new(mmu.Reserve), mmu.Need{Pages: 1}) }},
		{"free frame counted", "free list", func() {
			f := leaf(0).Frame()
			w.ok(s.Discard(w.c, 0, page))
			w.addToCount(f, 1)
		}},
	} {
		t.Run(test.name, func(t *testing.T) {
			w = newWorld(t)
			s = w.segment(gib)
			w.fill(s, 2, 1)
			snap = w.snapshot(s)
			w.store(s, 0, 9)
			w.c.Enter(nil) // or the CPU's own walks would find the damage first
			w.check()
			test.damage()
			if _, err := w.Memory.Check(w.c); err == nil || !strings.Contains(err.Error(), test.want) {
				t.Errorf("Check gave %v, want %q", err, test.want)
			}
		})
	}
}
