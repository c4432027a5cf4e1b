// Package store keeps segments on a block device: layers, each a base or the
// pages changed since its parent, and one checkpoint of many segments at once.
//
// A change writes only to free blocks, and then replaces the commit record, so
// a power cut leaves the state before or the state after. docs/disk-format.md
// describes the bytes.
//
// The package runs unchanged in the kernel and on the host. It has no heap, and
// takes what memory it needs from the frame allocator. It imports cow, mmu and
// internal/bare/text.
package store

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// A Store is an open disk. It is too large for a kernel stack. The caller runs
// one operation at a time, on any CPU.
type Store struct {
	device   Device
	capacity Block
	frames   *mmu.Frames

	record    record
	weakCopy  int  // the copy of the record to overwrite first
	unsettled bool // that copy may differ from record

	layers        sparse // the catalog
	nLayers       int
	catalogLoaded bool
	index         catalogIndex

	space  space
	owners wordArray // for each block of the checkpoint, an owner

	discarder Discarder // or nil
	longRun   uint64

	// The rest belongs to the operation in progress. Its first failure stays in
	// err and turns every later step into nothing, so no commit follows one.
	cpu            *mmu.CPU
	err            error
	culprit        Layer
	started, ended ticket
	toFree         [64]mmu.Frame
	nToFree        int
	fetches        fetches
	decided        decided
	draft          draft
	edits          set // the blocks of the catalog that must be written; see catalogBlock
	located        located
	memory         *cow.Memory
	checkpoint     Checkpoint
	resumption     Resumption
}

// Open reads the head of the store on d. It writes nothing.
func (s *Store) Open(c *mmu.CPU, d Device) error { return s.open(c, d, false) }

// OpenOrFormat is like Open, but makes an empty store of a disk whose first and
// last MiB are zeros.
func (s *Store) OpenOrFormat(c *mmu.CPU, d Device) error { return s.open(c, d, true) }

func (s *Store) open(c *mmu.CPU, d Device, format bool) error {
	s.Close(c)
	s.device, s.capacity = d, Block(min(d.Blocks(), uint64(^Block(0))))
	s.enter(c)
	if s.capacity < MinBlocks {
		s.fail(ErrTooSmall)
	}
	s.readHead(format)
	err := s.leave()
	if err != nil {
		s.Close(c)
	}
	return err
}

// IsOpen reports whether s has been opened, and not closed since.
func (s *Store) IsOpen() bool { return s.device != nil }

// Close gives back the store's memory. Everything is on the disk already. The
// first checkpoint after opening again is written in full, unless it follows Resume.
func (s *Store) Close(c *mmu.CPU) {
	if !s.IsOpen() {
		return
	}
	s.enter(c)
	s.layers.clear(s)
	s.owners.clear(s)
	s.space.forget(s)
	*s = Store{}
}

// Culprit returns the layer whose damage made the last operation fail with
// ErrCorrupt, or nil. It may be an ancestor of the one that was asked for.
func (s *Store) Culprit() *Layer {
	if s.culprit.ID == 0 {
		return nil
	}
	return &s.culprit
}

// enter starts an operation.
func (s *Store) enter(c *mmu.CPU) {
	if !s.IsOpen() {
		panic("store: not open")
	}
	s.cpu, s.frames, s.err, s.culprit.ID = c, c.Frames(), nil, 0
}

// leave ends an operation, and returns its first failure.
func (s *Store) leave() error {
	s.drain()
	if s.space.changing {
		s.abandon()
	}
	s.space.endOperation(s)
	s.edits.clear(s)
	s.located.clear(s)
	s.decided.clear(s)
	return s.err
}

func (s *Store) ok() bool { return s.err == nil }

func (s *Store) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// blame names l as the cause of a failure, if that is damage and has no cause yet.
func (s *Store) blame(l *Layer) {
	if s.err == ErrCorrupt && s.culprit.ID == 0 && l != nil {
		l.damaged, s.index.newDamage = true, true
		s.culprit = *l
	}
}

// tolerateDamage runs a step that the operation can do without, and reports whether it
// met damage. Any other failure stands.
func (s *Store) tolerateDamage(step func()) (damaged bool) {
	if !s.ok() {
		return false
	}
	step()
	if s.err != ErrCorrupt {
		return false
	}
	s.err, s.culprit.ID = nil, 0
	return true
}

// alloc returns a frame with any bytes in it, or fails and returns 0.
func (s *Store) alloc() mmu.Frame {
	if !s.ok() {
		return 0
	}
	f, ok := s.frames.Alloc(s.cpu)
	if !ok {
		s.drain() // which frees those that were waiting for the device
		f, ok = s.frames.Alloc(s.cpu)
	}
	if !ok {
		s.fail(ErrNoMemory)
	}
	return f
}

func (s *Store) allocZeros() mmu.Frame {
	f := s.alloc()
	if f != 0 {
		s.frames.Zero(f)
	}
	return f
}

func (s *Store) free(f mmu.Frame) {
	if f != 0 {
		s.frames.Free(s.cpu, f)
	}
}

func (s *Store) words(f mmu.Frame) *words { return s.frames.Words(f) }
