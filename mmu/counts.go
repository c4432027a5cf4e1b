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
	list, freed := &fs.free, 1
	if level > Data {
		list = &fs.freeTables
		counts, table := fs.counts, fs.Table(f)
		_ = counts[0] // one test for nil here, not one for each entry
		for i := range table {
			child := table[i].Frame()
			counts[child]--
			switch {
			case counts[child] != 0:
			case level == PageTable: // a call for each page would double the time
				fs.put(&fs.free, child)
				freed++
			default:
				fs.destroy(c, child, level-1)
			}
		}
	}
	fs.put(list, f)
	fs.counted -= freed
	c.Counters.Freed += uint64(freed)
	if level > Data {
		// Let the faults of other CPUs in between tables.
		fs.lock.Release()
		fs.lock.Acquire(c)
	}
}
