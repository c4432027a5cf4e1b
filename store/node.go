package store

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// A checkpoint is the graph of frames itself: a block for each data page, and a
// node for each table. What is shared in memory is shared on the disk, with the
// checkpoint before as well.

// A link is an entry as the disk has it.
type link struct {
	to    ref // 0 for a blank tree or the zero page
	flags linkFlags
}

// linkFlags has a protection in its low bits, for a page or a blank tree.
type linkFlags uint8

const (
	protectionFlags linkFlags = 7
	changedFlag     linkFlags = 1 << 3
	liveFlag        linkFlags = 1 << 4
)

func flagsOf(e mmu.Entry, access cow.Access) linkFlags {
	flags := linkFlags(access)
	if e.Has(cow.Changed) {
		flags |= changedFlag
	}
	if e.Has(cow.Live) {
		flags |= liveFlag
	}
	return flags
}

func (l link) shape(level mmu.Level) cow.Shape {
	sh := cow.Shape{Level: level, Access: cow.Access(l.flags & protectionFlags)}
	if l.flags&changedFlag != 0 {
		sh.Marks |= cow.Changed
	}
	if l.flags&liveFlag != 0 {
		sh.Marks |= cow.Live
	}
	return sh
}

func (l link) valid(level mmu.Level) bool {
	return l.flags < 2*liveFlag && validProtection(protection(l.flags&protectionFlags)) &&
		(l.flags&liveFlag == 0 || level == mmu.Data && l.to != 0)
}

// A node is a table in two blocks, since its 512 refs alone fill one. Links
// point at the head, which points at those.
type node struct{ head, refs mmu.Frame }

// Where things are in the head.
const (
	refsWord  = 0
	levelWord = 1
	flagsByte = 512
)

func (n node) link(s *Store, i int) link {
	return link{ref(s.words(n.refs)[i]), linkFlags(s.frames.Page(n.head)[flagsByte+i])}
}

func (n node) setLink(s *Store, i int, l link) {
	s.words(n.refs)[i], s.frames.Page(n.head)[flagsByte+i] = uint64(l.to), byte(l.flags)
}

func (n node) refsBlock(s *Store) Block { return ref(s.words(n.head)[refsWord]).block() }

func (n node) free(s *Store) {
	s.free(n.head)
	s.free(n.refs)
}

// readNode reads and checks a node, which the caller frees in any case.
func (s *Store) readNode(r ref, level mmu.Level) node {
	n := node{s.alloc(), s.alloc()}
	if !s.read(r, n.head) || !s.read(ref(s.words(n.head)[refsWord]), n.refs) {
		return n
	}
	valid := s.words(n.head)[levelWord] == uint64(level)
	for i := range mmu.Fanout {
		valid = valid && n.link(s, i).valid(level-1)
	}
	if !valid {
		s.fail(ErrCorrupt)
	}
	return n
}

// An owner says which frame a block of the checkpoint was written from or read
// into. A frame's tag is the ref of its block, but is believed only if the block
// agrees: the block may since have been freed, and used for another.
type owner uint64

const ownerFrames = 1 << 30

func makeOwner(f mmu.Frame, level mmu.Level, refs Block) owner {
	return owner(f%ownerFrames) | owner(level)<<30 | owner(refs)<<32
}

func (o owner) frame() mmu.Frame { return mmu.Frame(o % ownerFrames) }
func (o owner) level() mmu.Level { return mmu.Level(o >> 30 & 3) }
func (o owner) refs() Block      { return Block(o >> 32) } // the second block of a node

func (s *Store) ownerOf(b Block) owner     { return owner(s.owners.get(s, uint64(b))) }
func (s *Store) setOwner(b Block, o owner) { s.owners.put(s, uint64(b), uint64(o)) }

func (s *Store) disown(b Block) {
	if s.ownerOf(b) != 0 {
		s.setOwner(b, 0)
	}
}

// A place is where a checkpoint holds a frame.
type place struct {
	to   ref
	refs Block // the second block of a node, or 0 for a page
}

// A diskCopy is what the disk has of a frame already. Its place means nothing
// unless one of the two checkpoints has it.
type diskCopy struct {
	place
	inLast bool // the committed checkpoint
	inNew  bool // the one that is being written
}

func (s *Store) diskCopyOf(f mmu.Frame) diskCopy {
	to := ref(s.frames.Tag(f))
	owner, block := s.ownerOf(to.block()), uint64(to.block())
	if owner.frame() != f {
		return diskCopy{}
	}
	sp := &s.space
	return diskCopy{place{to, owner.refs()}, sp.checkpoint.has(s, block), sp.pending.has(s, block) || sp.inherited.has(s, block)}
}

// carryOver makes blocks of the last checkpoint part of the new one.
func (s *Store) carryOver(p place) {
	if !s.ok() {
		return
	}
	s.space.inherited.add(s, uint64(p.to.block()))
	if p.refs != 0 {
		s.space.inherited.add(s, uint64(p.refs))
	}
}

// readSegmentHead reads what comes before a segment's roots in the list of segments.
func (s *Store) readSegmentHead(list *blobReader) (size cow.Offset, parent LayerID) {
	size, parent = cow.Offset(list.next(s)), LayerID(list.next(s))
	if size == 0 || size%cow.GiB != 0 || uint64(size/cow.GiB) > (list.length-list.at)/2 || parent >= s.record.nextID {
		s.fail(ErrCorrupt)
	}
	return size, parent
}

// readRoot returns a link that is blank after any failure.
func (s *Store) readRoot(list *blobReader) link {
	to, flags := list.next(s), list.next(s)
	root := link{ref(to), linkFlags(flags)}
	if flags != uint64(root.flags) || !root.valid(mmu.Directory) {
		s.fail(ErrCorrupt)
	}
	if !s.ok() {
		return link{}
	}
	return root
}

// scanCheckpoint adds the checkpoint's blocks to a set that is empty. It reads
// them all, or all but the data pages.
func (s *Store) scanCheckpoint(blocks *set, data bool) {
	s.skim(s.record.state, blocks)
	var list blobReader
	for list.open(s, s.record.segments, blocks); list.more(s); {
		for size, _ := s.readSegmentHead(&list); size > 0 && s.ok(); size -= cow.GiB {
			s.scan(s.readRoot(&list).to, mmu.Directory, blocks, data)
		}
	}
	list.close(s)
	s.finishFetches(s.discard)
}

func (s *Store) scan(r ref, level mmu.Level, blocks *set, data bool) {
	if r == 0 || !s.inRange(r) || !blocks.add(s, uint64(r.block())) {
		return
	}
	if level == mmu.Data {
		if data {
			s.fetch(fetch{from: r, to: s.alloc()}, s.discard)
		}
		return
	}
	n := s.readNode(r, level)
	if s.ok() {
		blocks.add(s, uint64(n.refsBlock(s)))
	}
	for i := 0; i < mmu.Fanout && s.ok(); i++ {
		s.scan(n.link(s, i).to, level-1, blocks, data)
	}
	n.free(s)
}

// leaveCheckpoint is leave for an operation that has read the checkpoint.
func (s *Store) leaveCheckpoint() error {
	s.leave()
	return s.checkpointError()
}

func (s *Store) checkpointError() error {
	if s.err == ErrCorrupt {
		return ErrCheckpoint
	}
	return s.err
}
