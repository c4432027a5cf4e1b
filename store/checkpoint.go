package store

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// A Kind says who wrote a checkpoint, and so what its stream means.
type Kind uint64

// The kinds of checkpoint.
const (
	ScenarioKind Kind = 1
	ProgramKind  Kind = 2
)

func (k Kind) String() string {
	switch k {
	case ScenarioKind:
		return "scenario"
	case ProgramKind:
		return "program"
	}
	return "later release"
}

// LastCheckpoint returns the kind of the checkpoint, or 0 if there is none, and
// the room that it takes.
func (s *Store) LastCheckpoint() (kind Kind, bytes uint64) {
	return s.record.kind, s.record.blocks * BlockSize
}

// A Checkpoint is segments as of one instant, and a stream of the caller's own,
// on their way to the disk.
type Checkpoint struct {
	s       *Store
	kind    Kind
	freezer cow.Freezer
	roots   spool // for each segment its size, its parent, and an entry for each GiB
	stream  spool
	copies  sparse // by frame, the copy of each Live page
	pages   uint64
}

// Freeze starts a checkpoint, without using the disk. It calls describe, which
// adds the segments and writes the stream. Every fault waits meanwhile, so
// describe may look at segments and spaces but not operate on them.
//
// If Freeze succeeds, Commit must follow, before any other operation on s and
// any Merge or Check of m.
func (s *Store) Freeze(c *mmu.CPU, m *cow.Memory, kind Kind, describe func(*Checkpoint)) (*Checkpoint, error) {
	s.enter(c)
	s.memory = m
	cp := &s.checkpoint
	*cp = Checkpoint{s: s, kind: kind, freezer: m.Freeze(c)}
	describe(cp)
	if cp.freezer.Instant() {
		cp.copyLivePages()
	}
	cp.freezer.Thaw()
	if !s.ok() {
		cp.release()
		return nil, s.leave()
	}
	return cp, nil
}

// Add adds a segment's contents, size and parent layer. Only describe may call it.
func (cp *Checkpoint) Add(seg *cow.Segment) {
	s := cp.s
	if !cp.roots.reserve(s, 2+uint64(seg.Size()/cow.GiB)) {
		return
	}
	cp.roots.put(s, uint64(seg.Size()))
	cp.roots.put(s, uint64(seg.Parent()))
	cp.freezer.Hold(seg, func(root mmu.Entry) { cp.roots.put(s, uint64(root)) })
}

// PutWord adds a word to the stream. Only describe may call it.
func (cp *Checkpoint) PutWord(word uint64) {
	if cp.stream.reserve(cp.s, 1) {
		cp.stream.put(cp.s, word)
	}
}

// PutBytes adds bytes to the stream, without their length. Only describe may call it.
func (cp *Checkpoint) PutBytes(p []byte) {
	for ; len(p) > 0; p = p[min(8, len(p)):] {
		cp.PutWord(packWord(p))
	}
}

// each visits the frozen segments, and after each one its roots.
func (cp *Checkpoint) each(segment func(size, parent uint64), root func(mmu.Entry)) {
	for i := uint64(0); i < cp.roots.length; {
		size := cp.roots.at(cp.s, i)
		segment(size, cp.roots.at(cp.s, i+1))
		for i += 2; size > 0; i, size = i+1, size-cow.GiB {
			root(mmu.Entry(cp.roots.at(cp.s, i)))
		}
	}
}

func (cp *Checkpoint) eachRoot(root func(mmu.Entry)) { cp.each(func(_, _ uint64) {}, root) }

// copyLivePages copies what a snapshot cannot hold still.
func (cp *Checkpoint) copyLivePages() {
	var seen set
	cp.eachRoot(func(root mmu.Entry) { cp.copyLiveBelow(root, mmu.Directory, &seen) })
	seen.clear(cp.s)
}

func (cp *Checkpoint) copyLiveBelow(e mmu.Entry, level mmu.Level, seen *set) {
	s, f := cp.s, e.Frame()
	if !seen.add(s, uint64(f)) {
		return
	}
	if level > mmu.Data {
		for _, child := range s.frames.Table(f) {
			if level > mmu.PageTable || child.Has(cow.Live) {
				cp.copyLiveBelow(child, level-1, seen)
			}
		}
	} else if slots := cp.copies.make(s, uint64(f/mmu.Fanout)); slots != 0 {
		if duplicate := s.alloc(); duplicate != 0 {
			s.frames.Copy(duplicate, f)
			s.children(slots)[f%mmu.Fanout] = duplicate
		}
	}
}

