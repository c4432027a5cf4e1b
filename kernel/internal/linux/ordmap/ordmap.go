// Package ordmap is an ordered map that is copied in constant time. It works as a
// page table does in cow: copies share their nodes, each node has a count, and a
// change copies the path to it. The tree is an AVL tree. It imports heap and index.
package ordmap

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/heap"
)

// A Key orders the entries of a map.
type Key = index.Key

// A Node is an entry, and the root of those around it. It may be shared, so only
// this package changes it, and it lasts only until the map next changes.
type Node[V any] struct {
	Key         Key
	Left, Right *Node[V]
	users       int32
	height      int32
	Value       V
}

// A Map is a tree of nodes. The zero Map is empty.
type Map[V any] struct {
	Root *Node[V]
	Len  int
}

// A Forest makes and changes the maps of one type. Its functions may be nil.
type Forest[V any] struct {
	Heap *heap.Heap

	// Hold and Release count what a value points at, once for each node that has it.
	Hold    func(*V)
	Release func(*heap.Heap, *V)

	// Summarize is called whenever a node or what lies below it has changed.
	Summarize func(*Node[V])

	spare  *Node[V] // linked through Left
	spares int
	wanted int // the most that were ever reserved

	changes uint64 // rises whenever a node joins or leaves any map
}

// Get returns the value for key, which is not to be changed, or nil.
func (m *Map[V]) Get(key Key) *V {
	if n := m.Ceiling(key); n != nil && n.Key == key {
		return &n.Value
	}
	return nil
}

// Ceiling returns the first node whose key is not less than key, or nil.
func (m *Map[V]) Ceiling(key Key) (found *Node[V]) {
	for n := m.Root; n != nil; {
		if n.Key.Less(key) {
			n = n.Right
		} else {
			found, n = n, n.Left
		}
	}
	return found
}

// After returns the first node whose key is greater than key, or nil.
func (m *Map[V]) After(key Key) *Node[V] {
	key.Minor++
	if key.Minor == 0 {
		key.Major++
	}
	return m.Ceiling(key)
}

// Before returns the last node whose key is less than key, or nil.
func (m *Map[V]) Before(key Key) (found *Node[V]) {
	for n := m.Root; n != nil; {
		if n.Key.Less(key) {
			found, n = n, n.Right
		} else {
			n = n.Left
		}
	}
	return found
}

// All yields each node, in order. The map may change meanwhile.
func (m *Map[V]) All(yield func(*Node[V]) bool) {
	for n := m.Ceiling(Key{}); n != nil; {
		key := n.Key
		if !yield(n) {
			return
		}
		n = m.After(key)
	}
}

// Clone returns a copy of m, which is in turn to be cleared.
func (m *Map[V]) Clone() Map[V] {
	m.Root.hold()
	return *m
}

// Clear makes m empty. The cost is that of the nodes that m alone has.
func (f *Forest[V]) Clear(m *Map[V]) {
	root := m.Root
	*m = Map[V]{}
	f.release(root)
}

// Reserve makes sure that so many calls of Put, Edit or Delete on m cannot run
// out of memory, and reports whether it could.
func (f *Forest[V]) Reserve(m *Map[V], changes int) bool {
	// A deletion may copy, at each level, the node on its way and two that it rotates.
	need := changes * 3 * int(m.Root.level()+1)
	for f.wanted = max(f.wanted, need); f.spares < need; {
		n := heap.New[Node[V]](f.Heap)
		if n == nil {
			return false
		}
		f.keep(n)
	}
	return true
}

// Close frees the nodes that were reserved.
func (f *Forest[V]) Close() {
	for f.spares > 0 {
		heap.Free(f.Heap, f.take())
	}
}

func (f *Forest[V]) keep(n *Node[V]) {
	n.Left, f.spare = f.spare, n
	f.spares++
}

func (f *Forest[V]) take() *Node[V] {
	n := f.spare
	f.spare = n.Left
	f.spares--
	f.changes++
	return n
}

func (n *Node[V]) hold() {
	if n != nil {
		n.users++
	}
}

func (f *Forest[V]) release(n *Node[V]) {
	if n == nil {
		return
	}
	n.users--
	if n.users > 0 {
		return
	}
	f.changes++
	f.release(n.Left)
	f.release(n.Right)
	if f.Release != nil {
		f.Release(f.Heap, &n.Value)
	}
	if f.spares < f.wanted {
		f.keep(n)
	} else {
		heap.Free(f.Heap, n)
	}
}

// Private returns the size of the nodes that Clear would free.
func (m *Map[V]) Private() uint64 { return m.Root.private() }

func (n *Node[V]) private() uint64 {
	if n == nil || n.users > 1 {
		return 0
	}
	return uint64(len(heap.Bytes(n))) + n.Left.private() + n.Right.private()
}
