package mmu

// A Range is the physical addresses from Start up to End.
type Range struct{ Start, End Phys }

// MaxRanges is the number of ranges of RAM that the allocator can use.
const MaxRanges = 128

// A Count is the number of entries that point at a frame. It cannot wrap:
// physical memory has room for fewer than 2^49 entries.
type Count uint64

// Counts has a Count for each frame. Only the part for the machine's RAM exists.
// The type has room for any frame that an entry can name so that indexing it needs
// no bounds check, which would cost a quarter of a table copy.
type Counts [nameableFrames]Count

// A Tag is a word that stays with a frame for as long as its bytes do. It is 0
// when the frame is allocated.
type Tag uint64

// NoLimit is the limit that leaves only the size of RAM.
const NoLimit = 1<<63 - 1

// Frames is the allocator of physical memory.
//
// A frame is either the kernel's own, from Alloc, or counted: taken from a
// Reserve, pointed at by entries, and freed when the last of those is retired.
type Frames struct {
	directMap
	fastStrings bool

	// Each array has one element for each frame.
	counts  *Counts
	tags    []Tag // in a FrameList: the next frame
	scratch []uint64

	// lock guards the counts and all that follows. It is held for at most one
	// pass over one table, and never across a page copy or a shootdown. One lock
	// for 512 plain additions is several times cheaper than 512 atomic ones.
	lock       Lock
	free       FrameList
	freeTables FrameList // see takeTable
	quarantine FrameList // freed while invalidation is off
	holdFreed  bool
	counted    int
	limit      int
	available  int // free, or never yet allocated
	total      int
	next       int // the first extent that has untouched frames
	extents    [MaxRanges]extent
}

// An extent is a range of RAM. Frames from untouched on have never been
// allocated, and their bookkeeping is not initialised.
type extent struct{ first, untouched, end Frame }

// A FrameList is a stack of frames, linked through their tags.
type FrameList struct {
	top Frame
	n   int
}

func (fs *Frames) push(list *FrameList, f Frame) {
	fs.tags[f] = Tag(list.top)
	list.top = f
	list.n++
}

func (fs *Frames) pop(list *FrameList) Frame {
	f := list.top
	if f == 0 {
		panic("mmu: no frame was reserved")
	}
	list.top = Frame(fs.tags[f])
	list.n--
	fs.tags[f] = 0
	return f
}

// arrayFrames returns the size of each array. It is odd, so that a frame's count and
// its tag, which are used together, never compete for one slot of an emulator's TLB.
func arrayFrames(end Frame) Frame {
	const wordsPerFrame = PageSize / 8
	return (end+wordsPerFrame-1)/wordsPerFrame | 1
}

func (fs *Frames) adopt(ram []Range) bool {
	var end Frame
	for i, r := range ram[:min(len(ram), MaxRanges)] {
		first, last := max(1, (r.Start+PageSize-1).Frame()), min(r.End.Frame(), usableFrames)
		fs.extents[i] = extent{first, first, max(first, last)}
		fs.total += int(fs.extents[i].end - first)
		end = max(end, last)
	}
	array := arrayFrames(end)
	for i := range fs.extents {
		if e := &fs.extents[i]; e.end-e.first > 3*array {
			fs.counts = As[Counts](fs, e.first)
			fs.tags = arrayAt[Tag](fs.directMap, e.first+array, end)
			fs.scratch = arrayAt[uint64](fs.directMap, e.first+2*array, end)
			e.first += 3 * array
			e.untouched = e.first
			fs.available = fs.total - int(3*array)
			fs.limit = NoLimit
			return true
		}
	}
	return false
}

// take returns a free frame. The caller holds the lock and has checked that one is available.
func (fs *Frames) take() Frame {
	fs.available--
	if fs.free.n > 0 {
		return fs.pop(&fs.free)
	}
	if fs.available < fs.freeTables.n {
		return fs.pop(&fs.freeTables) // nothing else is left
	}
	for fs.extents[fs.next].untouched == fs.extents[fs.next].end {
		fs.next++
	}
	f := fs.extents[fs.next].untouched
	fs.extents[fs.next].untouched++
	fs.counts[f], fs.tags[f] = 0, 0
	return f
}

