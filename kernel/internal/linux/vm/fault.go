package vm

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/mmu"
)

// A Fault is the outcome of an access that the page tables did not allow.
type Fault uint8

// The outcomes.
const (
	Resolved    Fault = iota // the access can be tried again
	Unmapped                 // no region is there
	Forbidden                // the region's protection does not allow it
	PastEnd                  // the region's file ends before it, or cannot be read
	OutOfMemory              // it is allowed, but no frame is left
	Waiting                  // the page has been asked for, and the file system's Caller will be woken
)

// A fault in a file enters the pages around it too, as far as they are in memory.
// A shared window is one unit of fetching, so all of it is.
const (
	privateWindow = 4 << 20
	sharedWindow  = fs.UnitSize
)

// Resolve takes up a fault that cow could not, for want of a segment, a right or a frame.
func (mem *Memory) Resolve(va mmu.Virt, want cow.Access) Fault {
	// Twice: a checkpoint may hold frames, and so may the cache of the host's files.
	// More would only evict what this fault has just fetched.
	m, fault := mem.manager, mem.resolve(va, want)
	for tries := 0; fault == OutOfMemory && tries < 2 && m.heap.Reclaim(); tries++ {
		was := m.files.WaitInPlace(true)
		fault = mem.resolve(va, want)
		m.files.WaitInPlace(was)
	}
	return fault
}

// resolveInPlace is Resolve for a caller that could not start again.
func (mem *Memory) resolveInPlace(va mmu.Virt, want cow.Access) Fault {
	was := mem.manager.files.WaitInPlace(true)
	fault := mem.Resolve(va, want)
	mem.manager.files.WaitInPlace(was)
	return fault
}

func (mem *Memory) resolve(va mmu.Virt, want cow.Access) Fault {
	c, page := mem.manager.heap.CPU(), RoundDown(va)
	r, ok := mem.RegionFrom(va)
	switch {
	case !ok || r.Start > va && !mem.mayGrow(r, page):
		return Unmapped
	case r.Start > va:
		if mem.Map(Range{page, r.Start}, r.Mapping) != 0 {
			return OutOfMemory
		}
		r.Start = page
	}
	if access(r.Prot)&want == 0 {
		return Forbidden
	}
	s := mem.segment(va)
	if s == nil {
		return OutOfMemory
	}
	var e abi.Errno
	switch {
	case mem.allows(va, want):
	case r.Node == nil:
		e = mem.protect(Region{r.Clip(gibAt(va)), r.Mapping})
	case r.Offset(page) >= r.Node.Size():
		return PastEnd
	default:
		e = mem.load(r, page, want)
	}
	if e == 0 && want == cow.Write {
		_, err := s.Own(c, offset(page))
		e = errno(err)
	}
	switch e {
	case 0:
		return Resolved
	case abi.ENOMEM, abi.ENOSPC:
		return OutOfMemory
	case abi.Wait:
		return Waiting
	}
	return PastEnd
}

func (mem *Memory) leaf(va mmu.Virt) mmu.Entry {
	return mem.space.SegmentAt(va).Walk(mem.manager.heap.CPU(), offset(va))[mmu.Data]
}

func (mem *Memory) allows(va mmu.Virt, want cow.Access) bool {
	return cow.AccessOf(mem.leaf(va))&want != 0
}

// mayGrow reports whether r may be extended down to a page.
func (mem *Memory) mayGrow(r Region, page mmu.Virt) bool {
	if !r.Is(GrowsDown) || page < MinAddress || Size(r.End-page) > mem.StackLimit {
		return false
	}
	below := mem.layout.Before(keyOf(page))
	return below == nil || below.Value.Prot == 0 || below.Value.Is(GrowsDown) || below.Value.End+stackGuard <= page
}

// window returns the part of r, around a page, that shows an aligned piece of its file.
func (r *Region) window(page mmu.Virt, size fs.Offset) Region {
	before := min(mmu.Virt(r.Offset(page)%size), page)
	return Region{r.Clip(Span(page-before, Size(size))), r.Mapping}
}

