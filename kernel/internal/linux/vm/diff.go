package vm

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// Diff calls differs with each page whose bytes are not the same in a and b, which may
// belong to two systems. What is not mapped counts as zeros, and a page that only one of them
// can no longer read differs. No CPU is running in either.
func Diff(a, b *Memory, differs func(mmu.Virt)) (e abi.Errno) {
	for _, mem := range [...]*Memory{a, b} {
		for s := range mem.space.Segments {
			gib := gibAt(s.Address(0))
			if mem == b && a.space.SegmentAt(gib.Start) != nil {
				continue
			}
			for va := gib.Start; va < gib.End && e == 0; va += tableSpan {
				e = diffTable(a, b, Span(va, tableSpan), differs)
			}
		}
	}
	return e
}

func diffTable(a, b *Memory, r Range, differs func(mmu.Virt)) abi.Errno {
	frames := a.manager.heap.CPU().Frames()
	// A shared mapping's pages are its file's, and the tables may lack them.
	shared := a.hasShared(r) || b.hasShared(r)
	as, bs := a.table(r.Start), b.table(r.Start)
	for i := 0; i < mmu.Fanout && (as != bs || shared); i++ {
		va := r.Start + mmu.Virt(i)*mmu.PageSize
		if a.frameIn(as, i) == b.frameIn(bs, i) && !shared {
			continue
		}
		// A fetch can evict any page of a file, and so change the tables. The second time round, only what it has evicted is fetched.
		var ea, eb abi.Errno
		for range 2 {
			ea, eb = ea.Or(a.fetch(va)), eb.Or(b.fetch(va))
		}
		if ea == abi.ENOMEM || eb == abi.ENOMEM {
			return abi.ENOMEM
		}
		as, bs = a.table(r.Start), b.table(r.Start)
		fa, fb := a.orFilePage(va, a.frameIn(as, i)), b.orFilePage(va, b.frameIn(bs, i))
		if ea != eb || fa != fb && *frames.Page(fa) != *frames.Page(fb) {
			differs(va)
		}
	}
	return 0
}

// table returns the table that maps va, or nil if its GiB has no segment.
func (mem *Memory) table(va mmu.Virt) *mmu.Table {
	if s, c := mem.space.SegmentAt(va), mem.manager.heap.CPU(); s != nil {
		return c.Frames().Table(s.Walk(c, offset(va))[mmu.PageTable].Frame())
	}
	return nil
}

func (mem *Memory) frameIn(t *mmu.Table, i int) mmu.Frame {
	if t == nil {
		return mem.manager.cow.ZeroPage()
	}
	return t[i].Frame()
}

func (mem *Memory) hasShared(r Range) (found bool) {
	mem.Regions(r, func(part Region) bool {
		found = part.Is(Shared)
		return !found
	})
	return found
}

// fetch brings into memory a page of a file that has not been entered.
func (mem *Memory) fetch(va mmu.Virt) abi.Errno {
	if r, ok := mem.RegionAt(va); ok && r.Node != nil && !mem.Present(va) {
		return r.Node.Fetch(r.Offset(va))
	}
	return 0
}

// orFilePage returns f, or for such a page, the file's frame.
func (mem *Memory) orFilePage(va mmu.Virt, f mmu.Frame) mmu.Frame {
	if f != mem.manager.cow.ZeroPage() {
		return f
	}
	if r, ok := mem.RegionAt(va); ok && r.Node != nil {
		return r.Node.Frame(r.Offset(va))
	}
	return f
}
