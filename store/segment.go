package store

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// SaveOptions are the choices of a save.
type SaveOptions struct {
	Full  bool // write a base, even if the segment has a parent
	Force bool // replace a layer of the same name
}

// Saved is the outcome of a save.
type Saved struct {
	Layer  Layer
	Pages  uint64 // recorded by this save, as data or as having become zeros
	IsDiff bool   // only what had changed was written
}

// Save writes a segment as a layer, which becomes its parent. It works from a
// snapshot of its own, so other CPUs may go on storing to the segment. If it
// fails, what had changed is still tracked. The segment has no Live pages.
func (s *Store) Save(c *mmu.CPU, m *cow.Memory, seg *cow.Segment, name []byte, o SaveOptions) (Saved, error) {
	private, err := m.NewSpace(c)
	if err != nil {
		return Saved{}, err
	}
	var saved Saved
	frozen, err := seg.Snapshot(c, cow.Placement{Space: private, ReadOnly: true})
	if err == nil {
		saved, err = s.saveFrozen(c, m, frozen, name, o)
	}
	if err == nil {
		seg.MarkSaved(c, frozen, saved.Layer.ID)
	}
	private.Drop(c)
	return saved, err
}

// saveFrozen writes a snapshot that nothing stores to. That snapshot keeps every
// frame as it is for as long as the device may be reading it.
func (s *Store) saveFrozen(c *mmu.CPU, m *cow.Memory, frozen *cow.Segment, name []byte, o SaveOptions) (Saved, error) {
	s.enter(c)
	s.memory = m
	parent := frozen.Parent()
	if o.Full {
		parent = cow.NoLayer
	}
	if s.beginLayer(name, uint64(frozen.Size()), parent, o.Force) {
		for off := cow.Offset(0); off < frozen.Size(); off += cow.GiB {
			s.noteTable(frozen.Root(off), mmu.Directory, uint64(off/BlockSize))
		}
		s.commitLayer()
	}
	if err := s.leave(); err != nil {
		return Saved{}, err
	}
	return Saved{s.draft.layer, s.draft.recorded, s.draft.diff}, nil
}

// noteTable adds to the draft what has changed below e, from the given page on.
// Protections are not tracked page by page, so it notes all those of a table
// that it enters.
func (s *Store) noteTable(e mmu.Entry, level mmu.Level, first uint64) {
	if s.draft.diff && !e.Has(cow.Changed) || !s.ok() {
		return
	}
	if access, blank := s.memory.Blank(e, level); blank {
		s.note(run{span{first, level.Span() / BlockSize}, protectionRun, access}, 0)
		return
	}
	s.cpu.Counters.Visited++
	table := s.frames.Table(e.Frame())
	if level == mmu.PageTable {
		s.noteLeaves(table, first)
		return
	}
	for i := range table {
		s.noteTable(table[i], mmu.PageTable, first+uint64(i)*mmu.Fanout)
	}
}

func (s *Store) noteLeaves(table *mmu.Table, first uint64) {
	const irrelevant = mmu.FrameBits | mmu.Writable // to a protection
	zeroPage, diff := s.memory.ZeroPage(), s.draft.diff
	for start, end := 0, 0; start < len(table); start = end {
		// Most of a table is alike and, in a diff, unchanged. This loop is all that it costs.
		like := table[start] &^ irrelevant
		for end++; end < len(table) && table[end]&^irrelevant == like; end++ {
		}
		pages := span{first + uint64(start), uint64(end - start)}
		s.note(run{pages, protectionRun, cow.AccessOf(like)}, 0)
		if diff && !like.Has(cow.Changed) {
			continue
		}
		for i, leaf := range table[start:end] {
			if page := pages.first + uint64(i); leaf.Frame() != zeroPage {
				s.notePage(page, leaf.Frame())
			} else if diff {
				s.note(run{span: span{page, 1}, kind: zeroRun}, 0)
			}
		}
	}
}

// Load returns a new segment with the contents of a layer, which is its parent.
// The placement must give the authority to change it.
func (s *Store) Load(c *mmu.CPU, m *cow.Memory, name []byte, p cow.Placement) (*cow.Segment, error) {
	s.enter(c)
	l := s.named(name)
	if !s.ok() {
		return nil, s.leave()
	}
	seg, err := m.NewSegment(c, cow.Offset(l.Size), defaultProtection, p)
	if err != nil {
		return nil, err
	}
	// The tree is built where no CPU is, so that building it invalidates nothing.
	private, err := m.NewSpace(c)
	s.fail(err)
	if s.ok() {
		var built *cow.Segment
		built, err = m.NewSegment(c, seg.Size(), defaultProtection, cow.Placement{Space: private})
		s.fail(err)
		if s.ok() && s.fill(built, l) {
			s.fail(seg.Restore(c, built))
		}
		private.Drop(c)
	}
	if err := s.leave(); err != nil {
		seg.Drop(c)
		return nil, err
	}
	seg.MarkLoaded(c, l.ID)
	return seg, nil
}

// fill reads a layer and its ancestors straight into the frames of a new segment.
func (s *Store) fill(seg *cow.Segment, l *Layer) bool {
	filler := seg.Fill(s.cpu)
	s.resolve(l, 0, func(from *Layer, r run, refs []uint64) {
		off := cow.Offset(r.first * BlockSize)
		if r.kind == protectionRun && r.protection != defaultProtection {
			filler.Done()
			s.fail(seg.Protect(s.cpu, off, cow.Offset(r.count*BlockSize), r.protection))
		}
		for i, data := range refs {
			f, err := filler.Page(off + cow.Offset(i)*BlockSize)
			s.fail(err)
			s.fetch(fetch{layer: from, from: ref(data), to: f}, nil)
		}
	})
	filler.Done()
	s.finishFetches(nil)
	return s.ok()
}
