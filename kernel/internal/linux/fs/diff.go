package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/mmu"
)

// Two volumes share the records of whatever has not changed, so those that differ
// say where to look. But a record also differs if only one volume has asked the
// host for it. So each is turned into a path, which is then looked up in both.

// A Differ is told of a path that has changed, perhaps several times.
type Differ interface {
	FileDiffers(path []byte, change relay.FileChange)
}

type comparison struct {
	sides  [2]*Volume // then, and now
	differ Differ
	e      abi.Errno // the first failure
}

// Diff tells differ how now differs from then, except below -out directories. Both are settled.
func Diff(then, now *Volume, differ Differ) abi.Errno {
	c := comparison{sides: [...]*Volume{then, now}, differ: differ}
	// Looking up changes the tables, so each pass goes over copies.
	inodes := [...]table[Inode]{then.inodes.copy(), now.inodes.copy()}
	ordmap.Diff(&inodes[0].Map, &inodes[1].Map, func(a, b *ordmap.Node[Inode]) bool {
		for side, n := range [...]*ordmap.Node[Inode]{a, b} {
			if n != nil && n.Value.Links > 0 && (a == nil || b == nil || a.Value != b.Value) {
				c.inode(side, Ino(n.Key.Minor))
			}
		}
		return c.e == 0
	})
	entries := [...]table[entry]{then.entries.copy(), now.entries.copy()}
	ordmap.Diff(&entries[0].Map, &entries[1].Map, func(a, b *ordmap.Node[entry]) bool {
		for side, n := range [...]*ordmap.Node[entry]{a, b} {
			if n != nil && (a == nil || b == nil || a.Value != b.Value) {
				c.entry(side, Ino(n.Key.Major), n.Value.name.Bytes())
			}
		}
		return c.e == 0
	})
	for side := range c.sides {
		inodes[side].close()
		entries[side].close()
	}
	return c.e
}

func (c *comparison) inode(side int, ino Ino) {
	found := c.compare(side, ino, nil)
	// A directory that has been listed keeps no trace of a name of the host's that it has lost.
	other := c.sides[1-side]
	i, twin := c.sides[side].Inode(ino), other.Inode(found[1-side])
	if i.is(listed) && twin != nil && twin.Mode.IsDir() && twin.incomplete() && twin.Modified != i.Modified {
		c.e = c.e.Or(other.list(found[1-side]))
	}
}

func (c *comparison) entry(side int, dir Ino, name []byte) {
	found := c.compare(side, dir, name)
	if c.same(found) {
		return
	}
	for side, ino := range found {
		// The names in any other directory are records that only one side has.
		if i := c.sides[side].Inode(ino); i != nil && i.Mode.IsDir() && (i.is(fromHost) || c.sides[1-side].Inode(ino) != nil) {
			c.descend(side, ino)
		}
	}
}

// same reports whether both sides have one file at a path, changed or not.
func (c *comparison) same(found [2]Ino) bool {
	a, b := c.sides[0].Inode(found[0]), c.sides[1].Inode(found[1])
	return found[0] == found[1] || a != nil && b != nil && a.is(fromHost) && b.is(fromHost) && a.origin.Is(b.origin.Bytes())
}

// descend compares all that lies below a directory. It keeps no stack, for a path can be long.
func (c *comparison) descend(side int, top Ino) {
	v := c.sides[side]
	for dir, position := top, uint64(firstPosition); c.e == 0; {
		next, e := v.Next(dir, position)
		c.e, position = e, next.Next
		switch {
		case next.Ino != 0:
			c.compare(side, dir, next.Name)
			if i := v.Inode(next.Ino); i != nil && i.Mode.IsDir() && !i.is(through) && i.Parent == dir && i.Name.Is(next.Name) {
				dir, position = next.Ino, firstPosition
			}
		case dir == top:
			return
		default:
			i := v.Inode(dir)
			key, _ := v.slot(i.Parent, i.Name.Bytes())
			dir, position = i.Parent, key.Minor+1
		}
	}
}

// compare takes the path that one side has for a file, or for a name in it, and returns what each has there.
func (c *comparison) compare(side int, ino Ino, name []byte) (found [2]Ino) {
	var room [abi.PathMax + 1]byte
	path := c.sides[side].spell(&room, ino, name, false)
	if path == nil {
		return found
	}
	path = path[:len(path)-1]
	var outward [2]bool
	for side, v := range c.sides {
		found[side], outward[side] = c.find(v, path)
	}
	change := relay.FileChange{Change: relay.Changed, Directory: c.sides[1].Mode(found[1]).IsDir()}
	switch {
	case outward[0] || outward[1] || c.e != 0 || found == [2]Ino{}:
		return [2]Ino{}
	case found[0] == 0:
		change.Change = relay.Made
	case found[1] == 0:
		change = relay.FileChange{Change: relay.Removed, Directory: c.sides[0].Mode(found[0]).IsDir()}
	case !c.changed(found):
		return found
	}
	c.differ.FileDiffers(heap.Lend(path), change)
	return found
}

// find follows no symbolic link, and stops at -out and at /proc.
func (c *comparison) find(v *Volume, path []byte) (ino Ino, outward bool) {
	for ino, path = Root, skipSlashes(path); len(path) > 0; path = skipSlashes(path) {
		if !v.Mode(ino).IsDir() {
			return 0, false
		}
		var name []byte
		var e abi.Errno
		name, path = cutName(path)
		if ino, e = v.Lookup(&superuser, ino, name); e == abi.ENOMEM {
			c.e = e
		}
		if i := v.Inode(ino); ino >= FirstSynthetic || i != nil && i.is(through) {
			return 0, true
		}
	}
	return ino, false
}

// changed does not count the names in a directory, which are compared for themselves.
func (c *comparison) changed(found [2]Ino) bool {
	switch a, b := c.sides[0].Inode(found[0]), c.sides[1].Inode(found[1]); {
	case a.Mode != b.Mode || a.UID != b.UID || a.GID != b.GID:
		return true
	case a.Mode.IsDir():
		return false
	case !c.same(found) || a.Size != b.Size || a.Modified != b.Modified:
		return true
	case a.exposures == b.exposures && a.exposures == 0:
		return false
	}
	a, b := c.sides[0].Hold(found[0]), c.sides[1].Hold(found[1])
	if a == nil || b == nil {
		c.e = abi.ENOMEM
	}
	changed := c.e == 0 && (c.hasOtherBytes(a, b) || c.hasOtherBytes(b, a))
	a.Release()
	b.Release()
	return changed
}

// hasOtherBytes reports whether a page that a has in memory differs from b's.
func (c *comparison) hasOtherBytes(a, b *Node) bool {
	frames, size := a.Volume.Heap.CPU().Frames(), a.Size()
	for r, off := a.Pages(0, size); r.Size > 0; r, off = a.Pages(off, size) {
		for end := off + Offset(r.Size); off < end; off += mmu.PageSize {
			if a.Frame(off) == b.Frame(off) {
				continue
			}
			if a.Fetch(off).Or(b.Fetch(off)) != 0 || *frames.Page(a.Frame(off)) != *frames.Page(b.Frame(off)) {
				return true
			}
		}
	}
	return false
}
