package catalog

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

// A Snapshot is a system as of one instant. It is the state.Sink that the system has
// been described to, and the state.Source from which others are made.
type Snapshot struct {
	Summary relay.Item // Processes, Ended and Status
	// OfThisRun says that it was taken here and not read from a disk, so that its channels mean something.
	OfThisRun bool

	volume fs.Volume
	space  *cow.Space // a snapshot of each GiB of each memory, in the order of the stream
	first  *leaf
	pages  int
	words  uint64

	// Where the stream stands.
	borrower *state.Codec // is lent the rest of each leaf, unless it is nil
	at       *leaf
	position uint64
	segment  mmu.Virt
	err      error
}

// A leaf is a page of the stream.
type leaf struct {
	next  *leaf
	words [leafWords]uint64
}

const leafWords = mmu.PageSize/8 - 1

// newSnapshot is like newSystem.
func (k *Catalog) newSnapshot(from *fs.Volume) *Snapshot {
	h := &k.Kernel.Heap
	snap := heap.New[Snapshot](h)
	if snap == nil {
		return nil
	}
	opened := from == nil && snap.volume.Open(&k.Kernel.Volumes) || from != nil && snap.volume.Copy(from)
	snap.space, _ = k.Memory.NewSpace(h.CPU())
	if snap.space == nil || !opened {
		snap.free()
		return nil
	}
	return snap
}

func (snap *Snapshot) free() {
	if snap == nil {
		return
	}
	h := snap.volume.Heap
	for l := snap.first; l != nil; l = snap.first {
		snap.first = l.next
		heap.Free(h, l)
	}
	if snap.space != nil {
		snap.space.Drop(h.CPU())
	}
	snap.volume.ReleaseOpenFiles()
	snap.volume.Close()
	heap.Free(h, snap)
}

// Take returns a snapshot of s, or nil if there is no memory for it. None of s's
// tasks has a CPU, so all its parts are of one instant.
func (k *Catalog) Take(s *System) *Snapshot {
	if !s.clean() {
		return nil
	}
	snap := k.newSnapshot(&s.Volume)
	if snap == nil {
		return nil
	}
	snap.borrower, snap.OfThisRun = &k.Codec, true
	k.Kernel.Timebase.Now() // which is past all that a program has read from the vDSO
	k.Codec.Write(&s.Heap, snap)
	s.describe(&k.Codec)
	snap.words -= uint64(len(k.Codec.Lent))
	if snap.err != nil || !snap.volume.HoldOpenFiles(&s.Volume) {
		snap.free()
		return nil
	}
	snap.Summary = s.Summary()
	return snap
}

// Summary returns what a census says of s, apart from its size.
func (s *System) Summary() relay.Item {
	item := relay.Item{Ended: s.Ended, Status: uint16(s.Status)}
	for p := range s.Processes.All {
		if !p.Zombie() {
			item.Processes++
		}
	}
	return item
}

// Thaw returns a new system that is what snap is, or nil if there is no memory for
// it. Its tasks are parked, and its volume has yet to Reconnect.
func (k *Catalog) Thaw(snap *Snapshot, branch bool) *System {
	s, err := k.thaw(snap, branch)
	if err != nil {
		s.Free()
		return nil
	}
	return s
}

// thaw also returns a system that it has only begun.
func (k *Catalog) thaw(snap *Snapshot, branch bool) (*System, error) {
	s, c := k.newSystem(&snap.volume, branch), &k.Codec
	if s == nil {
		return nil, cow.ErrNoMemory
	}
	snap.rewind(c)
	c.Read(&s.Heap, snap)
	if c.Check(c.Version >= firstWithSnapshots && c.Version <= state.Version) {
		s.describe(c)
	}
	return s, c.Finish()
}

func (snap *Snapshot) rewind(borrower *state.Codec) {
	snap.borrower, snap.at, snap.position, snap.segment, snap.err = borrower, nil, 0, 0, nil
}

// lend returns how many words it has lent: those of this leaf after the ith, or at most limit.
func (snap *Snapshot) lend(i, limit uint64) uint64 {
	if snap.borrower == nil {
		return 0
	}
	n := min(leafWords-1-i, limit)
	snap.borrower.Lent = snap.at.words[i+1:][:n]
	return n
}

// PutWord implements state.Sink.
func (snap *Snapshot) PutWord(word uint64) {
	i := snap.words % leafWords
	if i == 0 && !snap.grow() {
		return
	}
	snap.at.words[i] = word
	snap.words += 1 + snap.lend(i, leafWords)
}

func (snap *Snapshot) grow() bool {
	l := heap.New[leaf](snap.volume.Heap)
	switch {
	case l == nil:
		snap.err = cow.ErrNoMemory
		return false
	case snap.at == nil:
		snap.first = l
	default:
		snap.at.next = l
	}
	snap.at, snap.pages = l, snap.pages+1
	return true
}

// Add implements state.Sink.
func (snap *Snapshot) Add(s *cow.Segment) {
	snap.segment += cow.GiB
	if _, err := s.Snapshot(snap.volume.Heap.CPU(), cow.Placement{Space: snap.space, At: snap.segment, Fixed: true}); err != nil {
		snap.err = cow.ErrNoMemory
	}
}

// Word implements state.Source.
func (snap *Snapshot) Word() uint64 {
	i := snap.position % leafWords
	switch {
	case snap.position == snap.words:
		snap.err = state.ErrDamaged
		return 0
	case snap.at == nil:
		snap.at = snap.first
	case i == 0:
		snap.at = snap.at.next
	}
	snap.position += 1 + snap.lend(i, snap.words-snap.position-1)
	return snap.at.words[i]
}

// Segment implements state.Source.
func (snap *Snapshot) Segment(p cow.Placement) (*cow.Segment, error) {
	snap.segment += cow.GiB
	if s := snap.space.SegmentAt(snap.segment); s != nil {
		return s.Snapshot(snap.volume.Heap.CPU(), p)
	}
	return nil, state.ErrDamaged
}

// Err implements state.Source.
func (snap *Snapshot) Err() error { return snap.err }
