// Package index finds the members of a set by key, in logarithmic time, for code
// that has no heap. It imports nothing else of pathcopy.
package index

import "math/bits"

// A Key orders members, by Major first.
type Key struct{ Major, Minor uint64 }

// Less reports whether k comes before other.
func (k Key) Less(other Key) bool {
	_, borrow := bits.Sub64(k.Minor, other.Minor, 0) // as one number of 128 bits, with no branch
	_, borrow = bits.Sub64(k.Major, other.Major, borrow)
	return borrow != 0
}

// A Tree is a treap, linked through nodes that its members hold, so adding one
// cannot fail. Members with equal keys stay in the order in which they came.
type Tree[T any] struct {
	root  *Node[T]
	added uint64
}

// A Node is a member's place in at most one tree.
type Node[T any] struct {
	Member *T
	Key    Key

	tree     *Tree[T] // nil while it is in none
	parent   *Node[T]
	children [2]*Node[T]
	priority uint64 // no child's is higher
}

const left, right = 0, 1

// scatter makes consecutive numbers look unrelated, which keeps a tree shallow.
func scatter(n uint64) uint64 {
	const golden = 0x9e37_79b9_7f4a_7c15
	n *= golden
	n = (n ^ n>>32) * golden
	return n ^ n>>29
}

// Add puts member, which holds n, in t.
func (t *Tree[T]) Add(n *Node[T], member *T, key Key) {
	t.added++
	*n = Node[T]{Member: member, Key: key, tree: t, priority: scatter(t.added)}
	link := &t.root
	for *link != nil {
		n.parent = *link
		if key.Less(n.parent.Key) {
			link = &n.parent.children[left]
		} else {
			link = &n.parent.children[right]
		}
	}
	for *link = n; n.parent != nil && n.parent.priority < n.priority; {
		n.rise()
	}
}

func (n *Node[T]) side() int {
	if n.parent.children[right] == n {
		return right
	}
	return left
}

// link returns the pointer that leads to n.
func (n *Node[T]) link() **Node[T] {
	if n.parent == nil {
		return &n.tree.root
	}
	return &n.parent.children[n.side()]
}

// rise makes n the parent of its parent, and keeps the order.
func (n *Node[T]) rise() {
	above, side := n.parent, n.side()
	between := n.children[1-side]
	*above.link(), n.parent = n, above.parent
	n.children[1-side], above.parent = above, n
	above.children[side] = between
	if between != nil {
		between.parent = above
	}
}

// In reports whether n is in a tree.
func (n *Node[T]) In() bool { return n.tree != nil }

// Leave takes n out of its tree, if it is in one.
func (n *Node[T]) Leave() {
	if n.tree != nil { // small enough to be inlined, and most callers have nothing to do
		n.sink()
	}
}

func (n *Node[T]) sink() {
	for n.tree != nil {
		switch a, b := n.children[left], n.children[right]; {
		case a == nil && b == nil:
			*n.link(), n.tree = nil, nil
		case b == nil || a != nil && a.priority > b.priority:
			a.rise()
		default:
			b.rise()
		}
	}
}

// Ceiling returns the first node whose key is not less than key, or nil.
func (t *Tree[T]) Ceiling(key Key) (found *Node[T]) {
	for n := t.root; n != nil; {
		if n.Key.Less(key) {
			n = n.children[right]
		} else {
			found, n = n, n.children[left]
		}
	}
	return found
}

// First returns the node with the least key, or nil.
func (t *Tree[T]) First() *Node[T] { return t.Ceiling(Key{}) }

// Find returns the first member with the given key, or nil.
func (t *Tree[T]) Find(key Key) *T {
	if n := t.Ceiling(key); n != nil && n.Key == key {
		return n.Member
	}
	return nil
}

// Next returns the node after n, or nil.
func (n *Node[T]) Next() *Node[T] {
	if next := n.children[right]; next != nil {
		for next.children[left] != nil {
			next = next.children[left]
		}
		return next
	}
	for n.parent != nil && n.side() == right {
		n = n.parent
	}
	return n.parent
}

// All yields each member, in order. The one yielded may leave.
func (t *Tree[T]) All(yield func(*T) bool) {
	for n := t.First(); n != nil; {
		member := n.Member
		n = n.Next()
		if !yield(member) {
			return
		}
	}
}

// Hash returns the 64-bit FNV-1a hash of a name, for a key.
func Hash(name []byte) uint64 {
	const basis, prime = 0xcbf2_9ce4_8422_2325, 0x100_0000_01b3
	hash := uint64(basis)
	for _, b := range name {
		hash = (hash ^ uint64(b)) * prime
	}
	return hash
}
