package cow_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"pathcopy/cow"
	"pathcopy/internal/testkit/sim"
	"pathcopy/mmu"
)

// This test follows the whole API, much of which no scenario can reach, in a
// model whose snapshots are eager copies. Each step runs on any CPU, perhaps
// with too few frames, and is followed by a check of the tables and the TLBs.
func TestRandomOperationsAgreeWithEagerCopies(t *testing.T) {
	sim.Property(t, 150, func(t *rapid.T) {
		config := sim.DrawConfig(t)
		source := rand.NewPCG(0, 0)
		m := &model{world: worldOn(t, sim.New(t, config)), Rand: rand.New(source), log: t.Logf,
			of: map[*cow.Segment]*eager{}, tagged: map[mmu.Tag]mmu.Table{}}
		for i, seed := range sim.DrawSteps(t, 100) {
			source.Seed(seed, uint64(i))
			if seed != 0 {
				m.onAnyCPU(m.step)
			}
		}
		for _, s := range m.all() {
			m.onAnyCPU(func() { m.audit(s) })
		}
		m.finish()
	})
}

// eager is a segment in the model. Only the first word of a page is ever stored to.
type eager struct {
	words       map[cow.Offset]word
	protections []protection // the last that holds a page decides
	parent      cow.LayerID
	saved       *eager // what the parent holds
}

type word struct {
	value uint64
	live  *uint64 // if not nil, it stands for value
}

type protection struct {
	start, end cow.Offset
	access     cow.Access
}

func newEager(a cow.Access) *eager {
	return &eager{words: map[cow.Offset]word{}, protections: []protection{{0, 1 << 47, a}}}
}

func (e *eager) clone() *eager {
	return &eager{maps.Clone(e.words), slices.Clone(e.protections), e.parent, e.saved}
}

func (e *eager) access(off cow.Offset) cow.Access {
	for _, p := range slices.Backward(e.protections) {
		if p.start <= off && off < p.end {
			return p.access
		}
	}
	panic("the first protection holds every page")
}

func (e *eager) load(off cow.Offset) uint64 {
	if live := e.words[off].live; live != nil {
		return *live
	}
	return e.words[off].value
}

func (e *eager) store(off cow.Offset, value uint64) {
	if live := e.words[off].live; live != nil {
		*live = value
	} else {
		e.words[off] = word{value: value}
	}
}

func (e *eager) protect(off, length cow.Offset, a cow.Access) {
	e.protections = append(e.protections, protection{off, off + length, a})
}

func (e *eager) discard(off, length cow.Offset) {
	maps.DeleteFunc(e.words, func(at cow.Offset, _ word) bool { return off <= at && at < off+length })
}

type model struct {
	world
	*rand.Rand
	log    func(string, ...any)
	of     map[*cow.Segment]*eager
	tagged map[mmu.Tag]mmu.Table // what each frame held when it was tagged
	serial uint64
}

func pick[T any](m *model, from ...T) T { return from[m.IntN(len(from))] }

func (m *model) onAnyCPU(f func()) {
	m.On(pick(m, m.CPUs()...).ID, func(c *mmu.CPU) {
		m.c = c
		f()
	})
	m.c = m.CPU(0)
}

func (m *model) all() (all []*cow.Segment) {
	for sp := range m.Memory.Spaces {
		all = slices.AppendSeq(all, sp.Segments)
	}
	return all
}

var landmarks = []cow.Offset{0, page, 2 * page, table - page, table, table + page, gib - page, gib, gib + page, 2*gib - page}

func (m *model) somePage(s *cow.Segment) cow.Offset {
	return pick(m, landmarks[:pick(m, 2, 6, len(landmarks))]...) % s.Size()
}

func (m *model) someRange(s *cow.Segment) (off, length cow.Offset) {
	off = m.somePage(s)
	return off, min(s.Size()-off, pick[cow.Offset](m, page, page, 3*page, table, gib, 2*gib))
}

func (m *model) someAccess() cow.Access {
	return pick(m, cow.ReadWrite, cow.ReadWrite, cow.ReadWrite, cow.ReadWrite|cow.Exec, cow.Read, cow.Read|cow.Exec, cow.None)
}

func (m *model) somePlace() cow.Placement {
	return cow.Placement{Space: pick(m, slices.Collect(m.Memory.Spaces)...), ReadOnly: m.IntN(10) == 0}
}

// try runs an operation, now and then with few frames or none, and reports
// whether it was carried out. Short of that it must fail as wanted.
func (m *model) try(want error, op func() error) bool {
	short := m.IntN(6) == 0
	if short {
		m.Frames.SetLimit(m.c, m.frames()+m.IntN(3))
	}
	err := op()
	m.Frames.SetLimit(m.c, mmu.NoLimit)
	if !short || want != nil || err != cow.ErrNoMemory {
		m.refused(err, want)
	}
	return err == nil
}

