package index

import (
	"math/rand/v2"
	"slices"
	"testing"
)

type member struct{ node Node[member] }

func TestRandomChangesMatchASortedSlice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	someKey := func() Key { return Key{random.Uint64N(4), random.Uint64N(12)} } // many are equal
	var tree Tree[member]
	var model []*member
	first := func(matches func(Key) bool) int {
		return slices.IndexFunc(append(slices.Clip(model), nil), func(m *member) bool { return m == nil || matches(m.node.Key) })
	}
	members := make([]member, 100)
	for step := range 5000 {
		m := &members[random.IntN(len(members))]
		i := slices.Index(model, m)
		if (i >= 0) != m.node.In() {
			t.Fatalf("step %d: In is %v", step, m.node.In())
		}
		m.node.Leave()
		if i >= 0 {
			model = slices.Delete(model, i, i+1)
		} else {
			key := someKey()
			model = slices.Insert(model, first(key.Less), m)
			tree.Add(&m.node, m, key)
		}
		if !slices.Equal(slices.Collect(tree.All), model) {
			t.Fatalf("step %d: the members are not in the order of their keys, and then of their coming", step)
		}

		key := someKey()
		var ceiling *Node[member]
		var found *member
		if i := first(func(k Key) bool { return !k.Less(key) }); i < len(model) {
			ceiling = &model[i].node
			if ceiling.Key == key {
				found = model[i]
			}
		}
		if tree.Ceiling(key) != ceiling || tree.Find(key) != found {
			t.Fatalf("step %d: the wrong member for %v", step, key)
		}
	}
}

func depth(n *Node[member]) int {
	if n == nil {
		return 0
	}
	return 1 + max(depth(n.children[left]), depth(n.children[right]))
}

func TestKeysInOrderLeaveATreeShallow(t *testing.T) {
	const bits = 14
	for _, spacing := range []uint64{0, 1} {
		var tree Tree[member]
		members := make([]member, 1<<bits)
		for i := range members {
			tree.Add(&members[i].node, &members[i], Key{Minor: spacing * uint64(i)})
		}
		seen := 0
		for m := range tree.All {
			seen++
			if seen%2 == 0 {
				m.node.Leave()
			}
		}
		if d := depth(tree.root); d > 3*bits || seen != len(members) {
			t.Errorf("with keys %d apart: depth %d, and %d members seen", spacing, d, seen)
		}
	}
}
