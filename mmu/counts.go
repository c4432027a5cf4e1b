package mmu

// Count returns the number of entries that point at f. Other CPUs can change it
// at any time, unless it is 1 and the caller owns that entry.
func (fs *Frames) Count(f Frame) Count { return fs.counts[f] }

// Share records one more entry that points at f.
func (fs *Frames) Share(c *CPU, f Frame) {
	fs.lock.Acquire(c)
	fs.counts[f]++
	fs.lock.Release()
}

// LockCounts returns the counts, indexed by frame, for a caller that raises
// many of them. Until UnlockCounts it must not wait or use the allocator.
func (fs *Frames) LockCounts(c *CPU) *Counts {
	fs.lock.Acquire(c)
	return fs.counts
}

// UnlockCounts ends LockCounts.
func (fs *Frames) UnlockCounts() { fs.lock.Release() }

// release records one entry fewer that points at f, and frees f if that was the
// last. The caller holds the lock. The only way here is through [CPU.Retire],
// so no frame is freed or found exclusive while a TLB can still reach it.
func (fs *Frames) release(c *CPU, f Frame, level Level) {
	fs.counts[f]--
	if fs.counts[f] == 0 {
		fs.destroy(c, f, level)
	}
}

// destroy frees f, which nothing points at, and lowers the counts of its
// children. So it descends only into what was not shared.
func (fs *Frames) destroy(c *CPU, f Frame, level Level) {
	list := &fs.free
	if level > Data {
		list = &fs.freeTables
		if table := fs.Table(f); level == PageTable && !fs.holdFreed {
			fs.releasePages(c, table)
		} else {
			fs.releaseEach(c, table, level-1)
		}
		// Let the faults of other CPUs in between tables.
		fs.lock.Release()
		fs.lock.Acquire(c)
	}
	fs.put(list, f)
	fs.counted--
	c.Counters.Freed++
}

// releaseEach is release for each entry of a table.
func (fs *Frames) releaseEach(c *CPU, table *Table, level Level) {
	counts := fs.counts
	_, _ = counts[0], table[0] // one test for nil here, not one for each entry
	for i := range table {
		child := table[i].Frame()
		counts[child]--
		if counts[child] == 0 {
			fs.destroy(c, child, level)
		}
	}
}

// releasePages is the same for data, where it is most of the cost of freeing. So it
// makes no call, and keeps the free list in registers.
func (fs *Frames) releasePages(c *CPU, table *Table) {
	counts, tags, top, freed := fs.counts, fs.tags, fs.free.top, 0
	_, _ = counts[0], table[0]
	for i := range table {
		page := table[i].Frame()
		counts[page]--
		if counts[page] == 0 {
			tags[page] = Tag(top)
			top = table[i].Frame() // with page here, the compiler adds a jump for each shared page
			freed++
		}
	}
	fs.free = FrameList{top, fs.free.n + freed}
	fs.available += freed
	fs.counted -= freed
	c.Counters.Freed += uint64(freed)
}
