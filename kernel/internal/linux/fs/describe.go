package fs

import (
	"pathcopy/cow"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/mmu"
)

func describeTable[V any](c *state.Codec, t *table[V], describe func(ordmap.Key, *V)) {
	var empty ordmap.Map[V]
	state.Map(c, &t.forest, &empty, &t.Map, nil, describe)
}

// Describe writes a volume that is settled, or reads one into a volume just opened.
func (v *Volume) Describe(c *state.Codec) {
	state.Ints(c, &v.lastIno)
	c.Check(v.lastIno < FirstSynthetic/2)
	describeTable(c, &v.inodes, func(key ordmap.Key, i *Inode) {
		i.describe(c)
		c.Check(key.Major == 0 && key.Minor > 0 && Ino(key.Minor) <= v.lastIno)
	})
	c.Check(v.Mode(Root).IsDir() && v.Mode(Keys).IsDir())
	describeTable(c, &v.entries, func(_ ordmap.Key, e *entry) {
		state.Ints(c, &e.ino)
		c.Text(&e.name)
		c.Check(len(e.name.Bytes()) <= abi.NameMax && (e.ino == 0 || e.ino >= FirstSynthetic || v.Inode(e.ino) != nil))
	})
	describeTable(c, &v.identities, func(key ordmap.Key, ino *Ino) {
		state.Ints(c, ino)
		c.Check(key != ordmap.Key{} && v.Inode(*ino) != nil && v.Inode(*ino).identity == key)
	})
	v.describeArena(c)
	v.evictable = true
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
	c.Check(i.Mode.Type() != 0 && i.Size <= MaxSize && i.hostSize <= i.Size)
}

func (v *Volume) describeArena(c *state.Codec) {
	c.Space(v.space)
	state.Ints(c, &v.top)
	c.Check(v.top%chunkSize == 0 && v.top < mmu.LowerHalfEnd && (v.top%cow.GiB == 0 || v.space.SegmentAt(v.top) != nil))
	extent := func(at mmu.Virt, o order) bool {
		return o <= chunkOrder && Offset(at)%o.size() == 0 && at < v.top && v.space.SegmentAt(at) != nil
	}
	for o := range v.next {
		state.Ints(c, &v.next[o])
		c.Check(v.next[o]%chunkSize == 0 || extent(v.next[o], order(o)))
	}
	describeTable(c, &v.free, func(key ordmap.Key, _ *struct{}) {
		c.Check(key.Major <= chunkOrder && extent(mmu.Virt(key.Minor), order(key.Major)))
	})
	describeTable(c, &v.chunks, func(key ordmap.Key, k *chunk) {
		state.Ints(c, &k.at)
		state.Ints(c, &k.order)
		c.Flags(&k.dirty)
		state.Ints(c, &k.fetched)
		c.Check(extent(k.at, k.order) && v.Inode(Ino(key.Major)) != nil && key.Minor <= uint64(MaxSize/chunkSize))
	})
}

// DescribeNode describes a pointer to a node, as its Ino or 0. One that is read is held.
func (v *Volume) DescribeNode(c *state.Codec, n **Node) {
	var ino Ino
	if *n != nil {
		ino = (*n).Ino
	}
	if state.Ints(c, &ino); c.Reading && ino != 0 && c.Check(ino >= FirstSynthetic || v.Inode(ino) != nil) {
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
		if state.Ints(c, &l.PID); c.Reading {
			n.locks.Add(&l.node, l)
		}
	})
}

// Reconnect brings a volume that has been read up to date with the host. What
// lies below an -out directory is never rolled back, so that is as the host has
// it now. It returns the path of such a directory that the host no longer shows.
func (v *Volume) Reconnect() (missing *heap.Text, e abi.Errno) {
	for n := range v.inodes.All {
		ino, i := Ino(n.Key.Minor), n.Value
		if !i.is(through | shown) {
			continue
		}
		a, _, e := attributes(v.ask(relay.Stat, ino, relay.FileArgs{}, nil))
		switch {
		case e != 0 && i.is(shown) && i.is(through):
			return i.origin, e
		case e != 0 && i.is(shown) && i.Mode.IsDir():
			v.Link.Tell("the host no longer shows %s, so only what the checkpoint has of it can be read; give -dir again", i.origin.Bytes())
		case !i.is(through):
		case !v.reserve():
			return nil, abi.ENOMEM
		case e != 0 || i.Links == 0 || abi.Mode(a.Mode).Type() != i.Mode.Type() || i.is(pinned) && versionOf(&a) != i.version:
			v.disown(ino)
		case !i.is(pinned):
			now := v.edit(ino)
			now.adopt(&a)
			now.flags &^= listed
			if v.forget(ino); v.cut(ino, 0, MaxSize.Pages()) != 0 {
				return nil, abi.ENOMEM
			}
		}
	}
	for n := range v.entries.All {
		if i := v.Inode(n.Value.ino); n.Value.ino != 0 && n.Value.ino < FirstSynthetic && (i == nil || i.Links == 0) {
			if !v.reserve() {
				return nil, abi.ENOMEM
			}
			v.entries.delete(n.Key)
		}
	}
	return nil, 0
}

// disown makes a file that the host no longer has one with no name, in memory alone.
func (v *Volume) disown(ino Ino) {
	i := v.edit(ino)
	if i.Links, i.hostSize, i.flags = 0, 0, i.flags&^(fromHost|through)|pinned; v.Held(ino) == nil {
		v.destroy(ino)
	}
}
