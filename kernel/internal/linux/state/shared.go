package state

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
)

// A Mark is part of each object that several others may point at. It records
// that the object has been written.
type Mark struct{ pass, number uint32 }

func (m *Mark) mark() *Mark { return m }

type marked[T any] interface {
	*T
	mark() *Mark
}

// Shared describes a pointer, as the number of its object, or 0 for nil. It
// reports whether that is the object's first mention, which the object's own
// description must then follow. An object that is to be read is zeroed.
func Shared[T any, P marked[T]](c *Codec, p *P) (first bool) {
	if !c.Reading {
		if *p == nil {
			c.Word(0)
			return false
		}
		m := (*p).mark()
		first = m.pass != c.pass
		if first {
			c.objects++
			*m = Mark{c.pass, c.objects}
		}
		c.Word(uint64(m.number))
		return first
	}
	*p = nil
	key := ordmap.Key{Minor: c.Word(0)}
	if known := c.known.Get(key); known != nil {
		*p, _ = (*known).(P)
		c.Check(*p != nil)
	} else if key.Minor != 0 && c.Check(key.Minor == uint64(c.objects)+1) && c.Got(c.forest.Reserve(&c.known, 1)) {
		*p = heap.New[T](c.Heap)
		if c.Got(*p != nil) {
			c.objects++
			c.forest.Put(&c.known, key, *p)
			return true
		}
	}
	return false
}

// List describes the members of l. When it reads, each is new and zeroed, and
// describe adds it to l.
func List[T any](c *Codec, l *list.List[T], describe func(*T)) {
	if !c.Reading {
		for n := l.First; n != nil; n = n.Next {
			c.Flag(true)
			describe(n.Member)
		}
	}
	for c.Flag(false) {
		if member := heap.New[T](c.Heap); c.Got(member != nil) {
			describe(member)
		}
	}
}

// Map describes m by how it differs from base: a list of keys, each with whether
// m has it, and if so its value. Maps that were copies of each other so take
// little room, and are copies again once read. m is then empty at first.
//
// A value that is the same in both is left out, so that the words do not depend on
// which nodes the maps happen to share. same may be nil if base is empty.
func Map[V any](c *Codec, f *ordmap.Forest[V], base, m *ordmap.Map[V], same func(a, b *V) bool, describe func(ordmap.Key, *V)) {
	if !c.Reading {
		ordmap.Diff(base, m, func(old, n *ordmap.Node[V]) bool {
			present := n != nil
			if !present {
				n = old
			} else if old != nil && same(&old.Value, &n.Value) {
				return true
			}
			c.Flag(true)
			Ints(c, &n.Key.Major, &n.Key.Minor)
			if c.Flag(present) {
				describe(n.Key, &n.Value)
			}
			return true
		})
	} else {
		*m = base.Clone()
	}
	for c.Flag(false) && c.Got(f.Reserve(m, 1)) {
		key := ordmap.Key{Major: c.Word(0), Minor: c.Word(0)}
		if !c.Flag(false) {
			f.Delete(m, key)
			continue
		}
		value := heap.New[V](c.Heap)
		if !c.Got(value != nil) {
			return
		}
		describe(key, value)
		if c.Check(key.Major < 1<<63) {
			f.Put(m, key, *value)
		}
		if f.Release != nil {
			f.Release(c.Heap, value)
		}
		heap.Free(c.Heap, value)
	}
}

// Table is Map for a table whose values can be compared.
func Table[V comparable](c *Codec, t, base *ordmap.Table[V], describe func(ordmap.Key, *V)) {
	Map(c, t.Forest, &base.Map, &t.Map, func(a, b *V) bool { return *a == *b }, describe)
}

// CheckTable fails unless each record of t that base does not share is sound.
func CheckTable[V any](c *Codec, t, base *ordmap.Table[V], sound func(ordmap.Key, *V) bool) {
	ordmap.Diff(&base.Map, &t.Map, func(_, n *ordmap.Node[V]) bool { return n == nil || c.Check(sound(n.Key, &n.Value)) })
}
