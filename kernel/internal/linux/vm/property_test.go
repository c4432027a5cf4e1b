package vm_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/linuxtest"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

const readWrite = abi.ProtRead | abi.ProtWrite

// A world makes each change twice: to real memories and files, and to the model.
type world struct {
	*linuxtest.Harness
	*rand.Rand
	t         *rapid.T
	processes []*process
	files     []*file
	last      uint64 // no value is stored twice, but zero
}

func TestRandomChangesMatchTheModel(t *testing.T) {
	steps := []func(*world, *process){
		(*world).mapNew, (*world).mapNew, (*world).mapNew, (*world).unmap, (*world).protect, (*world).advise, (*world).discard, (*world).move,
		(*world).store, (*world).store, (*world).store, (*world).store, (*world).store, (*world).verify,
		(*world).fork, (*world).exit, (*world).snapshot, (*world).rollback, (*world).rollback, (*world).merge,
		(*world).write, (*world).truncate, (*world).punch, (*world).reflink, (*world).clean,
	}
	sim.Property(t, 150, func(t *rapid.T) {
		w := &world{Harness: linuxtest.New(t, sim.DrawConfig(t)), t: t}
		w.processes = []*process{{Memory: w.System.Main().VM.NewMemory()}}
		const straddlingChunks = mmu.Fanout - filePages/2
		w.files = []*file{w.newFile(0, filePages), w.newFile(0, filePages), w.newFile(straddlingChunks, filePages)}
		for _, seed := range sim.DrawSteps(t, 80) {
			if seed != 0 {
				// rapid favours a few small seeds, which would be the same few steps.
				w.Rand = rand.New(rand.NewPCG(seed, w.Random().Uint64()))
				w.As(mmu.CPUID(w.IntN(len(w.CPUs()))), func() { pick(w, steps)(w, pick(w, w.processes)) })
				w.CheckTLBs()
			}
		}
		w.Check()
		for _, p := range w.processes {
			w.verify(p)
			p.release()
		}
		for _, f := range w.files {
			linuxtest.Equal(w.Harness, "regions that show a file", [2]int{f.node.Mapped, f.node.MappedShared}, [2]int{})
			f.node.Release()
		}
		w.Finish()
	})
}

func pick[T any](w *world, from []T) T { return from[w.IntN(len(from))] }

func (w *world) someRange() (first, n int) {
	first = w.IntN(pages)
	return first, 1 + w.IntN(min(pages-first, filePages))
}

func (w *world) someProt() abi.Prot {
	return pick(w, []abi.Prot{0, abi.ProtRead, abi.ProtAll, readWrite, readWrite, readWrite, readWrite})
}

func (w *world) someValue() uint64 {
	w.last++
	if w.IntN(6) == 0 {
		return 0 // for merging
	}
	return w.last
}

// scarcely runs f, often with too little memory, and reports whether it succeeded.
func (w *world) scarcely(f func() abi.Errno) bool {
	c := w.System.Heap.CPU()
	switch w.IntN(12) {
	case 0:
		w.Squeeze(w.IntN(6), w.IntN(3))
	case 1, 2, 3:
		w.Frames.SetLimit(c, w.Frames.Usage(c).Counted+w.IntN(4))
	default:
		w.OK(f())
		return true
	}
	e := f()
	w.Relent()
	w.Frames.SetLimit(c, mmu.NoLimit)
	if e != 0 {
		w.t.Logf("  errno %d", e)
		w.verifyTables()
	}
	return e == 0
}

// insist is scarcely for a change that may be left half done, and is then made again.
func (w *world) insist(f func() abi.Errno) {
	if !w.scarcely(f) {
		w.OK(f())
	}
	w.verifyTables()
}

// verifyTables holds every memory to the rule that its tables allow no more than its layout.
func (w *world) verifyTables() {
	for _, p := range w.processes {
		for i := range pages {
			s := p.Space().SegmentAt(address(i))
			if s == nil {
				continue
			}
			allowed := cow.AccessOf(s.Walk(w.System.Heap.CPU(), cow.Offset(address(i)%cow.GiB))[mmu.Data])
			if r, ok := p.RegionAt(address(i)); allowed != cow.None && (!ok || r.Prot == 0) || allowed&cow.Write != 0 && r.Prot&abi.ProtWrite == 0 {
				w.Fatalf("the tables allow %d at page %d, where the layout has %v, %+v", allowed, i, ok, r)
			}
		}
	}
}

