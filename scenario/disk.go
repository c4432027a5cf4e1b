package scenario

import (
	"pathcopy/cow"
	"pathcopy/mmu"
	"pathcopy/store"
)

// This file has the commands for layers. Those for checkpoints are in checkpoint.go.

// A disk is the machine's store, which a script opens when it first needs it.
type disk struct {
	open  func(*mmu.CPU) (*store.Store, error) // nil if there is no disk
	store *store.Store                         // once it has been opened
}

// AttachDisk gives the machine a disk. open returns its store, and opens that if
// need be. The Runner closes it at the end of each script.
func (r *Runner) AttachDisk(open func(*mmu.CPU) (*store.Store, error)) { r.disk.open = open }

func (r *Runner) hasDisk() bool { return r.disk.open != nil }

func (r *Runner) openStore() (*store.Store, error) {
	if !r.hasDisk() {
		return nil, r.fail(errMissing, "the machine has no disk; give it one with -disk FILE")
	}
	st, err := r.disk.open(r.cpu)
	if err == nil {
		r.disk.store = st
	}
	return st, err
}

func (r *Runner) closeStore() {
	if r.disk.store != nil {
		r.disk.store.Close(r.cpu)
	}
}

func (r *Runner) save() error {
	s, err := r.segment(argSeg)
	if err != nil {
		return err
	}
	st, err := r.openStore()
	if err != nil {
		return err
	}
	options := store.SaveOptions{Full: r.has(flagFull), Force: r.has(flagForce)}
	meantDiff := s.Parent() != cow.NoLayer && !options.Full
	saved, err := st.Save(r.cpu, r.memory, s, r.word(argLayer), options)
	if err == nil && meantDiff && !saved.IsDiff {
		r.out.Printf("the parent layer is gone or damaged, so \"%s\" is a full save\n", r.word(argLayer))
	}
	r.now.cost[keyPages] = saved.Pages
	return r.explainLayer(st, err)
}

func (r *Runner) load() error {
	st, err := r.openStore()
	if err != nil {
		return err
	}
	o, p, err := r.place(argSeg, r.main)
	if err != nil {
		return err
	}
	s, err := st.Load(r.cpu, r.memory, r.word(argLayer), p)
	return r.explainLayer(st, r.bindSegment(o, s, err))
}

// explainLayer puts the name of the layer into an error of the store.
func (r *Runner) explainLayer(st *store.Store, err error) error {
	name := r.word(argLayer)
	switch culprit := st.Culprit(); {
	case err == store.ErrLayerExists:
		return r.fail(store.ErrLayerExists, `there is a layer "%s" already; add force to replace it`, name)
	case err == store.ErrNoLayer:
		r.fail(store.ErrNoLayer, `there is no layer "%s"`, name)
		var g guess[[]byte]
		st.Layers(r.cpu, func(l *store.Layer) {
			if !l.Replaced {
				g.offer(name, l.Name())
			}
		})
		suggest(&r.parser, g)
	case err != store.ErrCorrupt || culprit == nil:
	case culprit.Replaced:
		return r.fail(store.ErrCorrupt, `a block is damaged in the replaced layer "%s", on which "%s" rests`, culprit.Name(), name)
	case string(culprit.Name()) != string(name):
		return r.fail(store.ErrCorrupt, `a block is damaged in the layer "%s", on which "%s" rests`, culprit.Name(), name)
	default:
		return r.fail(store.ErrCorrupt, `a block is damaged in the layer "%s"`, name)
	}
	return err
}
