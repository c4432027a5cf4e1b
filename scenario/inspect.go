package scenario

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/text"
	"pathcopy/mmu"
)

// This file has the commands that look at the tables.

func (r *Runner) diff() error {
	a, b, err := r.segments(argA, argB)
	if err != nil {
		return err
	}
	var start, end cow.Offset // the run of differing pages that is not yet printed
	err = a.Diff(r.cpu, b, func(off cow.Offset) {
		if off != end {
			r.printRun(start, end)
			start = off
		}
		end = off + mmu.PageSize
		r.now.cost[keyPages]++
	})
	if err != nil {
		return err
	}
	r.printRun(start, end)
	n := r.now.cost[keyPages]
	r.out.Printf("%s and %s differ in %d page%s\n", r.word(argA), r.word(argB), n, text.Plural(n))
	return nil
}

func (r *Runner) printRun(start, end cow.Offset) {
	switch pages := uint64(end-start) / mmu.PageSize; {
	case pages == 1:
		r.out.Printf("0x%x\n", uint64(start))
	case pages > 1:
		r.out.Printf("0x%x to 0x%x (%d pages)\n", uint64(start), uint64(end-mmu.PageSize), pages)
	}
}

func (r *Runner) walk() error {
	s, err := r.segment(argSeg)
	if err != nil {
		return err
	}
	off := r.offset(argOff)
	if !s.Holds(off, 1) {
		return cow.ErrOutside
	}
	va, path := s.Address(off), s.Walk(r.cpu, off)
	r.out.Printf("%s[0x%x] is at 0x%x in %s\n", r.word(argSeg), uint64(off), uint64(va), objectOf(s.Space().Label).name())

	// A space's own PDPT has one parent, and needs no count.
	r.printEntry(va, mmu.PML4, r.frames().Table(s.Space().Tables().PML4())[va.Index(mmu.PML4)], 1)
	r.out.EndLine()
	for table := mmu.PDPT; table > mmu.Data; table-- {
		e := path[table-1]
		r.printEntry(va, table, e, r.frames().Count(e.Frame()))
		if _, blank := r.memory.Blank(e, table-1); blank {
			r.out.Printf("  (the zero %s)", (table - 1).String())
		}
		if table == mmu.PageTable && cow.AccessOf(e)&cow.Write == 0 {
			r.out.Printf("  (protected)")
		}
		r.out.EndLine()
	}
	return nil
}

func (r *Runner) printEntry(va mmu.Virt, table mmu.Level, e mmu.Entry, count mmu.Count) {
	flag := func(bit mmu.Entry, set, unset string) string {
		if e.Has(bit) {
			return set
		}
		return unset
	}
	r.out.Printf("%9s[%3d] -> %-9s frame 0x%06x  %s %s %s  count %d", table.String(), va.Index(table), (table - 1).String(),
		uint64(e.Frame()), flag(mmu.Present, "P", "-"), flag(mmu.Writable, "RW", "RO"), flag(mmu.NoExecute, "NX", "--"), uint64(count))
}

func (r *Runner) stats() error {
	r.out.Printf("%-20s %-12s %7s %6s %20s %20s\n", "segment", "space", "at", "size", "shared frames", "private frames")
	r.memory.Stats(r.cpu, func(s *cow.Segment, f cow.Footprint) {
		o := objectOf(s.Label)
		if o == nil {
			return
		}
		if space := objectOf(s.Space().Label); space != nil {
			r.out.Printf("%-20s %-12s %7z %6z", o.name(), space.name(), uint64(s.Address(0)), uint64(s.Size()))
		} else {
			r.out.Printf("%-20s %-27s", o.name(), "(a mapped file)")
		}
		r.printFrames(f.Resident - f.Private)
		r.printFrames(f.Private)
		r.out.EndLine()
	})
	u := r.frames().Usage(r.cpu)
	r.out.Printf("frames: %d in segments, %d free, %d for bookkeeping, %d the kernel's own, %d in all",
		u.Counted, u.Free, u.Bookkeeping, u.Own, u.Total)
	if u.Limit != mmu.NoLimit {
		r.out.Printf("; the limit is %d", u.Limit)
	}
	r.out.EndLine()
	return nil
}

// printFrames prints a column: a number of frames, and about how much memory that is.
func (r *Runner) printFrames(n int) {
	tenths, unit := n*mmu.PageSize*10/1024, 0
	for ; tenths >= 10*1024 && unit < 2; unit++ {
		tenths /= 1024
	}
	r.out.Printf(" %9d %4d.%d %siB", n, tenths/10, tenths%10, "KMG"[unit:unit+1])
}
