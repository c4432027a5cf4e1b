package vm

import (
	"testing"

	"pgregory.net/rapid"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// The model covers a few pages on each side of a GiB boundary.
const (
	pages     = 12
	filePages = 3
	base      = mmu.Virt(2*cow.GiB - pages/2*mmu.PageSize)
)

// A page of the model holds only its first byte.
type page struct {
	mapped, pastEnd, fromFile bool
	prot                      abi.Prot
	flags                     Flags
	value, original           byte
	shared                    *byte
}

func (p *page) cell() *byte {
	if p.shared != nil {
		return p.shared
	}
	return &p.value
}

type pair struct {
	real  *Memory
	model [pages]page
}

type tester struct {
	*rapid.T
	machine Machine
	file    *Object
	pairs   []*pair
}

func span(first, n int) Range { return Span(base+mmu.Virt(first)*mmu.PageSize, Size(n)*mmu.PageSize) }

func (t *tester) must(e abi.Errno) {
	if e != 0 {
		t.Fatalf("errno %d", e)
	}
}

func (t *tester) draw(low, high int) int { return rapid.IntRange(low, high).Draw(t.T, "n") }

// step does one random thing to one of the memories, and to its model.
func (t *tester) step() {
	p, first := t.pairs[t.draw(0, len(t.pairs)-1)], t.draw(0, pages-1)
	n := t.draw(1, pages-first)
	r, part := span(first, n), p.model[first:][:n]
	prot := []abi.Prot{0, abi.ProtRead, abi.ProtRead | abi.ProtWrite}[t.draw(0, 2)]
	each := func(change func(i int, p *page)) {
		for i := range part {
			change(i, &part[i])
		}
	}
	switch t.draw(0, 10) {
	case 0:
		t.must(p.real.Map(r, Mapping{Prot: prot}))
		each(func(_ int, p *page) { *p = page{mapped: true, prot: prot} })
	case 1:
		t.must(p.real.Map(r, Mapping{Object: t.file, Origin: r.Start, Prot: prot}))
		each(func(i int, p *page) {
			*p = page{mapped: true, fromFile: true, pastEnd: i >= filePages, prot: prot, value: byte(i + 1), original: byte(i + 1)}
		})
	case 2:
		o, e := t.machine.NewShared(r.Size())
		t.must(e)
		t.must(p.real.Map(r, Mapping{Object: o, Origin: r.Start, Prot: prot}))
		t.machine.Release(o)
		each(func(_ int, p *page) { *p = page{mapped: true, prot: prot, shared: new(byte)} })
	case 3:
		t.must(p.real.Unmap(r))
		clear(part)
	case 4:
		t.must(p.real.Protect(r, prot))
		each(func(_ int, p *page) { p.prot = prot })
	case 5:
		t.must(p.real.Discard(r))
		each(func(_ int, p *page) { p.value = p.original })
	case 6:
		flag := DontFork
		if one := &part[0]; !one.fromFile && one.shared == nil && n%2 == 0 {
			flag = WipeOnFork
		}
		t.must(p.real.SetFlag(span(first, 1), flag, true))
		part[0].flags |= flag
	case 7:
		t.fork(p)
	case 8:
		t.rollBack(p, t.pairs[t.draw(0, len(t.pairs)-1)])
	case 9:
		t.move(p, first, n)
	case 10:
		p.real.Enter()
		each(func(i int, model *page) {
			if b, fault := p.real.Bytes(span(first+i, 1).Start, cow.Write); fault == Resolved {
				b[0] += 16
				*model.cell() += 16
			}
		})
	}
}

func (t *tester) fork(parent *pair) {
	real, e := parent.real.Fork()
	t.must(e)
	child := &pair{real, parent.model}
	for i := range child.model {
		if p := &child.model[i]; p.flags&DontFork != 0 {
			*p = page{}
		} else if p.flags&WipeOnFork != 0 {
			p.value = 0
		}
	}
	t.pairs = append(t.pairs, child)
}

func (t *tester) rollBack(p, to *pair) {
	t.must(p.real.Rollback(to.real, t.draw(0, 1) == 1))
	for i := range p.model {
		if p.model[i].shared == nil {
			p.model[i] = to.model[i]
		}
	}
}

func (t *tester) move(p *pair, first, n int) {
	target, from := t.draw(0, pages-n), span(first, n)
	if r := p.real.RegionAt(from.Start); r != nil && r.End >= from.End && !from.Overlaps(span(target, n)) {
		t.must(p.real.Move(span(target, n), from))
		copy(p.model[target:], p.model[first:][:n])
		clear(p.model[first:][:n])
	}
}

func (t *tester) compare(p *pair) {
	p.real.Enter()
	hole := pages
	for i := pages - 1; i >= 0; i-- {
		model, want := &p.model[i], Resolved
		switch {
		case !model.mapped:
			want, hole = Unmapped, i
		case model.prot == 0:
			want = Forbidden
		case model.pastEnd:
			want = PastEnd
		}
		b, got := p.real.Bytes(span(i, 1).Start, cow.Read)
		if got != want || got == Resolved && b[0] != *model.cell() {
			t.Fatalf("page %d: got fault %d and %v, want %+v", i, got, b[:min(1, len(b))], model)
		}
		if got == Resolved && model.prot&abi.ProtWrite == 0 {
			if _, got := p.real.Bytes(span(i, 1).Start, cow.Write); got != Forbidden {
				t.Fatalf("page %d is read-only, and a store gave fault %d", i, got)
			}
		}
		if got := p.real.Mapped(span(i, pages-i)); got != span(i, hole-i) {
			t.Fatalf("from page %d, %x is mapped; the first hole is page %d", i, got, hole)
		}
	}
	for r := p.real.layout.first; r != nil && r.next != nil; r = r.next {
		if r.next.End > r.Start || r.next.End == r.Start && r.next.Mapping == r.Mapping {
			t.Fatalf("the regions %x and %x overlap, or should be one", r.next.Range, r.Range)
		}
	}
}

func TestAgainstAPageByPageModel(outer *testing.T) {
	m := sim.New(outer, sim.Config{})
	c := m.CPU(0)
	contents := make([]byte, (filePages-1)*mmu.PageSize+1)
	for i := range filePages {
		contents[i*mmu.PageSize] = byte(i + 1)
	}
	sim.Property(outer, 200, func(rt *rapid.T) {
		t, before := &tester{T: rt}, m.Frames.Usage(c).Counted
		t.machine.CPU = c
		if err := t.machine.Open(&m.Memory); err != nil {
			t.Fatal(err)
		}
		real, e := t.machine.NewMemory()
		t.must(e)
		t.pairs = []*pair{{real: real}}
		t.file, e = t.machine.NewFile(contents)
		t.must(e)
		for range 60 {
			t.step()
			for _, p := range t.pairs {
				t.compare(p)
			}
		}
		for _, p := range t.pairs {
			p.real.Release()
		}
		t.machine.Release(t.file)
		t.machine.Close()
		if after := m.Frames.Usage(c).Counted; after != before {
			t.Fatalf("%d frames leaked", after-before)
		}
	})
}
