package fs

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
)

// A Dentry is a name in a directory. With an Ino of 0 it says that there is no
// such file, whatever the backing has.
type Dentry struct {
	Ino        Ino
	Name       *heap.Text
	Local      bool // a program has made it so, and not a backing
	backed     bool // the backing has a file of this name
	generation Sequence
}

func holdDentry(d *Dentry)                  { d.Name.Hold() }
func releaseDentry(h *heap.Heap, d *Dentry) { d.Name.Release(h) }

// Dentries are ordered by a hash of their names, which also serves as the position
// in a directory that is being read. Its low bits tell apart names that collide.
const (
	bucketSize = 256
	// FirstPosition is that of the first name after "." and "..".
	FirstPosition = 2
)

// bucket returns the least key that a name can have.
func bucket(dir Ino, name []byte) ordmap.Key {
	return ordmap.Key{Major: uint64(dir), Minor: (index.Hash(name)%(1<<54) + 1) * bucketSize}
}

// slot returns the key of a name and its dentry, or else a key for it and nil.
func (v *Volume) slot(dir Ino, name []byte) (ordmap.Key, *Dentry) {
	free := bucket(dir, name)
	end := ordmap.Key{Major: free.Major, Minor: free.Minor + bucketSize}
	for n := v.Dentries.Ceiling(free); n != nil && n.Key.Less(end); n = v.Dentries.After(n.Key) {
		if n.Value.Name.Is(name) {
			return n.Key, &n.Value
		}
		if n.Key == free {
			free.Minor++
		}
	}
	return free, nil
}

// Dentry returns what is in memory of a name, or nil. It lasts until v next changes.
func (v *Volume) Dentry(dir Ino, name []byte) *Dentry {
	_, d := v.slot(dir, name)
	return d
}

// PositionAfter returns where a listing goes on after a name.
func (v *Volume) PositionAfter(dir Ino, name []byte) uint64 {
	key, _ := v.slot(dir, name)
	return key.Minor + 1
}

// Enter is how a backing makes a name lead to ino, or with 0 to nothing. That has been reserved.
func (v *Volume) Enter(n Name, ino Ino) { v.enter(n, ino, false) }

func (v *Volume) enter(n Name, ino Ino, local bool) {
	key, old := v.slot(n.Dir, n.Text.Bytes())
	d := Dentry{Ino: ino, Name: n.Text, Local: local, backed: ino != 0, generation: v.Generation}
	if local {
		d.backed = old != nil && old.backed
	}
	// A name of the backing's that has been removed leaves a trace, for diff to find.
	if ino != 0 || d.backed || v.Incomplete(v.Inode(n.Dir)) {
		v.Dentries.Put(key, d)
	} else {
		v.Dentries.Delete(key)
	}
}

// Stale reports whether a file's attributes must be asked of its backing again.
func (v *Volume) Stale(i *Inode) bool {
	return i.Source == Out && (i.Origin.Generation != v.Generation || i.Is(Lost) && !v.Branch)
}

// Incomplete reports whether the backing may have names that a directory lacks.
func (v *Volume) Incomplete(dir *Inode) bool {
	return dir.Source != Memory && !dir.Is(Listed) || v.Stale(dir)
}

// Current reports whether a dentry of dir can be believed.
func (v *Volume) Current(dir *Inode, d *Dentry) bool {
	fresh := dir.Source != Out || d.generation == v.Generation
	if d.Ino == 0 || d.Ino >= FirstSynthetic {
		return fresh
	}
	i := v.Inode(d.Ino)
	return i != nil && !v.Stale(i) && (fresh || i.Is(Shown) || !Backable(i.Mode))
}

// Backable reports whether a backing can have a file of the given mode. Others stay in memory.
func Backable(mode abi.Mode) bool {
	return mode.IsRegular() || mode.IsDir() || mode.Type() == abi.ModeLink
}

