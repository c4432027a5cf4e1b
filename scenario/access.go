package scenario

import (
	"encoding/binary"
	"math"
	"math/bits"

	"pathcopy/cow"
	"pathcopy/mmu"
)

// This file has the commands that load and store. Each goes through the
// segment's own addresses, so the faults are the hardware's.

const wordSize = 8

// enter returns the segment that SEG names, with this CPU in its space.
func (r *Runner) enter() (*cow.Segment, error) {
	s, err := r.segment(argSeg)
	if err == nil {
		s.Space().Enter(r.cpu)
	}
	return s, err
}

// refusedAt says where in s an access was refused.
func (r *Runner) refusedAt(s *cow.Segment, off cow.Offset, err error) error {
	if err == cow.ErrOutside {
		return r.fail(err, "the word at 0x%x is not within the segment's %z", uint64(off), uint64(s.Size()))
	}
	_, cause, _ := cut(err.Error(), ' ')
	return r.fail(err, "at 0x%x: %s", uint64(off), cause)
}

func (r *Runner) loadWord(s *cow.Segment, off cow.Offset) (uint64, error) {
	if !s.Holds(off, wordSize) {
		return 0, r.refusedAt(s, off, cow.ErrOutside)
	}
	word, err := r.platform.Load(r.cpu, s.Address(off))
	if err != nil {
		return 0, r.refusedAt(s, off, err)
	}
	return word, nil
}

func (r *Runner) storeWord(s *cow.Segment, off cow.Offset, word uint64) error {
	if !s.Holds(off, wordSize) {
		return r.refusedAt(s, off, cow.ErrOutside)
	}
	if err := r.platform.Store(r.cpu, s.Address(off), word); err != nil {
		return r.refusedAt(s, off, err)
	}
	return nil
}

func (r *Runner) verifyWord(s *cow.Segment, off cow.Offset, want uint64) error {
	got, err := r.loadWord(s, off)
	if err == nil && got != want {
		return r.fail(errMismatch, "at 0x%x: wanted %d (0x%x), got %d (0x%x)", uint64(off), want, want, got, got)
	}
	return err
}

func (r *Runner) write() error {
	s, err := r.enter()
	if err != nil {
		return err
	}
	return r.storeWord(s, r.offset(argOff), r.number(argValue))
}

func (r *Runner) read() error {
	s, err := r.enter()
	if err != nil {
		return err
	}
	if r.has(argWant) {
		return r.verifyWord(s, r.offset(argOff), r.number(argWant))
	}
	word, err := r.loadWord(s, r.offset(argOff))
	if err == nil {
		r.out.Printf("%s[0x%x] = %d (0x%x)\n", r.word(argSeg), r.number(argOff), word, word)
	}
	return err
}

func (r *Runner) fill() error   { return r.eachWord((*Runner).storeWord) }
func (r *Runner) verify() error { return r.eachWord((*Runner).verifyWord) }

func (r *Runner) eachWord(do func(*Runner, *cow.Segment, cow.Offset, uint64) error) error {
	s, err := r.enter()
	if err != nil {
		return err
	}
	stride, step, word := r.number(optStride), r.number(optStep), r.number(argValue)
	if stride == 0 {
		return r.fail(errRange, "the stride must be at least 1")
	}
	start, length := r.number(argOff), r.number(argLen)
	for at := uint64(0); at < length && err == nil; at = addClamped(at, stride) {
		err = do(r, s, cow.Offset(addClamped(start, at)), word)
		word += step
	}
	return err
}

func addClamped(a, b uint64) uint64 {
	if sum, carry := bits.Add64(a, b, 0); carry == 0 {
		return sum
	}
	return math.MaxUint64
}

// sameBatch is how many pages same reads from one segment before it turns to the
// other, which can cost a switch of space.
const sameBatch = 16

func (r *Runner) same() error {
	a, b, err := r.segments(argA, argB)
	if err != nil {
		return err
	}
	if a.Size() != b.Size() {
		return r.fail(errMismatch, "the sizes differ: %z and %z", uint64(a.Size()), uint64(b.Size()))
	}
	var batch [sameBatch]cow.Offset
	n := 0
	for inA, inB := a.NextPopulated(r.cpu, 0), b.NextPopulated(r.cpu, 0); min(inA, inB) < a.Size(); {
		off := min(inA, inB)
		if inA == off {
			inA = a.NextPopulated(r.cpu, off+mmu.PageSize)
		}
		if inB == off {
			inB = b.NextPopulated(r.cpu, off+mmu.PageSize)
		}
		batch[n] = off
		n++
		if n == sameBatch {
			if err := r.comparePages(a, b, batch[:]); err != nil {
				return err
			}
			n = 0
		}
	}
	return r.comparePages(a, b, batch[:n])
}

func (r *Runner) comparePages(a, b *cow.Segment, offsets []cow.Offset) error {
	for i, off := range offsets {
		if err := r.readPage(a, off, &r.pages[i]); err != nil {
			return err
		}
	}
	inB := &r.pages[sameBatch]
	for i, off := range offsets {
		if err := r.readPage(b, off, inB); err != nil {
			return err
		}
		inA := &r.pages[i]
		for at := 0; at <= mmu.PageSize-wordSize; at += wordSize {
			if x, y := binary.LittleEndian.Uint64(inA[at:]), binary.LittleEndian.Uint64(inB[at:]); x != y {
				return r.fail(errMismatch, "at 0x%x: wanted %d (0x%x) as in %s, got %d (0x%x) in %s",
					uint64(off)+uint64(at), x, x, r.word(argA), y, y, r.word(argB))
			}
		}
	}
	return nil
}

func (r *Runner) readPage(s *cow.Segment, off cow.Offset, to *mmu.Page) error {
	s.Space().Enter(r.cpu)
	if err := r.platform.ReadPage(r.cpu, to, s.Address(off)); err != nil {
		return r.refusedAt(s, off, err)
	}
	return nil
}
