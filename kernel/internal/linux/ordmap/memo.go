package ordmap

// A Memo remembers recent look-ups in the maps of one forest, until any of those
// gains or loses a node. The zero Memo is empty.
type Memo[V any] [64]lookup[V]

type lookup[V any] struct {
	changes uint64
	root    *Node[V]
	key     Key
	value   *V
}

// Get is m.Get, for a map of f.
func (memo *Memo[V]) Get(f *Forest[V], m *Map[V], key Key) *V {
	l := &memo[(key.Major^key.Minor)%uint64(len(memo))]
	if l.changes != f.changes || l.root != m.Root || l.key != key {
		*l = lookup[V]{f.changes, m.Root, key, m.Get(key)}
	}
	return l.value
}
