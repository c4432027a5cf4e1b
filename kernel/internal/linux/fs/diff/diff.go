// Package diff lists the names at which two volumes have different files.
//
// Two volumes share the records of whatever has not changed, so those that differ say
// where to look. Each such record that a program has changed is turned into paths,
// which are then looked up in both.
//
// It imports mmu, relay, abi, fs, heap and ordmap.
package diff

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
)

// A Reporter is told of a path that has changed, perhaps several times.
type Reporter interface {
	FileDiffers(path []byte, change relay.FileChange)
}

// A side is one of the two volumes.
type side int

const (
	then side = iota
	now
)

func (s side) other() side { return now - s }

// A pair is what each side has at one path.
type pair [2]fs.Ino

type comparison struct {
	volumes  [2]*fs.Volume
	reporter Reporter
	e        abi.Errno // the first failure

	sets    ordmap.Forest[struct{}]
	aliased [2]ordmap.Map[struct{}] // the changed files that may have names which they do not remember
}

// Volumes tells reporter how after differs from before, except where after writes through. Both are clean.
func Volumes(before, after *fs.Volume, reporter Reporter) abi.Errno {
	c := heap.New[comparison](after.Heap)
	if c == nil {
		return abi.ENOMEM
	}
	c.volumes, c.reporter, c.sets.Heap = [...]*fs.Volume{before, after}, reporter, after.Heap
	c.inodes()
	c.dentries()
	for s := range c.volumes {
		c.aliases(side(s))
		c.sets.Clear(&c.aliased[s])
	}
	e := c.e
	c.sets.Close()
	heap.Free(after.Heap, c)
	return e
}

// eachDifference calls do with each record that one side has and the other lacks or has otherwise.
// Looking up changes the tables, so it goes over copies.
func eachDifference[V comparable](c *comparison, a, b ordmap.Table[V], edited func(*V) bool, do func(side, ordmap.Key, *V)) {
	ordmap.Diff(&a.Map, &b.Map, func(x, y *ordmap.Node[V]) bool {
		if x != nil && y != nil && x.Value == y.Value || !(x != nil && edited(&x.Value) || y != nil && edited(&y.Value)) {
			return true
		}
		for s, n := range [...]*ordmap.Node[V]{x, y} {
			if n != nil {
				do(side(s), n.Key, &n.Value)
			}
		}
		return c.e == 0
	})
	a.Clear()
	b.Clear()
}

func (c *comparison) inodes() {
	edited := func(i *fs.Inode) bool { return i.Edited != 0 }
	eachDifference(c, c.volumes[then].Inodes.Copy(), c.volumes[now].Inodes.Copy(), edited, func(s side, key ordmap.Key, _ *fs.Inode) {
		c.inode(s, fs.Ino(key.Minor))
	})
}

func (c *comparison) inode(s side, ino fs.Ino) {
	v, i := c.volumes[s], c.volumes[s].Inode(ino)
	if i == nil || i.Links == 0 || i.Parent == fs.Keys && ino != fs.Keys || i.Source == fs.Out && !c.volumes[now].Branch {
		return
	}
	if !i.Mode.IsDir() && (i.Links > 1 || i.Is(fs.Aliased) || !v.HasItsName(ino)) {
		if !c.sets.Reserve(&c.aliased[s], 1) {
			c.e = abi.ENOMEM
			return
		}
		c.sets.Put(&c.aliased[s], ordmap.Key{Minor: uint64(ino)}, struct{}{})
		if i.Source == fs.Lower {
			c.e = c.e.Or(v.Backings[i.Source].FindLinks(v, ino))
		}
	}
	// An older release kept no trace of a name of the host's that was removed from a directory it had listed.
	i = v.Inode(ino)
	traceless := i.Is(fs.Legacy) && i.Is(fs.Listed) && i.Source != fs.Memory
	if twin := c.compare(s, ino, nil)[s.other()]; traceless && c.volumes[s.other()].Mode(twin).IsDir() {
		c.children(s.other(), twin)
	}
}

func (c *comparison) children(s side, dir fs.Ino) {
	for position := uint64(fs.FirstPosition); c.e == 0; {
		next, e := c.volumes[s].Next(dir, position)
		if e == abi.ENOMEM {
			c.e = e
		}
		if next.Ino == 0 {
			return
		}
		position = next.Next
		c.name(s, dir, next.Name)
	}
}

func (c *comparison) dentries() {
	local := func(d *fs.Dentry) bool { return d.Local }
	eachDifference(c, c.volumes[then].Dentries.Copy(), c.volumes[now].Dentries.Copy(), local, func(s side, key ordmap.Key, d *fs.Dentry) {
		c.name(s, fs.Ino(key.Major), d.Name.Bytes())
	})
}

