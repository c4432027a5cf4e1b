package scenario

import (
	"pathcopy/cow"
	"pathcopy/mmu"
)

// This file has the commands that make, change and drop spaces and segments.

func (r *Runner) offset(p param) cow.Offset { return cow.Offset(r.number(p)) }

func (r *Runner) newSpace() error {
	_, err := r.addSpace(r.word(argName))
	return err
}

func (r *Runner) addSpace(name []byte) (*cow.Space, error) {
	o, err := r.newName(name)
	if err != nil {
		return nil, err
	}
	sp, err := r.memory.NewSpace(r.cpu)
	return sp, r.bindSpace(o, sp, err)
}

// place reads space=, at= and ro, and claims the name of the new segment.
func (r *Runner) place(name param, usual *cow.Space) (o *object, p cow.Placement, err error) {
	p = cow.Placement{Space: usual, At: mmu.Virt(r.number(optAt)), Fixed: r.has(optAt), ReadOnly: r.has(flagRO)}
	if r.has(optSpace) {
		p.Space, err = r.space(optSpace)
		if err != nil {
			return nil, p, err
		}
	}
	if p.Fixed && p.At == 0 {
		return nil, p, r.fail(errRange, "page 0 stays unmapped, so the lowest address is 1G")
	}
	o, err = r.newName(r.word(name))
	return o, p, err
}

func (r *Runner) newSegment() error {
	o, p, err := r.place(argName, r.main)
	if err != nil {
		return err
	}
	var s *cow.Segment
	if r.has(optFile) {
		s, err = r.mapFile(o, p)
	} else {
		s, err = r.memory.NewSegment(r.cpu, r.offset(optSize), cow.ReadWrite, p)
	}
	return r.bindSegment(o, s, err)
}

func (r *Runner) snapshot() error { return r.duplicate((*cow.Segment).Snapshot) }
func (r *Runner) copy() error     { return r.duplicate((*cow.Segment).Copy) }

func (r *Runner) duplicate(how func(*cow.Segment, *mmu.CPU, cow.Placement) (*cow.Segment, error)) error {
	s, err := r.segment(argSeg)
	if err != nil {
		return err
	}
	o, p, err := r.place(argNew, s.Space())
	if err != nil {
		return err
	}
	s, err = how(s, r.cpu, p)
	return r.bindSegment(o, s, err)
}

func (r *Runner) restore() error {
	s, from, err := r.segments(argSeg, argFrom)
	switch {
	case err != nil:
		return err
	case r.has(flagKeep):
		return s.Rewind(r.cpu, from)
	}
	return s.Restore(r.cpu, from)
}

func (r *Runner) drop() error {
	o, err := r.lookup(argName, "segment or space")
	if err != nil {
		return err
	}
	if o.space == r.main {
		return r.fail(errDenied, "the space main always exists; drop its segments")
	}
	for id := range r.churns {
		if s := r.churns[id].segment; s != nil && (s == o.segment || s.Space() == o.space) {
			return r.fail(errBusy, `CPU %d is churning in "%s"; stop it first`, id, o.name())
		}
	}
	if o.space != nil {
		r.dropSpace(o.space)
	} else {
		r.dropSegment(o.segment)
	}
	return nil
}

func (r *Runner) dropSegment(s *cow.Segment) {
	o := objectOf(s.Label)
	s.Drop(r.cpu)
	r.unname(o)
}

func (r *Runner) dropSpace(sp *cow.Space) {
	for s := range sp.Segments {
		r.unname(objectOf(s.Label))
	}
	r.unname(objectOf(sp.Label))
	sp.Drop(r.cpu)
}

// unname forgets the name of something that is being dropped, if it has one.
func (r *Runner) unname(o *object) {
	if o == nil {
		return
	}
	if o.file != nil {
		r.unmapFile(o.file)
	}
	r.forget(o)
}

func (r *Runner) protect() error {
	s, err := r.segment(argSeg)
	if err != nil {
		return err
	}
	access := [...]cow.Access{cow.Read, cow.ReadWrite}[r.number(argProtection)]
	return s.Protect(r.cpu, r.offset(argOff), r.offset(argLen), access)
}

func (r *Runner) discard() error {
	s, err := r.segment(argSeg)
	if err != nil {
		return err
	}
	return s.Discard(r.cpu, r.offset(argOff), r.offset(argLen))
}

func (r *Runner) populate() error {
	s, start, end, err := r.pageRange()
	for off := start; off < end && err == nil; off += mmu.PageSize {
		_, err = s.Own(r.cpu, off)
	}
	return err
}

func (r *Runner) inherit() error {
	s, err := r.segment(argSeg)
	if err == nil {
		s.Inherit = cow.Inherit(r.number(argInherit))
	}
	return err
}

func (r *Runner) fork() error {
	parent, err := r.space(argSpace)
	if err != nil {
		return err
	}
	o, err := r.newName(r.word(argNew))
	if err != nil {
		return err
	}
	child, err := parent.Fork(r.cpu)
	if err = r.bindSpace(o, child, err); err != nil {
		return err
	}
	for s := range child.Segments {
		if err = r.nameForked(s, o, objectOf(parent.SegmentAt(s.Address(0)).Label)); err != nil {
			r.dropSpace(child)
			break
		}
	}
	return err
}

// nameForked calls s by the names of its space and of the segment that it was forked from.
func (r *Runner) nameForked(s *cow.Segment, space, original *object) error {
	var name [2*maxName + 1]byte
	n := copy(name[:], space.name())
	n += copy(name[n:], ".")
	n += copy(name[n:], original.name())
	if n > maxName {
		return r.fail(errRange, `the name "%s" is too long: the limit is %d bytes`, name[:n], maxName)
	}
	o, err := r.newName(name[:n])
	if err != nil {
		return err
	}
	return r.bindSegment(o, s, nil)
}

func (r *Runner) merge() error {
	r.now.cost[keyPages] = uint64(r.memory.Merge(r.cpu))
	return nil
}

func (r *Runner) limit() error {
	r.frames().SetLimit(r.cpu, int(min(r.number(argFrames), mmu.NoLimit)))
	return nil
}

func (r *Runner) tlb() error {
	r.memory.SetInvalidation(r.cpu, r.number(argSwitch) == 1)
	return nil
}
