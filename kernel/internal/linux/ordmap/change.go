package ordmap

// No change here can fail, because Forest.Reserve has set its nodes aside.

// own makes the node at link the map's alone, and returns it. The map owns all above it.
func (f *Forest[V]) own(link **Node[V]) *Node[V] {
	old := *link
	if old.users == 1 {
		return old
	}
	n := f.take()
	*n = *old
	n.users = 1
	old.users--
	n.Left.hold()
	n.Right.hold()
	if f.Hold != nil {
		f.Hold(&n.Value)
	}
	*link = n
	return n
}

// Edit returns the value for key, which exists, for a change that affects no summary.
func (f *Forest[V]) Edit(m *Map[V], key Key) *V {
	n := f.own(&m.Root)
	for n.Key != key {
		n = f.own(n.toward(key))
	}
	return &n.Value
}

func (n *Node[V]) toward(key Key) **Node[V] {
	if key.Less(n.Key) {
		return &n.Left
	}
	return &n.Right
}

// Put sets the value for key.
func (f *Forest[V]) Put(m *Map[V], key Key, value V) {
	n := f.take()
	n.Key, n.Left, n.Right, n.users, n.Value = key, nil, nil, 1, value
	if f.Hold != nil {
		f.Hold(&n.Value)
	}
	old := f.put(&m.Root, n)
	if old == nil {
		m.Len++
	}
	f.release(old)
}

// put returns the node that fresh has replaced, without its children, or nil.
func (f *Forest[V]) put(link **Node[V], fresh *Node[V]) (old *Node[V]) {
	if *link == nil {
		*link = fresh
	} else if n := f.own(link); n.Key == fresh.Key {
		old = n
		replaceNode(link, fresh)
	} else {
		below := n.toward(fresh.Key)
		was := (*below).level()
		old = f.put(below, fresh)
		if (*below).level() == was && f.Summarize == nil {
			return old // nothing above needs mending
		}
	}
	f.balance(link)
	return old
}

// replaceNode puts another node in the place of the one at link, which is left with no children.
func replaceNode[V any](link **Node[V], with *Node[V]) {
	n := *link
	with.Left, with.Right, n.Left, n.Right = n.Left, n.Right, nil, nil
	*link = with
}

// Delete removes key, if m has it.
func (f *Forest[V]) Delete(m *Map[V], key Key) {
	if m.Get(key) != nil {
		m.Len--
		f.release(f.detach(&m.Root, key))
	}
}

// detach takes out the node for key, and returns it without its children.
func (f *Forest[V]) detach(link **Node[V], key Key) *Node[V] {
	n := f.own(link)
	switch {
	case n.Key != key:
		below := n.toward(key)
		was := (*below).level()
		n = f.detach(below, key)
		if (*below).level() == was && f.Summarize == nil {
			return n
		}
	case n.Right == nil:
		*link, n.Left = n.Left, nil
		return n
	default:
		next := n.Right
		for next.Left != nil {
			next = next.Left
		}
		replaceNode(link, f.detach(&n.Right, next.Key))
	}
	f.balance(link)
	return n
}

func (n *Node[V]) level() int32 {
	if n == nil {
		return 0
	}
	return n.height
}

func (n *Node[V]) balanceFactor() int32 { return n.Right.level() - n.Left.level() }

// balance mends the node at link, which the map owns, after a change below it.
func (f *Forest[V]) balance(link **Node[V]) {
	switch n := *link; n.balanceFactor() {
	case -2:
		if n.Left.balanceFactor() > 0 {
			f.rotateLeft(&n.Left)
		}
		f.rotateRight(link)
	case +2:
		if n.Right.balanceFactor() < 0 {
			f.rotateRight(&n.Right)
		}
		f.rotateLeft(link)
	default:
		f.refresh(n)
	}
}

func (f *Forest[V]) rotateLeft(link **Node[V]) {
	n := f.own(link)
	top := f.own(&n.Right)
	n.Right, top.Left, *link = top.Left, n, top
	f.refresh(n)
	f.refresh(top)
}

func (f *Forest[V]) rotateRight(link **Node[V]) {
	n := f.own(link)
	top := f.own(&n.Left)
	n.Left, top.Right, *link = top.Right, n, top
	f.refresh(n)
	f.refresh(top)
}

func (f *Forest[V]) refresh(n *Node[V]) {
	n.height = 1 + max(n.Left.level(), n.Right.level())
	if f.Summarize != nil {
		f.Summarize(n)
	}
}