// Commit writes what the last checkpoint lacks, and replaces that one in one
// atomic step. It returns the number of data pages written. It may run on
// another CPU than Freeze did, beside any cow operation but Merge and Check.
func (cp *Checkpoint) Commit(c *mmu.CPU) (pages uint64, err error) {
	s, sp := cp.s, &cp.s.space
	s.enter(c)
	s.begin()
	var out blobWriter
	cp.each(func(size, parent uint64) {
		out.put(s, size)
		out.put(s, parent)
	}, func(root mmu.Entry) {
		l, _ := cp.persist(&root, mmu.Directory)
		out.put(s, uint64(l.to))
		out.put(s, uint64(l.flags))
	})
	next := s.record
	next.kind, next.segments = cp.kind, out.finish(s)
	for i := range cp.stream.length {
		out.put(s, cp.stream.at(s, i))
	}
	next.state = out.finish(s)
	next.blocks = sp.pending.count(s) + sp.inherited.count(s)
	if cp.roots.length > 0 { // an empty checkpoint is the way to free a large one
		s.leaveRoom(&next)
	}
	sp.checkpoint.releaseAll(s)
	s.eachNewBlock(func(i, blocks uint64) { sp.checkpoint.hold(s, i, blocks) })
	if s.commit(next) {
		pages = cp.pages
	}
	err = s.leave()
	cp.release()
	return pages, err
}

// DeleteCheckpoint removes the checkpoint, of whatever kind. It needs no free block.
func (s *Store) DeleteCheckpoint(c *mmu.CPU) error {
	s.enter(c)
	if s.record.kind == 0 {
		return ErrNoCheckpoint
	}
	s.begin()
	next := s.record
	next.kind, next.segments, next.state, next.blocks = 0, blob{}, blob{}, 0
	s.space.checkpoint.releaseAll(s)
	if s.commit(next) && s.space.fence > firstBlock {
		s.space.surveyed = false // the damage may have gone with it
	}
	return s.leave()
}

func (cp *Checkpoint) release() {
	s := cp.s
	cp.eachRoot(func(root mmu.Entry) { s.memory.Release(s.cpu, root, mmu.Directory) })
	cp.roots.clear(s)
	cp.stream.clear(s)
	s.freeTree(cp.copies.root, sparseDepth+1) // the copies hang below its pages
}

// persist makes the frame that e points at, with all below it, part of the new
// checkpoint. It reports whether the last checkpoint lacks the block.
func (cp *Checkpoint) persist(e *mmu.Entry, level mmu.Level) (saved link, fresh bool) {
	s := cp.s
	access, blank := s.memory.Blank(*e, level)
	saved.flags = flagsOf(*e, access)
	if blank || !s.ok() {
		return saved, false
	}
	frame := cp.frozenFrame(*e)
	earlier := s.diskCopyOf(frame)
	if earlier.inNew { // another entry has led here already
		saved.to = earlier.to
		return saved, !earlier.inLast
	}
	written := cp.writeIfChanged(frame, level, earlier.inLast)
	if written.to == 0 {
		s.carryOver(earlier.place)
		saved.to = earlier.to
		return saved, false
	}
	cp.remember(e, frame, level, written)
	saved.to = written.to
	return saved, true
}

// frozenFrame returns the frame that holds e's bytes as of the checkpoint's instant.
func (cp *Checkpoint) frozenFrame(e mmu.Entry) mmu.Frame {
	f := e.Frame()
	if !e.Has(cow.Live) {
		return f
	}
	copies := cp.s.children(cp.copies.find(cp.s, uint64(f/mmu.Fanout)))
	return copies[f%mmu.Fanout]
}

// writeIfChanged writes a page, or a table with all below it. It returns the
// zero place if the last checkpoint's blocks still serve, or after a failure.
func (cp *Checkpoint) writeIfChanged(frame mmu.Frame, level mmu.Level, inLast bool) place {
	switch {
	case level > mmu.Data:
		return cp.persistTable(frame, level, inLast)
	case inLast:
		return place{}
	}
	cp.pages++
	return place{to: cp.s.write(frame, sumOf(cp.s.words(frame)))}
}

// remember ties a frame and its new blocks to each other, so that other entries
// and later checkpoints find them.
func (cp *Checkpoint) remember(e *mmu.Entry, frame mmu.Frame, level mmu.Level, written place) {
	s := cp.s
	s.setOwner(written.to.block(), makeOwner(frame, level, written.refs))
	if e.Has(cow.Live) { // the frame is the checkpoint's own copy, and no entry leads to it
		s.frames.SetTag(frame, mmu.Tag(written.to))
	} else {
		s.memory.Tag(e, mmu.Tag(written.to))
	}
}

// persistTable persists the children of a table. It writes a node for the table,
// unless the last checkpoint has one and none of the children has moved.
func (cp *Checkpoint) persistTable(frame mmu.Frame, level mmu.Level, inLast bool) place {
	s := cp.s
	n, table := node{s.allocZeros(), s.alloc()}, s.frames.Table(frame)
	changed := !inLast
	for i := 0; i < len(table) && s.ok(); i++ {
		child, fresh := cp.persist(&table[i], level-1)
		n.setLink(s, i, child)
		changed = changed || fresh
	}
	if !changed || !s.ok() {
		n.free(s)
		return place{}
	}
	refs := s.writeAndFree(n.refs)
	s.words(n.head)[refsWord], s.words(n.head)[levelWord] = uint64(refs), uint64(level)
	return place{s.writeAndFree(n.head), refs.block()}
}