func (w *world) verify(p *process) {
	for i := range p.pages {
		pg := &p.pages[i]
		r, ok := p.RegionAt(address(i))
		if ok != pg.mapped || ok && (r.Prot != pg.prot || r.Flags != pg.flags || pg.file != nil && r.Offset(address(i)) != pg.file.offset(pg.index)) {
			w.Fatalf("page %d is in the region %v, %+v; want %+v", i, ok, r, *pg)
		}
		var got uint64
		if w.expect(p, i, cow.Read, vm.Get(p.Memory, address(i), &got)) && !slices.Contains(pg.values(), got) {
			w.Fatalf("page %d holds %d, want one of %v: %+v", i, got, pg.values(), *pg)
		}
	}
	for _, f := range w.files {
		for index := range f.size {
			var got uint64
			_, e := f.node.ReadInto(heap.Bytes(&got), f.offset(index))
			w.OK(e)
			linuxtest.Equal(w.Harness, "a page of a file", got, f.value(index))
		}
	}
}

// expect compares the outcome of a copy with the model's, and reports whether it succeeded.
func (w *world) expect(p *process, i int, want cow.Access, e abi.Errno) bool {
	fault := vm.Resolved
	if e != 0 {
		fault = p.Resolve(address(i), want)
	}
	if allowed := p.pages[i].faults(want); !slices.Contains(allowed, fault) || e != 0 && fault == vm.Resolved {
		w.Fatalf("access %d to page %d gave errno %d and fault %d, want one of %v: %+v", want, i, e, fault, allowed, p.pages[i])
	}
	return e == 0
}

func (w *world) store(p *process) {
	first, n := w.someRange()
	for i := first; i < first+n; i++ {
		value, e := w.someValue(), abi.Errno(0)
		w.t.Logf("%p: store %d to page %d", p, value, i)
		put := func() abi.Errno {
			e = vm.Put(p.Memory, address(i), value)
			if e == abi.ENOMEM {
				return abi.ENOMEM
			}
			return 0
		}
		if i != first {
			w.OK(put())
		} else if !w.scarcely(put) {
			continue
		}
		if w.expect(p, i, cow.Write, e) {
			p.pages[i].store(value)
		}
	}
}

func (w *world) newFile(first, size int) *file {
	f := &file{w.System.Main().Volume.Unnamed(&fs.Identity{}, fs.Root, []byte("f"), 0o600, false), first, size, map[int][]uint64{}}
	w.OK(f.node.Truncate(f.offset(size)))
	return f
}

func (w *world) mapNew(p *process) {
	first, n := w.someRange()
	pg := page{mapped: true, prot: w.someProt()}
	switch w.IntN(6) {
	case 0:
		pg.file, pg.flags = w.newFile(0, n), vm.Shared|vm.Anonymous
		defer pg.file.node.Release()
	case 1, 2:
		pg.flags = vm.Shared
		fallthrough
	case 3, 4:
		pg.file, pg.index = pick(w, w.files), w.IntN(filePages-n+2)
	}
	w.t.Logf("%p: map %d+%d as %+v", p, first, n, pg)
	mapping := vm.Mapping{Prot: pg.prot, Flags: pg.flags}
	if pg.file != nil {
		mapping.Node, mapping.Origin = pg.file.node, address(first)-mmu.Virt(pg.file.offset(pg.index))
	}
	w.insist(func() abi.Errno { return p.Map(span(first, n), mapping) })
	for i := first; i < first+n; i, pg.index = i+1, pg.index+1 {
		pg.forget()
		p.pages[i] = pg
	}
}

func (w *world) unmap(p *process) {
	first, n := w.someRange()
	w.t.Logf("%p: unmap %d+%d", p, first, n)
	w.insist(func() abi.Errno { return p.Unmap(span(first, n)) })
	clear(p.pages[first : first+n])
}

func (w *world) protect(p *process) {
	first, n := w.someRange()
	prot := w.someProt()
	w.t.Logf("%p: protect %d+%d as %d", p, first, n, prot)
	w.insist(func() abi.Errno { return p.Protect(span(first, n), prot) })
	p.eachMapped(first, n, func(pg *page) { pg.prot = prot })
}

func (w *world) advise(p *process) {
	first, n := w.someRange()
	flag, on := pick(w, []vm.Flags{vm.DontFork, vm.WipeOnFork, vm.WipeOnFork, vm.Locked}), w.IntN(4) > 0
	for i := first; i < first+n; i++ {
		if pg := &p.pages[i]; pg.mapped && (flag != vm.WipeOnFork || pg.file == nil) {
			w.t.Logf("%p: flag %d of page %d is %v", p, flag, i, on)
			w.insist(func() abi.Errno { return p.SetFlag(span(i, 1), flag, on) })
			pg.flags &^= flag
			if on {
				pg.flags |= flag
			}
		}
	}
}

func (w *world) discard(p *process) {
	first, n := w.someRange()
	w.t.Logf("%p: discard %d+%d", p, first, n)
	w.insist(func() abi.Errno { return p.Discard(span(first, n)) })
	p.eachMapped(first, n, (*page).forget)
}

