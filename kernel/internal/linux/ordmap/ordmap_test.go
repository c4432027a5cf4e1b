package ordmap

import (
	"maps"
	"slices"
	"testing"

	"pathcopy/internal/testkit/sim"
	"pathcopy/kernel/internal/linux/biglock"
	"pathcopy/kernel/internal/linux/heap"
)

// A value is a number, with a summary: how many nodes are at and below its own.
type value struct{ number, nodes int }

// A grove is a forest that counts the nodes which hold a value.
type grove struct {
	Forest[value]
	*testing.T
	m    *sim.Machine
	held int
	memo Memo[value]
}

func newGrove(t *testing.T) *grove {
	g := &grove{T: t, m: sim.New(t, sim.Config{})}
	g.Forest = Forest[value]{
		Heap:      new(heap.Heap),
		Hold:      func(*value) { g.held++ },
		Release:   func(*heap.Heap, *value) { g.held-- },
		Summarize: func(n *Node[value]) { n.Value.nodes = 1 + nodes(n.Left) + nodes(n.Right) },
	}
	g.Heap.Lock = new(biglock.Lock)
	g.Heap.Lock.Acquire(g.m.CPU(0))
	return g
}

func nodes(n *Node[value]) int {
	if n == nil {
		return 0
	}
	return n.Value.nodes
}

func (g *grove) finish(all ...*Map[value]) {
	for _, m := range all {
		g.Clear(m)
	}
	g.Close()
	if g.Heap.Close() != 0 || g.held != 0 {
		g.Errorf("%d nodes and %d values have leaked", g.Heap.Close(), g.held)
	}
}

// reserveExactly leaves no spare node beyond those that Reserve asks for, and keeps
// none that is freed. A change that needs more finds a nil pointer.
func (g *grove) reserveExactly(m *Map[value], changes int) {
	g.Close()
	if !g.Reserve(m, changes) {
		g.Fatal("out of memory")
	}
	g.wanted = 0
}

func keyOf(i int) Key { return Key{Major: uint64(i / 16), Minor: uint64(i%16) - 8} }

func compare(a, b Key) int {
	if a.Less(b) {
		return -1
	} else if b.Less(a) {
		return +1
	}
	return 0
}

// recount checks the nodes at and below n, and adds up the pointers to each.
func (g *grove) recount(n *Node[value], users map[*Node[value]]int32) {
	if n == nil {
		return
	}
	users[n]++
	if users[n] > 1 {
		return
	}
	if n.height != 1+max(n.Left.level(), n.Right.level()) || n.balanceFactor() < -1 || n.balanceFactor() > 1 || g.Summarize != nil && n.Value.nodes != 1+nodes(n.Left)+nodes(n.Right) {
		g.Fatalf("the node %+v is out of balance, or out of date", *n)
	}
	g.recount(n.Left, users)
	g.recount(n.Right, users)
}

type pair struct {
	Map[value]
	want map[Key]int
}

func (g *grove) verify(p *pair, probe Key) {
	keys := slices.SortedFunc(maps.Keys(p.want), compare)
	all := slices.Collect(p.All)
	if p.Len != len(keys) || !slices.EqualFunc(all, keys, func(n *Node[value], k Key) bool { return n.Key == k && n.Value.number == p.want[k] }) {
		g.Fatalf("a map has %d entries, which are not %v", p.Len, p.want)
	}
	i, found := slices.BinarySearchFunc(keys, probe, compare)
	around := slices.Concat([]*Node[value]{nil}, all, []*Node[value]{nil})[i:]
	after := around[1]
	if found {
		after = around[2]
	}
	if p.Before(probe) != around[0] || p.Ceiling(probe) != around[1] || p.After(probe) != after || (p.Get(probe) != nil) != found {
		g.Fatalf("the wrong neighbours of %v", probe)
	}
}