func authority(s *cow.Segment) error {
	if s.ReadOnly() {
		return cow.ErrNoAuthority
	}
	return nil
}

var steps = []struct {
	name   string
	weight int
	run    func(*model, *cow.Segment)
}{
	{"store", 14, (*model).storeSome}, {"audit", 5, (*model).audit}, {"edit", 5, (*model).edit},
	{"duplicate", 6, (*model).duplicate}, {"drop", 3, (*model).drop}, {"restore", 4, (*model).restore},
	{"fork", 1, (*model).forkSome}, {"map", 2, (*model).mapSome}, {"live", 1, (*model).makeLive},
	{"claim", 2, (*model).claim}, {"save", 3, (*model).save}, {"tag", 2, (*model).tag},
	{"merge", 1, func(m *model, _ *cow.Segment) { m.Memory.Merge(m.c) }},
}

func (m *model) step() {
	all := m.all()
	if len(all) == 0 || m.IntN(40) == 0 {
		a := m.someAccess()
		m.of[m.made(m.Memory.NewSegment(m.c, pick[cow.Offset](m, gib, 2*gib, 2*gib), a, m.somePlace()))] = newEager(a)
		return
	}
	var choices []int
	for i, step := range steps {
		choices = append(choices, slices.Repeat([]int{i}, step.weight)...)
	}
	s, step := pick(m, all...), steps[pick(m, choices...)]
	m.log("CPU %d: %s, segment %d", m.c.ID, step.name, slices.Index(all, s))
	step.run(m, s)
	if len(all) > 5 {
		m.drop(pick(m, m.all()...))
	}
	m.check()
}

func (m *model) storeSome(s *cow.Segment) {
	start, e := m.somePage(s), m.of[s]
	end := min(s.Size(), start+pick[cow.Offset](m, 1, 1, 1, 1, 1, 2, 3, mmu.InvlpgCeiling+2)*page)
	for off := start; off < end; off += page {
		want, value := authority(s), pick(m, 0, 1, m.Uint64())
		if want == nil && e.access(off)&cow.Write == 0 {
			want = cow.ErrProtected
		}
		if m.try(want, func() error { return m.tryStore(s, off, value) }) {
			e.store(off, value)
		}
	}
}

func (m *model) edit(s *cow.Segment) {
	off, length := m.someRange(s)
	a, e := m.someAccess(), m.of[s]
	switch m.IntN(3) {
	case 0:
		if m.try(authority(s), func() error { return s.Protect(m.c, off, length, a) }) {
			e.protect(off, length, a)
		}
	case 1:
		if m.try(authority(s), func() error { return s.Discard(m.c, off, length) }) {
			e.discard(off, length)
		}
	case 2:
		if m.try(authority(s), func() error { return s.Reset(m.c, off, length, a) }) {
			e.discard(off, length)
			e.protect(off, length, a)
		}
	}
}

func (m *model) duplicate(s *cow.Segment) {
	p, e := m.somePlace(), m.of[s].clone()
	var dup *cow.Segment
	switch m.IntN(6) {
	case 0:
		dup, e = m.made(s.ShareLive(m.c, p)), m.of[s]
	case 1:
		if !m.try(nil, func() (err error) { dup, err = s.Copy(m.c, p); return err }) {
			return
		}
		for off := range e.words {
			e.words[off] = word{value: e.load(off)}
		}
		e.parent, e.saved = cow.NoLayer, nil
	case 2:
		dup = m.made(m.adopt(m.hold(s), s.Parent(), p))
	default:
		dup = m.made(s.Snapshot(m.c, p))
	}
	m.of[dup] = e
}

func (m *model) drop(s *cow.Segment) {
	if s.Space() != m.space && len(m.all()) < 4 {
		s.Space().Drop(m.c)
	} else {
		s.Drop(m.c)
	}
}

func (m *model) restore(s *cow.Segment) {
	from, want := pick(m, m.all()...), authority(s)
	if want == nil && from.Size() != s.Size() {
		want = cow.ErrSizesDiffer
	}
	if how := pick(m, s.Restore, s.Rewind); m.try(want, func() error { return how(m.c, from) }) {
		*m.of[s] = *m.of[from].clone()
	}
}

func (m *model) forkSome(s *cow.Segment) {
	s.Inherit = cow.Inherit(m.IntN(4))
	child, err := s.Space().Fork(m.c)
	m.ok(err)
	for s := range s.Space().Segments {
		switch inherited := child.SegmentAt(s.Address(0)); s.Inherit {
		case cow.InheritCopy:
			m.of[inherited] = m.of[s].clone()
		case cow.InheritShare:
			m.of[inherited] = m.of[s]
		case cow.InheritZero:
			m.of[inherited] = newEager(cow.ReadWrite)
		case cow.InheritNone:
			m.equal("a segment that is not inherited", inherited, nil)
		}
	}
}

