package ordmap

// A Table is a map with the forest that changes it. Its methods are the forest's.
type Table[V any] struct {
	Map[V]
	Forest *Forest[V]
}

func (t *Table[V]) Reserve(changes int) bool { return t.Forest.Reserve(&t.Map, changes) }
func (t *Table[V]) Put(key Key, value V)     { t.Forest.Put(&t.Map, key, value) }
func (t *Table[V]) Edit(key Key) *V          { return t.Forest.Edit(&t.Map, key) }
func (t *Table[V]) Delete(key Key)           { t.Forest.Delete(&t.Map, key) }
func (t *Table[V]) Clear()                   { t.Forest.Clear(&t.Map) }

// Copy returns a table that shares all its nodes with t, and is in turn to be cleared.
func (t *Table[V]) Copy() Table[V] { return Table[V]{t.Clone(), t.Forest} }