func (w *world) move(p *process) {
	from, n := w.someRange()
	r, ok := p.RegionAt(address(from))
	if !ok {
		return
	}
	n = min(n, int((r.End-address(from))/pageSize))
	to, keep := w.IntN(pages-n+1), w.IntN(3) == 0
	if span(to, n).Overlaps(span(from, n)) {
		return
	}
	w.t.Logf("%p: move %d+%d to %d, keep %v", p, from, n, to, keep)
	if w.scarcely(func() abi.Errno { return p.Move(span(to, n), span(from, n), keep) }) {
		copy(p.pages[to:], p.pages[from:from+n])
	} else { // Move does not say what a failure leaves of either range
		w.OK(p.Unmap(span(to, n)).Or(p.Unmap(span(from, n))))
		clear(p.pages[to : to+n])
		keep = false
	}
	p.eachMapped(from, n, (*page).forget)
	if !keep {
		clear(p.pages[from : from+n])
	}
}

// copied returns what makes returns, often with too little memory.
func (w *world) copied(makes func() *vm.Memory) (mem *vm.Memory) {
	w.scarcely(func() abi.Errno {
		if mem = makes(); mem == nil {
			return abi.ENOMEM
		}
		return 0
	})
	return mem
}

func (w *world) fork(p *process) {
	if mem := w.copied(p.Fork); mem != nil {
		w.processes = append(w.processes, p.forked(mem))
		w.t.Logf("%p: fork %p", p, w.processes[len(w.processes)-1])
	}
}

func (w *world) exit(p *process) {
	w.t.Logf("%p: exit, or release a snapshot", p)
	if len(p.snapshots) > 1 {
		p.snapshots[0].Release()
		p.snapshots = p.snapshots[1:]
	} else if len(w.processes) > 1 {
		w.verify(p)
		w.processes = slices.DeleteFunc(w.processes, func(q *process) bool { return q == p })
		w.Squeeze(0, 0)
		p.release()
		w.Relent()
	}
}

func (w *world) snapshot(p *process) {
	if mem := w.copied(p.Snapshot); mem != nil {
		w.t.Logf("%p: snapshot", p)
		p.snapshots = append(p.snapshots, &process{Memory: mem, pages: p.pages})
	}
	// No shared mapping may be placed where a rollback would put private memory.
	if r, ok := p.Gap(pageSize, span(0, pages), true); ok {
		i := (r.Start - base) / pageSize
		if p.pages[i].mapped || slices.ContainsFunc(p.snapshots, func(s *process) bool { return s.pages[i].mapped && !s.pages[i].shared() }) {
			w.Fatalf("page %d is offered for a shared mapping", i)
		}
	}
}

func (w *world) rollback(p *process) {
	if len(p.snapshots) == 0 {
		w.snapshot(p)
		return
	}
	which, keepPages := w.IntN(len(p.snapshots)), w.IntN(2) == 0
	w.t.Logf("%p: roll back to %d, keeping pages: %v", p, which, keepPages)
	if to := p.snapshots[which]; w.scarcely(func() abi.Errno { return p.Rollback(to.Memory, keepPages) }) {
		p.rolledBack(to)
	}
	w.verify(p)
}

func (w *world) merge(p *process) {
	w.t.Logf("merge")
	p.Mergeable = true
	linuxtest.Equal(w.Harness, "mergeable", w.System.Catalog.Mergeable(), true)
	w.System.Memories.Merge()
}

func (w *world) write(*process) {
	f, index, value := pick(w, w.files), w.IntN(filePages), w.someValue()
	if index < f.size {
		w.t.Logf("write %d to page %d of %p", value, index, f)
		w.insist(func() abi.Errno { return f.node.WriteBytes(f.offset(index), heap.Bytes(&value)) })
		f.set(index, value)
	}
}

func (w *world) truncate(*process) {
	f, size := pick(w, w.files), min(filePages, w.IntN(2*filePages))
	w.t.Logf("truncate %p to %d", f, size)
	w.insist(func() abi.Errno { return f.node.Truncate(f.offset(size)) })
	resized(f, size, w.processes)
}

func (w *world) punch(*process) {
	f, index, n := pick(w, w.files), w.IntN(filePages), 1+w.IntN(4)
	w.t.Logf("punch %d+%d of %p", index, n, f)
	w.insist(func() abi.Errno { return f.node.Punch(f.offset(index), fs.Offset(n)*pageSize) })
	for i := range n {
		f.set(index+i, 0)
	}
}

func (w *world) reflink(*process) {
	to, from := w.files[0], w.files[1]
	if to.size > from.size || to.size == from.size && w.IntN(2) == 0 {
		to, from = from, to
	}
	w.t.Logf("reflink %p to %p", from, to)
	w.insist(func() abi.Errno { return to.node.Clone(from.node) })
	resized(to, 0, w.processes)
	for to.size = 0; to.size < from.size; to.size++ {
		to.set(to.size, from.value(to.size))
	}
}

func (w *world) clean(*process) {
	w.t.Logf("clean")
	w.insist(w.System.Main().Volume.Clean)
	for _, f := range w.files {
		linuxtest.Equal(w.Harness, "a clean file may have dirty pages", f.node.MayHaveDirty(), false)
	}
}
