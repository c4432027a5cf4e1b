package scenario

import (
	"pathcopy/cow"
	"pathcopy/mmu"
	"pathcopy/store"
)

// The stream of a scenario's checkpoint is each space, oldest first, followed by
// its segments. An item is a tag, a name, and what the tag calls for. This is
// part of the disk format, as are the numbers of cow.Inherit.
const (
	tagEnd     = iota // with no name
	tagSpace          // nothing more
	tagSegment        // address, read-only, inherit; its contents are the checkpoint's next segment
	tagView           // the same, then the name of an earlier segment that it shares live
)

func (r *Runner) checkpoint() error {
	st, err := r.openStore()
	if err != nil {
		return err
	}
	cp, err := st.Freeze(r.cpu, r.memory, store.ScenarioKind, func(cp *store.Checkpoint) {
		for sp := range r.memory.Spaces {
			if sp.Label != nil {
				describeSpace(cp, sp)
			}
		}
		cp.PutWord(tagEnd)
	})
	if err == nil {
		r.now.cost[keyPages], err = cp.Commit(r.cpu)
	}
	return err
}

func describeSpace(cp *store.Checkpoint, sp *cow.Space) {
	cp.PutWord(tagSpace)
	putName(cp, sp.Label)
	for s := range sp.Segments {
		tag, readOnly := uint64(tagSegment), uint64(0)
		// Only fork makes a view, and in a new space, so its original has been described.
		if s.Original() != s {
			tag = tagView
		}
		if s.ReadOnly() {
			readOnly = 1
		}
		cp.PutWord(tag)
		putName(cp, s.Label)
		cp.PutWord(uint64(s.Address(0)))
		cp.PutWord(readOnly)
		cp.PutWord(uint64(s.Inherit))
		if tag == tagView {
			putName(cp, s.Original().Label)
		} else {
			cp.Add(s)
		}
	}
}

func putName(cp *store.Checkpoint, label any) {
	name := objectOf(label).name()
	cp.PutWord(uint64(len(name)))
	cp.PutBytes(name)
}

func (r *Runner) resume() error {
	st, err := r.openStore()
	if err != nil {
		return err
	}
	if o := r.anyObject(); o != nil {
		return r.fail(errBusy, `resume needs an empty machine; drop "%s" first`, o.name())
	}
	err = st.Resume(r.cpu, r.memory, store.ScenarioKind, r.rebuild)
	for o := r.anyObject(); err != nil && o != nil; o = r.anyObject() {
		if o.space != nil {
			r.dropSpace(o.space)
		} else {
			r.dropSegment(o.segment)
		}
	}
	return err
}

// anyObject returns something that an empty machine would not have, or nil.
func (r *Runner) anyObject() *object {
	for s := range r.main.Segments {
		return objectOf(s.Label)
	}
	for sp := range r.memory.Spaces {
		if sp != r.main && sp.Label != nil {
			return objectOf(sp.Label)
		}
	}
	return nil
}

func (r *Runner) rebuild(in *store.Resumption) (err error) {
	var buffer [maxName]byte
	sp := r.main
	for tag := in.Word(); tag != tagEnd; tag = in.Word() {
		switch name := readName(in, &buffer); {
		case len(name) == 0 || tag > tagView:
			err = store.ErrCheckpoint
		case tag != tagSpace:
			err = r.rebuildSegment(in, name, sp, tag == tagView)
		case string(name) != string(objectOf(r.main.Label).name()):
			sp, err = r.addSpace(name)
		}
		if err != nil {
			return r.resumeError(err)
		}
	}
	return nil
}

// resumeError turns any refusal but a lack of memory into damage: an empty
// machine has no other reason to refuse what a machine once held.
func (r *Runner) resumeError(err error) error {
	r.why.Reset()
	if kindOf(err) == kindOf(cow.ErrNoMemory) {
		return err
	}
	return store.ErrCheckpoint
}

// readName returns an empty name if the stream has no valid one.
func readName(in *store.Resumption, buffer *[maxName]byte) []byte {
	length := in.Word()
	if length > maxName {
		return nil
	}
	in.Bytes(buffer[:length])
	for _, b := range buffer[:length] {
		if b == 0 || b == '\n' || b == '\r' {
			return nil
		}
	}
	return buffer[:length]
}

func (r *Runner) rebuildSegment(in *store.Resumption, name []byte, sp *cow.Space, isView bool) error {
	at, readOnly, inherit := in.Word(), in.Word(), in.Word()
	if at == 0 || readOnly > 1 || inherit > uint64(cow.InheritNone) {
		return store.ErrCheckpoint
	}
	var original *object
	if isView {
		var buffer [maxName]byte
		original = *r.names.link(readName(in, &buffer))
		if original == nil || original.segment == nil {
			return store.ErrCheckpoint
		}
	}
	o, err := r.newName(name)
	if err != nil {
		return err
	}
	var s *cow.Segment
	if p := (cow.Placement{Space: sp, At: mmu.Virt(at), Fixed: true, ReadOnly: readOnly == 1}); isView {
		s, err = original.segment.ShareLive(r.cpu, p)
	} else {
		s, err = in.Segment(p)
	}
	if err == nil {
		s.Inherit = cow.Inherit(inherit)
	}
	return r.bindSegment(o, s, err)
}
