package mmu

// A Need is how many counted frames an operation can take, at most.
type Need struct{ Tables, Pages int }

// A Reserve holds the counted frames that an operation will need, so that it
// cannot run out half way.
type Reserve struct{ tables, pages FrameList }

// Reserve adds what is needed to r, or nothing if that would pass the limit or RAM.
func (fs *Frames) Reserve(c *CPU, r *Reserve, need Need) bool {
	n := need.Tables + need.Pages
	if n == 0 {
		return true
	}
	fs.lock.Acquire(c)
	ok := n <= fs.available && n <= fs.limit-fs.counted
	if ok {
		fs.counted += n
		for range need.Tables {
			fs.push(&r.tables, fs.takeTable())
		}
		for range need.Pages {
			fs.push(&r.pages, fs.take())
		}
	}
	fs.lock.Release()
	return ok
}

// Take returns one of r's frames, for the given level, with a count of 1 and any bytes in it.
func (fs *Frames) Take(c *CPU, r *Reserve, level Level) Frame {
	list := &r.tables
	if level == Data {
		list = &r.pages
	}
	f := fs.pop(list)
	fs.counts[f] = 1
	c.Counters.Allocated++
	return f
}

// Unreserve gives back what is left of r.
func (fs *Frames) Unreserve(c *CPU, r *Reserve) {
	if r.tables.n+r.pages.n > 0 {
		fs.unreserve(c, r)
	}
}

func (fs *Frames) unreserve(c *CPU, r *Reserve) {
	fs.lock.Acquire(c)
	fs.counted -= r.tables.n + r.pages.n
	for r.tables.n > 0 {
		fs.put(&fs.freeTables, fs.pop(&r.tables))
	}
	for r.pages.n > 0 {
		fs.put(&fs.free, fs.pop(&r.pages))
	}
	fs.lock.Release()
}