func (g *grove) verifyDiff(a, b *pair) {
	var got, want [][2]*Node[value]
	Diff(&a.Map, &b.Map, func(inA, inB *Node[value]) bool {
		got = append(got, [2]*Node[value]{inA, inB})
		return true
	})
	byKey := map[Key][2]*Node[value]{}
	for side, p := range []*pair{a, b} {
		for n := range p.All {
			both := byKey[n.Key]
			both[side] = n
			byKey[n.Key] = both
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(byKey), compare) {
		if both := byKey[key]; both[0] != both[1] {
			want = append(want, both)
		}
	}
	if !slices.Equal(got, want) {
		g.Fatalf("Diff gives %d keys, which are not the %d that differ", len(got), len(want))
	}
}

func TestRandomChangesMatchEagerCopies(t *testing.T) {
	t.Run("with summaries", func(t *testing.T) { newGrove(t).changeAtRandom() })
	t.Run("without", func(t *testing.T) {
		g := newGrove(t)
		g.Summarize = nil
		g.changeAtRandom()
	})
}

func (g *grove) changeAtRandom() {
	const keys = 96
	random := g.m.Random()
	pairs := [3]pair{{want: map[Key]int{}}, {want: map[Key]int{}}, {want: map[Key]int{}}}
	for step := range 3000 {
		p, other := &pairs[random.IntN(len(pairs))], &pairs[random.IntN(len(pairs))]
		if random.IntN(3) == 0 {
			clone := other.Clone()
			g.Clear(&p.Map)
			p.Map, p.want = clone, maps.Clone(other.want)
		}
		changes := 1 + random.IntN(4)
		g.reserveExactly(&p.Map, changes)
		for range changes {
			switch key, shrinking := keyOf(random.IntN(keys)), step/500%2 == 1; {
			case shrinking == (random.IntN(8) > 0):
				g.Delete(&p.Map, key)
				delete(p.want, key)
			case p.Get(key) != nil && random.IntN(2) == 0:
				g.Edit(&p.Map, key).number, p.want[key] = step, step
			default:
				g.Put(&p.Map, key, value{number: step})
				p.want[key] = step
			}
			for _, q := range []*pair{other, p} {
				for i := range 4 {
					if key := keyOf(i * 17); g.memo.Get(&g.Forest, &q.Map, key) != q.Get(key) {
						g.Fatalf("the memo is out of date for %v", key)
					}
				}
			}
		}

		users := map[*Node[value]]int32{}
		for i := range pairs {
			g.recount(pairs[i].Root, users)
			g.verify(&pairs[i], keyOf(random.IntN(keys)))
		}
		for n, want := range users {
			if n.users != want || g.held != len(users) {
				g.Fatalf("a node counts %d users, and has %d; %d nodes hold %d values", n.users, want, len(users), g.held)
			}
		}
		g.verifyDiff(p, other)
	}
	g.finish(&pairs[0].Map, &pairs[1].Map, &pairs[2].Map)
}

func TestAMemoKeepsManyLookUps(t *testing.T) {
	g := newGrove(t)
	var m Map[value]
	for i := range uint64(len(g.memo)) {
		g.reserveExactly(&m, 1)
		g.Put(&m, Key{Minor: i}, value{})
	}
	for n := range m.All {
		g.memo.Get(&g.Forest, &m, n.Key)
	}
	for _, l := range g.memo {
		if l.value == nil {
			t.Fatal("consecutive keys have pushed each other out")
		}
	}
	g.finish(&m)
}

// sparsest returns the tree of a height that has the fewest nodes. To delete its last
// key takes a rotation at every level on the way.
func (g *grove) sparsest(height int32, next *uint64) *Node[value] {
	if height <= 0 {
		return nil
	}
	n := heap.New[Node[value]](g.Heap)
	n.Left = g.sparsest(height-1, next)
	*next++
	n.Key, n.users = Key{Minor: *next}, 1
	n.Right = g.sparsest(height-2, next)
	g.refresh(n)
	g.held++
	return n
}

func TestAChangeToACopyTakesOnePathAndNoMoreThanIsReserved(t *testing.T) {
	const height = 14
	g := newGrove(t)
	var last uint64
	original := Map[value]{Root: g.sparsest(height, &last), Len: int(last)}
	for n := range original.All {
		clone, before, differing := original.Clone(), g.held, 0
		g.reserveExactly(&clone, 1)
		g.Delete(&clone, n.Key)
		Diff(&original, &clone, func(_, _ *Node[value]) bool { differing++; return true })
		if copied := g.held - before; copied > 3*height || differing != copied+1 {
			t.Fatalf("deleting %v copies %d nodes, and Diff finds %d", n.Key, copied, differing)
		}
		g.Clear(&clone)
	}
	g.finish(&original)
}