func (m *model) mapSome(s *cow.Segment) {
	from, a := pick(m, m.all()...), m.someAccess()
	off, length := m.someRange(s)
	fromOff := m.somePage(from)
	length = min(length, from.Size()-fromOff)
	e, source := m.of[s], m.of[from]
	if s.ReadOnly() || e == source && off < fromOff+length && fromOff < off+length {
		return
	}
	m.ok(s.Map(m.c, off, from, fromOff, length, a))
	e.discard(off, length)
	e.protect(off, length, a)
	for at, w := range maps.Clone(source.words) {
		if fromOff <= at && at < fromOff+length {
			e.words[off+at-fromOff] = w
		}
	}
}

func (m *model) makeLive(s *cow.Segment) {
	off, a := m.somePage(s), m.someAccess()
	m.refused(s.MakeLive(m.c, off, page, a), authority(s))
	if !s.ReadOnly() {
		m.of[s].protect(off, page, a)
		m.of[s].words[off] = word{live: new(uint64)}
	}
}

func (m *model) claim(s *cow.Segment) {
	off, value := m.somePage(s), m.Uint64()
	var f mmu.Frame
	if m.try(authority(s), func() (err error) { f, err = s.Claim(m.c, off); return err }) {
		*m.Frames.Words(f) = [page / 8]uint64{value}
		m.of[s].store(off, value)
	}
}

func (m *model) save(s *cow.Segment) {
	m.serial++
	e, layer := m.of[s], cow.LayerID(m.serial)
	saved := e.clone()
	if slices.ContainsFunc(slices.Collect(maps.Values(e.words)), func(w word) bool { return w.live != nil }) {
		return
	}
	if m.IntN(2) == 0 {
		s.MarkLoaded(m.c, layer)
	} else {
		frozen := m.snapshot(s)
		for range m.IntN(3) {
			m.storeSome(s)
		}
		s.MarkSaved(m.c, frozen, layer)
		frozen.Drop(m.c)
	}
	e.parent, e.saved = layer, saved
}

// meaning returns what a checkpoint would write for a frame.
func (m *model) meaning(f mmu.Frame, level mmu.Level) mmu.Table {
	words := *m.Frames.Table(f)
	for i := 0; i < len(words) && level > mmu.Data; i++ {
		words[i] &^= mmu.Writable
	}
	return words
}

func (m *model) tag(s *cow.Segment) {
	for _, root := range m.hold(s) {
		m.eachEntry(&root, mmu.Directory, func(e *mmu.Entry, level mmu.Level) {
			if !e.Has(cow.Live) {
				m.serial++
				m.tagged[mmu.Tag(m.serial)] = m.meaning(e.Frame(), level)
				m.Memory.Tag(e, mmu.Tag(m.serial))
			}
		})
		m.Memory.Release(m.c, root, mmu.Directory)
	}
}

func (m *model) audit(s *cow.Segment) {
	e := m.of[s]
	m.equal("the parent layer", s.Parent(), e.parent)
	pages := slices.Concat(landmarks, slices.Collect(maps.Keys(e.words)))
	if e.saved != nil {
		pages = slices.AppendSeq(pages, maps.Keys(e.saved.words))
	}
	slices.Sort(pages)
	for _, off := range slices.Compact(pages) {
		if off < s.Size() {
			m.auditPage(s, off)
		}
	}
	for off := cow.Offset(0); off < s.Size(); off += gib {
		m.eachEntry(new(s.Root(off)), mmu.Directory, func(e *mmu.Entry, level mmu.Level) {
			if tag := m.Frames.Tag(e.Frame()); tag != 0 && m.tagged[tag] != m.meaning(e.Frame(), level) {
				m.Fatalf("the %v in frame %#x has changed, and kept its tag", level, e.Frame())
			}
		})
	}
}

func (m *model) auditPage(s *cow.Segment, off cow.Offset) {
	e, p := m.of[s], s.Walk(m.c, off)
	a := e.access(off)
	if _, err := m.tryLoad(s, off); cow.AccessOf(p[mmu.Data]) != a || (err == nil) != (a != cow.None) ||
		(m.Fetch(m.c, s.Address(off)) == nil) != (a&cow.Exec != 0) {
		m.Fatalf("the page at %#x does not have the protection %d: its path is %#x", off, a, p)
	}
	if a != cow.None {
		m.want(s, off, e.load(off))
	}
	switch {
	case e.saved == nil:
	case e.load(off) != e.saved.load(off) && !m.changed(s, off):
		m.Fatalf("the bytes at %#x differ from the parent layer, and are not marked: the path is %#x", off, p)
	case a != e.saved.access(off) && !(p[mmu.Directory] & p[mmu.PageTable]).Has(cow.Changed):
		m.Fatalf("the protection at %#x differs from the parent layer, and is not marked: the path is %#x", off, p)
	}
}
