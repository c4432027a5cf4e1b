package fs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/kernel/internal/linux/state"
)

// firstWithIdentities is the first version of the stream that knows the host's files by more than their names.
const firstWithIdentities = 4

// Describe writes a volume that is clean, or reads one into a volume just opened.
// Its tables are described by how they differ from those of base, which may be nil.
func (v *Volume) Describe(c *state.Codec, base *Volume) {
	var empty Volume
	if base == nil {
		base = &empty
	}
	lastIno, sequence := v.lastIno, v.sequence
	state.Ints(c, &v.lastIno)
	if c.Version >= firstWithIdentities {
		state.Ints(c, &v.sequence, &v.Generation)
		c.Flags(&v.Branch)
	}
	c.Check(v.lastIno >= lastIno && v.lastIno < FirstSynthetic/2)
	c.Check(v.sequence >= max(sequence, v.Generation) && v.sequence < 1<<62)
	state.Table(c, &v.Inodes, &base.Inodes, func(key ordmap.Key, i *Inode) {
		i.describe(c)
		c.Check(key.Major == 0 && key.Minor > 0 && Ino(key.Minor) <= v.lastIno)
		c.Check(i.Origin.Generation <= v.sequence)
	})
	c.Check(v.Mode(Root).IsDir() && v.Mode(Keys).IsDir())
	state.Table(c, &v.Dentries, &base.Dentries, func(_ ordmap.Key, d *Dentry) { d.describe(c) })
	state.Table(c, &v.Identities, &base.Identities, func(_ ordmap.Key, ino *Ino) { state.Ints(c, ino) })
	v.Pages.Describe(c, &base.Pages)
	if !c.Reading || !c.OK() {
		return
	}
	// What base had was sound there, and is so here unless something that it leads to has gone.
	if v.lacksAnInodeOf(base) || v.Pages.Arena.Shrunk(&base.Pages.Arena) {
		base = &empty
	}
	v.Pages.Check(c, &base.Pages, func(ino Ino) bool { return v.Inode(ino) != nil })
	v.evictable = true
	v.fillReserve()
}

func (v *Volume) lacksAnInodeOf(base *Volume) (lacks bool) {
	ordmap.Diff(&base.Inodes.Map, &v.Inodes.Map, func(_, n *ordmap.Node[Inode]) bool {
		lacks = n == nil
		return !lacks
	})
	return lacks
}

func (d *Dentry) describe(c *state.Codec) {
	state.Ints(c, &d.Ino)
	c.Text(&d.Name)
	c.Check(len(d.Name.Bytes()) <= abi.NameMax)
	if c.Version < firstWithIdentities {
		d.Local, d.backed = true, true // it may be either
		return
	}
	c.Flags(&d.Local, &d.backed)
	state.Ints(c, &d.generation)
}

func (i *Inode) describe(c *state.Codec) {
	o := &i.Origin
	state.Ints(c, &i.Mode)
	state.Ints(c, &i.UID)
	state.Ints(c, &i.GID)
	state.Ints(c, &i.Links)
	state.Ints(c, &i.Size, &o.Size)
	state.Ints(c, &i.Accessed, &i.Modified, &i.Changed)
	state.Ints(c, &i.Device)
	state.Ints(c, &i.Seals)
	state.Ints(c, &i.Flags)
	state.Ints(c, &i.Parent)
	state.Ints(c, &o.Version.Stamp, &o.Key.Major, &o.Key.Minor)
	c.Text(&i.Name)
	c.Text(&i.Target)
	c.Text(&o.Path)
	if c.Version >= 3 {
		state.Ints(c, &i.Edited)
	}
	if c.Version < firstWithIdentities {
		i.upgrade()
	} else {
		state.Ints(c, &i.Source)
		state.Ints(c, &i.Number, &o.ID.Device, &o.ID.Inode)
		state.Ints(c, &o.ID.Born)
		state.Ints(c, &o.Version.Edit, &o.Generation)
	}
	c.Check(i.Mode.Type() != 0 && i.Size <= MaxSize && o.Size <= i.Size)
	c.Check(i.Source < sources && (i.Source != Memory || o.Size == 0))
}

// upgrade follows reading an older inode, which had its source among its flags.
func (i *Inode) upgrade() {
	const fromHost, through Flags = 1, 2
	switch {
	case i.Is(through):
		i.Source = Out
	case i.Is(fromHost):
		i.Source = Lower
	}
	i.Flags = i.Flags&^(fromHost|through) | Legacy
	i.Edited++ // nothing says that it is as the host gave it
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
		c.Got(*n != nil && (*n).reopen() == 0)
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