// load enters a page of a file.
func (mem *Memory) load(r Region, page mmu.Virt, want cow.Access) abi.Errno {
	n, just := r.Node, Region{Span(page, mmu.PageSize), r.Mapping}
	e := n.Fetch(r.Offset(page))
	switch {
	case e != 0:
	case r.Is(Shared) && want == cow.Write:
		e = mem.loadForStore(r, just)
	case r.Is(Shared):
		return mem.loadShared(r.window(page, sharedWindow), page)
	case n.MayHaveDirty():
		e = mem.loadCopy(just)
	default:
		e = mem.borrowFile(r.window(page, privateWindow))
	}
	if e == 0 && cow.AccessOf(mem.leaf(page)) != access(r.Prot) { // a hole, or a dirty page that was read-only
		e = mem.protect(Region{just.Range, Mapping{Prot: r.Prot}})
	}
	return e
}

func (mem *Memory) borrowFile(r Region) (e abi.Errno) {
	for off, end := r.Offset(r.Start), r.Offset(r.End); off < end && e == 0; {
		run, start := r.Node.NextRun(off, end)
		if run.Size == 0 {
			break
		}
		e, off = mem.borrow(r.Origin+mmu.Virt(start), run, r.Prot), start+fs.Offset(run.Size)
	}
	return e
}

// loadShared enters a window of a shared mapping for reading, which copies no page.
func (mem *Memory) loadShared(window Region, page mmu.Virt) abi.Errno {
	size := window.Node.Size().Pages()
	window.End = window.Origin + mmu.Virt(min(window.Offset(window.End), size))
	e := mem.borrowShared(window)
	if e == 0 && !mem.allows(page, cow.Read) { // a hole, so its neighbours are likely to be too
		window.Node.HolesMapped = true
		e = mem.protect(Region{window.Range, Mapping{Prot: readOnly(window.Prot)}})
	}
	return e
}

// borrowShared enters dirty pages with r's protection, and clean ones read-only.
func (mem *Memory) borrowShared(r Region) (e abi.Errno) {
	end := r.Offset(r.End)
	for from, to := r.Node.NextDirty(r.Offset(r.Start), end); from < to && e == 0; from, to = r.Node.NextDirty(to, end) {
		e = mem.borrowFile(Region{Span(r.Origin+mmu.Virt(from), Size(to-from)), r.Mapping})
	}
	r.Prot = readOnly(r.Prot)
	return e.Or(mem.borrowFile(r))
}

// loadForStore makes one page of r dirty, and enters it.
func (mem *Memory) loadForStore(r, page Region) abi.Errno {
	off := r.Offset(page.Start)
	// A program that stores to fresh memory mostly goes on to the pages beside it.
	if r.Is(Anonymous) && r.Node.Frame(off) == mem.manager.cow.ZeroPage() && mem.manager.heap.Spare() > 0 {
		mem.fillShared(r.window(page.Start, sharedWindow))
	}
	if e := r.Node.MakeDirty(off); e != 0 {
		return e
	}
	return mem.borrowFile(page)
}

// fillShared gives each hole of anonymous shared memory a dirty page, as far as it can, and enters them.
func (mem *Memory) fillShared(r Region) {
	if r.Node.FillHoles(r.Offset(r.Start), r.Offset(r.End)) == 0 {
		mem.borrowShared(r)
	}
}

// loadCopy enters one page of a private mapping whose file others may be storing
// to. Such a page cannot be shared, so it is copied now.
func (mem *Memory) loadCopy(r Region) abi.Errno {
	m, off := mem.manager, r.Offset(r.Start)
	if mem.leaf(r.Start).Frame() != m.cow.ZeroPage() {
		return 0
	}
	f, err := mem.space.SegmentAt(r.Start).Claim(m.heap.CPU(), offset(r.Start))
	if err == nil {
		m.heap.CPU().Frames().Copy(f, r.Node.Frame(off))
	}
	return errno(err)
}

// Populate takes the faults that using r would, up to the first that fails.
// It waits in place for a file's backing, so a caller that can fetches first.
func (mem *Memory) Populate(r Region, want cow.Access) Fault {
	if r.Node == nil && want != cow.Write {
		return Resolved // reading zeros takes no frame
	}
	for va := r.Start; va < r.End; va += mmu.PageSize {
		if fault := mem.resolveInPlace(va, want); fault != Resolved {
			return fault
		}
	}
	return Resolved
}
