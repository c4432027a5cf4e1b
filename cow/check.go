package cow

import (
	"slices"

	"pathcopy/mmu"
)

// The ways in which Check fails.
const (
	errCount       Error = "corrupt: a frame's count is not the number of entries that point at it"
	errNoFrame     Error = "corrupt: an entry points at no allocated frame"
	errTwoLevels   Error = "corrupt: a frame is used at two levels"
	errSharedW     Error = "corrupt: an entry is writable and its frame is shared"
	errProtectedW  Error = "corrupt: a page is writable against its protection"
	errUntrackedW  Error = "corrupt: an entry is writable, yet marked clean or tagged"
	errAuthority   Error = "corrupt: a segment is writable and its holder has no authority"
	errWritableSet Error = "corrupt: a writable page is missing from its segment's writable set"
	errMirror      Error = "corrupt: segments that are shared live have different roots"
	errSlot        Error = "corrupt: a PDPT entry and the segment in its slot do not match"
	errZeroPage    Error = "corrupt: the zero page is not zero"
	errGauge       Error = "corrupt: the frames in use are not the frames that segments reach"
	errFreeList    Error = "corrupt: the free list is damaged"
)

// Check recounts every reference and tests the package's invariants against the
// real tables. With an error, it returns the frame at fault, if there is one.
func (m *Memory) Check(c *mmu.CPU) (mmu.Frame, error) {
	d := m.Diagnose(c)
	return d.Frame, d.Err
}

// Diagnose is Check, with the particulars.
func (m *Memory) Diagnose(c *mmu.CPU) Damage {
	m.lockAll(c)
	k := checker{Memory: m, words: m.frames.Scratch()}
	k.recount()
	k.compareCounts(c)
	for t := range m.allTrees.All {
		k.checkTree(t)
	}
	for sp := range m.allSpaces.All {
		k.checkSlots(sp)
	}
	k.require(*m.frames.Page(m.ZeroPage()) == mmu.Page{}, m.ZeroPage(), errZeroPage)
	k.require(m.frames.FreeListSound(c), 0, errFreeList)
	k.describe()
	m.unlockAll()
	return k.Damage
}

// A checker keeps, in each frame's scratch word, the references found so far
// above the level at which they use it.
type checker struct {
	*Memory
	Damage
	words      []uint64
	tablesLeft int // for describe to search
}

const (
	levelMask    = 3
	oneReference = 4
)

// require keeps the first failure.
func (k *checker) require(holds bool, f mmu.Frame, err error) bool {
	if !holds && k.Err == nil {
		k.Frame, k.Err = f, err
	}
	return holds
}

func (k *checker) recount() {
	k.count(k.blank(mmu.Data, None), mmu.Data) // the kernel's own references
	for level := mmu.PageTable; level <= mmu.Directory; level++ {
		for _, f := range &k.blanks[level] {
			if f != 0 {
				k.count(mmu.Link.WithFrame(f), level)
			}
		}
	}
	for t := range k.allTrees.All {
		for off := Offset(0); off < t.size; off += GiB {
			k.count(*t.root(off), mmu.Directory)
		}
	}
}

// count records and tests one entry, and all below it if its frame is new.
func (k *checker) count(e mmu.Entry, level mmu.Level) {
	f := e.Frame()
	if !k.require(f != 0 && f < mmu.Frame(len(k.words)), f, errNoFrame) {
		return
	}
	if e.Has(mmu.Writable) {
		k.require(level > mmu.Data || e.Has(mayWrite), f, errProtectedW)
		k.require(!k.shared(e), f, errSharedW)
		k.require(e.Has(Live) || e.Has(Changed) && k.frames.Tag(f) == 0, f, errUntrackedW)
	}
	if k.words[f] != 0 {
		k.require(k.words[f]&levelMask == uint64(level), f, errTwoLevels)
		k.words[f] += oneReference
		return
	}
	k.words[f] = oneReference | uint64(level)
	if level > mmu.Data {
		for _, child := range k.table(e) {
			k.count(child, level-1)
		}
	}
}

func (k *checker) compareCounts(c *mmu.CPU) {
	for i, word := range k.words {
		if f := mmu.Frame(i); word != 0 {
			k.require(mmu.Count(word/oneReference) == k.frames.Count(f), f, errCount)
			if k.populated(mmu.Link.WithFrame(f), mmu.Level(word&levelMask)) {
				k.Reached++
			}
		}
	}
	k.InUse = k.frames.Usage(c).Counted
	k.require(k.Reached == k.InUse, 0, errGauge)
}

func (k *checker) checkTree(t *tree) {
	for off := Offset(0); off < t.size && k.Err == nil; off += GiB {
		root := *t.root(off)
		for s := range t.segments.All {
			k.require((*s.root(off)^root)&^(mmu.Accessed|mmu.Dirty) == 0, root.Frame(), errMirror)
			k.require(!s.readOnly || !root.Has(mmu.Writable), root.Frame(), errAuthority)
		}
		if !t.writable.All() {
			k.checkWritable(t, root, mmu.Directory, off)
		}
	}
}

func (k *checker) checkWritable(t *tree, e mmu.Entry, level mmu.Level, base Offset) {
	switch {
	case !e.Has(mmu.Writable):
	case level == mmu.Data:
		k.require(slices.Contains(t.writable.Pages(), base), e.Frame(), errWritableSet)
	default:
		for i, child := range k.table(e) {
			k.checkWritable(t, child, level-1, base+Offset(i)*span(level-1))
		}
	}
}

func (k *checker) checkSlots(sp *Space) {
	for window, owners := range &sp.owners {
		if owners == nil {
			continue
		}
		used := 0
		for i, s := range owners {
			root := *sp.tables.Slot(mmu.Virt(window*mmu.Fanout+i) * GiB)
			k.require((root != 0) == (s != nil), root.Frame(), errSlot)
			if s != nil {
				used++
			}
		}
		k.require(used == int(sp.used[window]), 0, errSlot)
	}
}