// takeTable is take for a table. Tables are kept together, away from data,
// because copying a directory touches the count of each of its tables: side by
// side those fill a few pages, and one to every 512 data frames, a page each.
func (fs *Frames) takeTable() Frame {
	const cluster = 128
	if fs.freeTables.n == 0 {
		for range min(cluster, fs.available) {
			fs.push(&fs.freeTables, fs.take())
			fs.available++
		}
	}
	fs.available--
	return fs.pop(&fs.freeTables)
}

// put frees f, onto one of the free lists. The caller holds the lock.
func (fs *Frames) put(list *FrameList, f Frame) {
	if fs.holdFreed {
		fs.push(&fs.quarantine, f)
		return
	}
	fs.push(list, f)
	fs.available++
}

// Alloc returns a frame for the kernel's own use, with any bytes in it.
// The limit does not apply to it.
func (fs *Frames) Alloc(c *CPU) (f Frame, ok bool) {
	fs.lock.Acquire(c)
	ok = fs.available > 0
	if ok {
		f = fs.take()
	}
	fs.lock.Release()
	return f, ok
}

// carve takes n frames in a row from the end of the last extent that has them.
func (fs *Frames) carve(c *CPU, n Frame) (first Frame, ok bool) {
	fs.lock.Acquire(c)
	for i := len(fs.extents) - 1; i >= 0 && !ok; i-- {
		if e := &fs.extents[i]; e.end-e.untouched >= n {
			e.end -= n
			fs.available -= int(n)
			first, ok = e.end, true
		}
	}
	fs.lock.Release()
	return first, ok
}

// Free takes back a frame that Alloc returned.
func (fs *Frames) Free(c *CPU, f Frame) {
	fs.lock.Acquire(c)
	fs.put(&fs.free, f)
	fs.lock.Release()
}

// SetLimit caps the number of counted frames.
func (fs *Frames) SetLimit(c *CPU, frames int) {
	fs.lock.Acquire(c)
	fs.limit = frames
	fs.lock.Release()
}

// Usage says where the machine's frames are.
type Usage struct {
	Total       int // all usable RAM
	Bookkeeping int // the counts, tags and scratch words
	Counted     int // in segments: directories, tables and data
	Own         int // from Alloc
	Free        int
	Limit       int // on Counted
}

// Usage returns the state of the allocator.
func (fs *Frames) Usage(c *CPU) Usage {
	fs.lock.Acquire(c)
	u := Usage{Total: fs.total, Counted: fs.counted, Limit: fs.limit, Free: fs.available + fs.quarantine.n}
	fs.lock.Release()
	u.Bookkeeping = 3 * int(arrayFrames(fs.End()))
	u.Own = u.Total - u.Bookkeeping - u.Counted - u.Free
	return u
}

// End returns the number after the last frame of RAM.
func (fs *Frames) End() Frame { return Frame(len(fs.tags)) }

// Tag returns f's tag.
func (fs *Frames) Tag(f Frame) Tag { return fs.tags[f] }

// SetTag sets f's tag.
func (fs *Frames) SetTag(f Frame, tag Tag) { fs.tags[f] = tag }

// Scratch returns a zeroed word for each frame that has ever been allocated,
// indexed by frame, so that a walk of all memory needs no memory of its own.
// The words are the caller's until the next call.
func (fs *Frames) Scratch() []uint64 {
	var end Frame
	for _, e := range fs.extents[:fs.next+1] {
		if e.untouched > e.first {
			end = max(end, e.untouched)
		}
	}
	clear(fs.scratch[:end])
	return fs.scratch[:end]
}

// FreeListSound reports whether the free lists have the lengths that they
// should, and no frame on them has a count.
func (fs *Frames) FreeListSound(c *CPU) bool {
	fs.lock.Acquire(c)
	sound := fs.sound(fs.free) && fs.sound(fs.freeTables)
	fs.lock.Release()
	return sound
}

func (fs *Frames) sound(list FrameList) bool {
	f, left := list.top, list.n
	for ; left > 0 && f != 0 && fs.counts[f] == 0; left-- {
		f = Frame(fs.tags[f])
	}
	return f == 0 && left == 0
}
