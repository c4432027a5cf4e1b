package ordmap

// Diff calls differs, in order and until it returns false, for each key whose
// node is not the same in a and b. A side that lacks the key is nil, and the two
// values may yet be equal. It never enters a subtree that the maps share. Neither
// may change meanwhile.
func Diff[V any](a, b *Map[V], differs func(inA, inB *Node[V]) bool) {
	var x, y cursor[V]
	x.subtree, y.subtree = a.Root, b.Root
	for {
		switch {
		case x.subtree == y.subtree:
			x.subtree, y.subtree = nil, nil
		case x.subtree.level() >= y.subtree.level():
			x.descend()
			continue
		default:
			y.descend()
			continue
		}
		inA, inB := x.peek(), y.peek()
		switch {
		case inA == nil && inB == nil:
			return
		case inB == nil || inA != nil && inA.Key.Less(inB.Key):
			inB = nil
		case inA == nil || inB.Key.Less(inA.Key):
			inA = nil
		}
		x.pass(inA)
		y.pass(inB)
		if inA != inB && !differs(inA, inB) {
			return
		}
	}
}

// A cursor has yet to visit all of subtree, and then each node above with its right side.
type cursor[V any] struct {
	subtree *Node[V]
	above   [48]*Node[V] // enough for 2^32 entries
	depth   int
}

func (c *cursor[V]) descend() {
	c.above[c.depth], c.subtree = c.subtree, c.subtree.Left
	c.depth++
}

func (c *cursor[V]) peek() *Node[V] {
	if c.depth == 0 {
		return nil
	}
	return c.above[c.depth-1]
}

func (c *cursor[V]) pass(n *Node[V]) {
	if n != nil {
		c.subtree = n.Right
		c.depth--
	}
}