// aliases compares every name of the files that may have several. Nothing leads from a file to its names.
func (c *comparison) aliases(s side) {
	if c.aliased[s].Len == 0 {
		return
	}
	all := c.volumes[s].Dentries.Copy()
	for n := range all.All {
		if c.e == 0 && c.aliased[s].Get(ordmap.Key{Minor: uint64(n.Value.Ino)}) != nil {
			c.compare(s, fs.Ino(n.Key.Major), n.Value.Name.Bytes())
		}
	}
	all.Clear()
}

// name compares a name of a directory, and all below it if that has led to two different files.
func (c *comparison) name(s side, dir fs.Ino, name []byte) {
	found := c.compare(s, dir, name)
	if c.sameFile(found) {
		return
	}
	for s, ino := range found {
		// The names in any other directory are records that only one side has.
		v, other := c.volumes[s], c.volumes[side(s).other()]
		if i := v.Inode(ino); i != nil && i.Mode.IsDir() && (i.Source != fs.Memory || other.Inode(ino) != nil) {
			c.descend(side(s), ino)
		}
	}
}

// sameFile reports whether both sides have one file at a path, changed or not.
func (c *comparison) sameFile(found pair) bool {
	a, b := c.volumes[then].Inode(found[then]), c.volumes[now].Inode(found[now])
	if found[then] == found[now] {
		return true
	}
	if a == nil || b == nil || a.Source == fs.Memory || b.Source == fs.Memory {
		return false
	}
	var rooms [2]fs.PathRoom
	return string(c.volumes[then].OriginPath(&rooms[0], found[then], nil)) == string(c.volumes[now].OriginPath(&rooms[1], found[now], nil))
}

// descend compares all that lies below a directory. It keeps no stack, for a path can be long.
func (c *comparison) descend(s side, top fs.Ino) {
	v := c.volumes[s]
	for dir, position := top, uint64(fs.FirstPosition); c.e == 0; {
		next, e := v.Next(dir, position)
		if e != abi.ESTALE && e != abi.ENOENT { // the host has removed it, and nothing says what it had
			c.e = e
		}
		position = next.Next
		switch {
		case next.Ino != 0:
			c.compare(s, dir, next.Name)
			if i := v.Inode(next.Ino); i != nil && i.Mode.IsDir() && !c.excluded(i) && i.Parent == dir && i.Name.Is(next.Name) {
				dir, position = next.Ino, fs.FirstPosition
			}
		case dir == top:
			return
		default:
			i := v.Inode(dir)
			dir, position = i.Parent, v.PositionAfter(i.Parent, i.Name.Bytes())
		}
	}
}

// compare takes the path that one side has for a file, or for a name in it, and returns what each has there.
func (c *comparison) compare(s side, ino fs.Ino, name []byte) (found pair) {
	var room fs.PathRoom
	path := c.volumes[s].PathTo(&room, ino, name)
	if path == nil {
		return found
	}
	path = path[:len(path)-1]
	var excluded [2]bool
	for s, v := range c.volumes {
		found[s], excluded[s] = c.find(v, path)
	}
	change := relay.FileChange{Change: relay.Changed, Directory: c.volumes[now].Mode(found[now]).IsDir()}
	switch {
	case excluded[then] || excluded[now] || c.e != 0 || found == pair{}:
		return pair{}
	case found[then] == 0:
		change.Change = relay.Made
	case found[now] == 0:
		change = relay.FileChange{Change: relay.Removed, Directory: c.volumes[then].Mode(found[then]).IsDir()}
	case !c.changed(found):
		return found
	}
	c.reporter.FileDiffers(heap.Lend(path), change)
	return found
}

// excluded reports whether a file lies where the present system writes through.
func (c *comparison) excluded(i *fs.Inode) bool { return i.Source == fs.Out && !c.volumes[now].Branch }

// find follows no symbolic link, and stops at what is excluded and at /proc.
func (c *comparison) find(v *fs.Volume, path []byte) (ino fs.Ino, excluded bool) {
	ino = fs.Root
	for start, end := 1, 1; start < len(path); start = end + 1 {
		if !v.Mode(ino).IsDir() {
			return 0, false
		}
		for end = start; end < len(path) && path[end] != '/'; end++ {
		}
		var e abi.Errno
		if ino, e = v.Lookup(&fs.Superuser, ino, path[start:end]); e == abi.ENOMEM {
			c.e = e
		}
		if i := v.Inode(ino); ino >= fs.FirstSynthetic || i != nil && c.excluded(i) {
			return 0, true
		}
	}
	return ino, false
}
