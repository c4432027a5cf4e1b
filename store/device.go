package store

import "pathcopy/mmu"

// A Block is a page-sized piece of a disk, by number.
type Block uint32

// BlockSize is the size of a Block in bytes.
const BlockSize = mmu.PageSize

// A Device is a disk. Transfers run in the background and in any order, and a
// frame belongs to the device until Wait has covered its transfer. A device
// does well to join transfers of consecutive blocks.
type Device interface {
	// Blocks returns the size of the disk.
	Blocks() uint64

	// Read starts to copy a block into a frame.
	Read(from Block, to mmu.Frame)

	// Write starts to copy a frame into a block.
	Write(to Block, from mmu.Frame)

	// Wait returns once every transfer has ended, except perhaps the given number
	// of latest ones. It reports a failure no later than that, and only once.
	Wait(except int) error

	// Flush makes every write that has ended survive a power cut. Until then any
	// part of any of them may be lost.
	Flush() error
}

// A ticket stands for all transfers up to some point.
type ticket int

func (s *Store) startRead(b Block, f mmu.Frame) ticket {
	s.device.Read(b, f)
	s.started++
	return s.started
}

func (s *Store) startWrite(b Block, f mmu.Frame) {
	s.device.Write(b, f)
	s.started++
}

func (s *Store) await(t ticket) {
	if t > s.ended {
		s.fail(s.device.Wait(int(s.started - t)))
		s.ended = t
	}
}

// drain waits until the device holds no frame.
func (s *Store) drain() {
	s.await(s.started)
	for _, f := range s.toFree[:s.nToFree] {
		s.free(f)
	}
	s.nToFree = 0
}

// flush makes all writes so far durable.
func (s *Store) flush() {
	s.drain()
	if s.ok() {
		s.fail(s.device.Flush())
	}
}

// A ref names a block and vouches for its bytes. Every block is reached through
// one, so a block that is damaged, stale or misplaced is never believed. The
// zero ref names nothing.
type ref uint64

func makeRef(b Block, sum checksum) ref { return ref(b) | ref(sum)<<32 }

func (r ref) block() Block  { return Block(r) }
func (r ref) sum() checksum { return checksum(r >> 32) }

// inRange fails unless r names a block that the store has written.
func (s *Store) inRange(r ref) bool {
	if r.block() < firstBlock || r.block() >= s.record.end {
		s.fail(ErrCorrupt)
	}
	return s.ok()
}

// check fails unless f holds the bytes that r vouches for.
func (s *Store) check(r ref, f mmu.Frame) bool {
	if s.ok() && sumOf(s.words(f)) != r.sum() {
		s.fail(ErrCorrupt)
	}
	return s.ok()
}

// read fills f from r's block and checks it.
func (s *Store) read(r ref, f mmu.Frame) bool {
	if s.inRange(r) {
		s.await(s.startRead(r.block(), f))
	}
	return s.check(r, f)
}

// write starts to write f, whose checksum is given, to a free block.
func (s *Store) write(f mmu.Frame, sum checksum) ref {
	b := s.allocate()
	if !s.ok() {
		return 0
	}
	s.startWrite(b, f)
	return makeRef(b, sum)
}

// writeAndFree writes a frame from alloc to a free block, and frees the frame once that has ended.
func (s *Store) writeAndFree(f mmu.Frame) ref {
	r := s.write(f, sumOf(s.words(f)))
	s.freeLater(f)
	return r
}

// freeLater frees a frame from alloc once the device is done with it.
func (s *Store) freeLater(f mmu.Frame) {
	s.toFree[s.nToFree] = f
	s.nToFree++
	if s.nToFree == len(s.toFree) {
		s.drain()
	}
}
