package fs

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

func describeTable[V comparable](c *state.Codec, t, base *table[V], describe func(ordmap.Key, *V)) {
	state.Map(c, t.forest, &base.Map, &t.Map, func(a, b *V) bool { return *a == *b }, describe)
}

// Describe writes a volume that is settled, or reads one into a volume just opened.
// Its tables are described by how they differ from those of base, which may be nil.
func (v *Volume) Describe(c *state.Codec, base *Volume) {
	var empty Volume
	if base == nil {
		base = &empty
	}
	last := v.lastIno
	state.Ints(c, &v.lastIno)
	c.Check(v.lastIno >= last && v.lastIno < FirstSynthetic/2)
	describeTable(c, &v.inodes, &base.inodes, func(key ordmap.Key, i *Inode) {
		i.describe(c)
		c.Check(key.Major == 0 && key.Minor > 0 && Ino(key.Minor) <= v.lastIno)
	})
	c.Check(v.Mode(Root).IsDir() && v.Mode(Keys).IsDir())
	describeTable(c, &v.entries, &base.entries, func(_ ordmap.Key, e *entry) {
		state.Ints(c, &e.ino)
		c.Text(&e.name)
		c.Check(len(e.name.Bytes()) <= abi.NameMax)
	})
	describeTable(c, &v.identities, &base.identities, func(_ ordmap.Key, ino *Ino) { state.Ints(c, ino) })
	v.describeArena(c, base)
	if !c.Reading || !c.OK() {
		return
	}
	// What base had was sound there, and is so here unless something that it leads to has gone.
	if lost := v.findOutward(c, base); lost || v.top < base.top {
		base = &empty
	}
	v.check(c, base)
	v.evictable = true
}

// findOutward fills the table that is not described, and reports whether base has an inode that v lacks.
func (v *Volume) findOutward(c *state.Codec, base *Volume) (lost bool) {
	v.outward.Map = base.outward.Clone()
	ordmap.Diff(&base.inodes.Map, &v.inodes.Map, func(old, n *ordmap.Node[Inode]) bool {
		lost = lost || n == nil
		switch {
		case !c.Got(v.outward.reserve(1)):
		case n != nil && n.Value.is(through):
			v.outward.put(n.Key, struct{}{})
		case old != nil:
			v.outward.delete(old.Key)
		}
		return c.OK()
	})
	return lost
}

func checkTable[V any](c *state.Codec, t, base *table[V], sound func(ordmap.Key, *V) bool) {
	ordmap.Diff(&base.Map, &t.Map, func(_, n *ordmap.Node[V]) bool { return n == nil || c.Check(sound(n.Key, &n.Value)) })
}

// check fails if a record that base lacks leads to nothing.
func (v *Volume) check(c *state.Codec, base *Volume) {
	checkTable(c, &v.entries, &base.entries, func(_ ordmap.Key, e *entry) bool {
		return e.ino == 0 || e.ino >= FirstSynthetic || v.Inode(e.ino) != nil
	})
	checkTable(c, &v.identities, &base.identities, func(key ordmap.Key, ino *Ino) bool {
		return key != ordmap.Key{} && v.Inode(*ino) != nil && v.Inode(*ino).identity == key
	})
	checkTable(c, &v.free, &base.free, func(key ordmap.Key, _ *struct{}) bool {
		return key.Major <= chunkOrder && v.isExtent(mmu.Virt(key.Minor), order(key.Major))
	})
	checkTable(c, &v.chunks, &base.chunks, func(key ordmap.Key, k *chunk) bool {
		return v.isExtent(k.at, k.order) && v.Inode(Ino(key.Major)) != nil && key.Minor <= uint64(MaxSize/chunkSize)
	})
}

func (v *Volume) isExtent(at mmu.Virt, o order) bool {
	return o <= chunkOrder && Offset(at)%o.size() == 0 && at < v.top
}

func (i *Inode) describe(c *state.Codec) {
	state.Ints(c, &i.Mode)
	state.Ints(c, &i.UID)
	state.Ints(c, &i.GID)
	state.Ints(c, &i.Links)
	state.Ints(c, &i.Size, &i.hostSize)
	state.Ints(c, &i.Accessed, &i.Modified, &i.Changed)
	state.Ints(c, &i.Device)
	state.Ints(c, &i.Seals)
	state.Ints(c, &i.flags)
	state.Ints(c, &i.Parent)
	state.Ints(c, &i.version, &i.identity.Major, &i.identity.Minor)
	c.Text(&i.Name)
	c.Text(&i.Target)
	c.Text(&i.origin)
	if c.Version >= 3 {
		state.Ints(c, &i.exposures)
	}
	c.Check(i.Mode.Type() != 0 && i.Size <= MaxSize && i.hostSize <= i.Size)
}

func (v *Volume) describeArena(c *state.Codec, base *Volume) {
	c.Space(v.space)
	state.Ints(c, &v.top)
	c.Check(v.top%chunkSize == 0 && v.top < mmu.LowerHalfEnd)
	for at := mmu.Virt(0); at < v.top && c.Check(v.space.SegmentAt(at) != nil); at += cow.GiB {
	}
	for o := range v.next {
		state.Ints(c, &v.next[o])
		c.Check(v.next[o]%chunkSize == 0 || v.isExtent(v.next[o], order(o)))
	}
	describeTable(c, &v.free, &base.free, func(ordmap.Key, *struct{}) {})
	describeTable(c, &v.chunks, &base.chunks, func(_ ordmap.Key, k *chunk) {
		state.Ints(c, &k.at)
		state.Ints(c, &k.order)
		c.Flags(&k.dirty)
		state.Ints(c, &k.fetched)
	})
}

// DescribeNode describes a pointer to a node, as its Ino or 0. One that is read is held.
func (v *Volume) DescribeNode(c *state.Codec, n **Node) {
	var ino Ino
	if *n != nil {
		ino = (*n).Ino
	}
	state.Ints(c, &ino)
	if c.Reading && ino != 0 && c.Check(ino >= FirstSynthetic || v.Inode(ino) != nil) {
		*n = v.Hold(ino)
		c.Got(*n != nil)
	}
}

// DescribeLocks comes after all that holds a node.
func (v *Volume) DescribeLocks(c *state.Codec) {
	for n := range v.nodes.All {
		if !c.Reading && n.locks.First != nil {
			c.Flag(true)
			c.Word(uint64(n.Ino))
			n.describeLocks(c)
		}
	}
	for c.Flag(false) {
		if n := v.Held(Ino(c.Word(0))); c.Check(n != nil) {
			n.describeLocks(c)
		}
	}
}

func (n *Node) describeLocks(c *state.Codec) {
	state.List(c, &n.locks, func(l *lock) {
		state.Ints(c, &l.Owner)
		state.Ints(c, &l.Start, &l.End)
		state.Ints(c, &l.Type)
		c.Flags(&l.Whole)
		state.Ints(c, &l.PID)
		if c.Reading {
			n.locks.Add(&l.node, l)
		}
	})
}
