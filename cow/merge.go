package cow

import (
	"math/bits"

	"pathcopy/mmu"
)

// Merge makes data pages with equal bytes share one frame, across all segments,
// and returns the number of frames that it freed. Pages of zeros become the zero
// page. It reads each resident frame a fixed number of times and needs no memory.
func (m *Memory) Merge(c *mmu.CPU) int { return m.merge(c, true) }

// MergePopulated is Merge, except that a populated page stays so: pages of zeros
// share an ordinary frame.
func (m *Memory) MergePopulated(c *mmu.CPU) int { return m.merge(c, false) }

func (m *Memory) merge(c *mmu.CPU, intoZeroPage bool) int {
	// Write-protect first, compare second: a page that can still be written may
	// stop being equal between the comparison and the merge.
	m.lockAll(c)
	for t := range m.allTrees.All {
		t.writeProtect(c)
	}
	c.Shootdown()

	freed := c.Counters.Freed
	g := merger{m, m.frames.Scratch()}
	if intoZeroPage {
		g.keeper(m.ZeroPage())
	}
	g.words[m.ZeroPage()] |= seen
	for t := range m.allTrees.All {
		for off := Offset(0); off < t.size; off += GiB {
			g.mergeBelow(c, *t.root(off), mmu.Directory)
		}
	}
	c.Shootdown()
	m.unlockAll()
	return int(c.Counters.Freed - freed)
}

// A merger keeps a hash table of pages in the scratch words. Word i serves both
// frame i and bucket i:
//
//	bits 63-33   the first frame of bucket i
//	bits 32-2    for a keeper, the next frame of its bucket; for a duplicate, its keeper
//	bit  1       frame i is a duplicate
//	bit  0       frame i has been seen
type merger struct {
	*Memory
	words []uint64
}

const (
	seen        = 1 << 0
	duplicate   = 1 << 1
	linkShift   = 2
	bucketShift = 33
	linkMask    = 1<<(bucketShift-linkShift) - 1
)

func (g *merger) link(f mmu.Frame) mmu.Frame { return mmu.Frame(g.words[f] >> linkShift & linkMask) }

// mergeBelow points every leaf below parent at the keeper of its bytes. A shared
// table is changed in place, for all who share it, since no byte changes.
func (g *merger) mergeBelow(c *mmu.CPU, parent mmu.Entry, level mmu.Level) {
	if !g.populated(parent, level) || g.words[parent.Frame()]&seen != 0 {
		return
	}
	g.words[parent.Frame()] |= seen
	table := g.table(parent)
	for i := range table {
		// Any page below may gain a second parent, now or later in the walk.
		table[i] &^= mmu.Writable
		old := table[i]
		if level > mmu.PageTable {
			g.mergeBelow(c, old, level-1)
		} else if keeper := g.keeperOf(old); keeper != old.Frame() {
			g.frames.Share(c, keeper)
			g.frames.SetTag(parent.Frame(), 0)
			table[i] = old.WithFrame(keeper)
			c.StaleEverywhere()
			c.Retire(old.Frame(), mmu.Data)
		}
	}
}

func (g *merger) keeperOf(leaf mmu.Entry) mmu.Frame {
	switch f := leaf.Frame(); {
	case leaf.Has(Live) || g.words[f]&(seen|duplicate) == seen:
		return f
	case g.words[f]&duplicate != 0:
		return g.link(f)
	default:
		return g.keeper(f)
	}
}

// keeper returns the first frame seen that has the bytes of f, which is new to
// the walk. The hash only picks the bucket; the bytes decide.
func (g *merger) keeper(f mmu.Frame) mmu.Frame {
	bucket := &g.words[hashPage(g.frames.Words(f))%uint64(len(g.words))]
	first := mmu.Frame(*bucket >> bucketShift)
	for other := first; other != 0; other = g.link(other) {
		if g.sameBytes(f, other) {
			g.words[f] |= seen | duplicate | uint64(other)<<linkShift
			return other
		}
	}
	g.words[f] |= seen | uint64(first)<<linkShift
	*bucket = *bucket&(1<<bucketShift-1) | uint64(f)<<bucketShift
	return f
}

// hashPage folds each word into the hash with one wide multiplication,
// so a change in any bit of the page reaches every bit of the result.
func hashPage(words *[mmu.PageSize / 8]uint64) uint64 {
	const golden = 0x9e37_79b9_7f4a_7c15 // 2^64 divided by the golden ratio
	var h uint64
	for i := 0; i < len(words); i += 2 {
		hi, lo := bits.Mul64(h^words[i], golden)
		hi, lo = bits.Mul64(hi^lo^words[i+1], golden)
		h = hi ^ lo + golden
	}
	return h
}