// A Synthetic makes up files as they are asked for: those of /proc.
type Synthetic interface {
	// Mode is 0 if the file is gone.
	Mode(Ino) abi.Mode
	// Lookup returns 0 if there is no such name, which may be "..".
	Lookup(who abi.PID, dir Ino, name []byte) Ino
	// Next is Volume.Next, from position 0 and without "." and "..".
	Next(dir Ino, position uint64) Entry
	// Follow returns the text of a link, and if it is magic, the file that it leads to.
	Follow(who abi.PID, link Ino) (text []byte, leadsTo Ino)
	// Owner is for a file that is not gone.
	Owner(Ino) (abi.UID, abi.GID)
	// Grants returns the permissions that who has. A link that cannot be read cannot be followed either.
	Grants(who *Identity, ino Ino) abi.Mode
	// Path returns the absolute path of a directory.
	Path(dir Ino) []byte
}

// Lookup returns the file that has a name in a directory, or 0.
func (v *Volume) Lookup(who *Identity, dir Ino, name []byte) (Ino, abi.Errno) {
	i := v.Inode(dir)
	switch {
	case string(name) == ".":
		return dir, 0
	case dir >= FirstSynthetic:
		return v.Synthetic.Lookup(who.PID, dir, heap.Lend(name)), 0
	case i == nil:
		return 0, abi.ENOENT
	case string(name) == ".." && v.Inode(i.Parent) == nil: // both have been removed
		return 0, 0
	case string(name) == "..":
		return i.Parent, 0
	case len(name) > abi.NameMax:
		return 0, abi.ENAMETOOLONG
	}
	for ; ; i = v.Inode(dir) {
		d, source := v.Dentry(dir, name), i.Source
		switch {
		case d == nil && (!v.Incomplete(i) || i.Links == 0):
			return 0, 0
		case d != nil && v.Current(i, d):
			return d.Ino, 0
		case d != nil && v.Inode(d.Ino) != nil:
			source = max(source, v.Inode(d.Ino).Source)
		}
		if source == Memory {
			return 0, 0
		}
		if e := v.Backings[source].Lookup(v, dir, heap.Lend(name)); e != 0 {
			return 0, e
		}
	}
}

// An Entry is a name that a directory lists. Its Ino is 0 at the end.
type Entry struct {
	Ino  Ino
	Name []byte // it lasts until the volume is next used
	Next uint64 // the position after it
}

var dots = [...]byte{'.', '.'}

// Next returns the first entry of a directory from a position on.
func (v *Volume) Next(dir Ino, position uint64) (Entry, abi.Errno) {
	i := v.Inode(dir)
	if i == nil && v.Mode(dir) == 0 || i != nil && i.Links == 0 {
		return Entry{}, abi.ENOENT
	}
	for ; i != nil && v.Incomplete(i); i = v.Inode(dir) {
		if e := v.Backings[i.Source].List(v, dir); e != 0 {
			return Entry{}, e
		}
	}
	switch {
	case position < FirstPosition:
		ino, e := v.Lookup(&Superuser, dir, dots[:position+1])
		return Entry{ino, dots[:position+1], position + 1}, e
	case i == nil:
		e := v.Synthetic.Next(dir, position-FirstPosition)
		e.Next += FirstPosition
		return e, 0
	}
	key := ordmap.Key{Major: uint64(dir), Minor: position}
	for n := v.Dentries.Ceiling(key); n != nil && n.Key.Major == key.Major; n = v.Dentries.After(n.Key) {
		if d := &n.Value; d.Ino >= FirstSynthetic || d.Ino != 0 && v.Inode(d.Ino) != nil {
			return Entry{d.Ino, d.Name.Bytes(), n.Key.Minor + 1}, 0
		}
	}
	return Entry{}, 0
}

// mustBeEmpty returns ENOTEMPTY if a directory has any name.
func (v *Volume) mustBeEmpty(dir Ino) abi.Errno {
	first, e := v.Next(dir, FirstPosition)
	if first.Ino != 0 {
		return abi.ENOTEMPTY
	}
	return e
}

// Prune removes the dentries of a directory that drop picks, and reports whether there was
// memory for that. drop may make one change that Reserve covers, to other records.
func (v *Volume) Prune(dir Ino, drop func(*Dentry) bool) bool {
	key := ordmap.Key{Major: uint64(dir)}
	for n := v.Dentries.Ceiling(key); n != nil && n.Key.Major == key.Major; n = v.Dentries.After(key) {
		key = n.Key
		if !v.Reserve() {
			return false
		}
		if drop(&n.Value) && v.Dentries.Reserve(1) {
			v.Dentries.Delete(key)
		}
	}
	return true
}
