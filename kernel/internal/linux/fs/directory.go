package fs

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
)

// An entry is a name in a directory. With an Ino of 0 it says that there is no
// such file, whatever the host has.
type entry struct {
	ino  Ino
	name *heap.Text
}

func holdEntry(e *entry)                  { e.name.Hold() }
func releaseEntry(h *heap.Heap, e *entry) { e.name.Release(h) }

// Entries are ordered by a hash of their names, which also serves as the position
// in a directory that is being read. Its low bits tell apart names that collide.
const (
	bucketSize    = 256
	firstPosition = 2 // "." and ".." come before
)

// bucket returns the least key that a name can have.
func bucket(dir Ino, name []byte) ordmap.Key {
	return ordmap.Key{Major: uint64(dir), Minor: (index.Hash(name)%(1<<54) + 1) * bucketSize}
}

// slot returns the key of a name and its entry, or else a key for it and nil.
func (v *Volume) slot(dir Ino, name []byte) (ordmap.Key, *entry) {
	free := bucket(dir, name)
	end := ordmap.Key{Major: free.Major, Minor: free.Minor + bucketSize}
	for n := v.entries.Ceiling(free); n != nil && n.Key.Less(end); n = v.entries.After(n.Key) {
		if n.Value.name.Is(name) {
			return n.Key, &n.Value
		}
		if n.Key == free {
			free.Minor++
		}
	}
	return free, nil
}

// enter makes a name lead to ino, or with 0 to nothing. It has been reserved.
func (v *Volume) enter(dir Ino, name *heap.Text, ino Ino) {
	if key, _ := v.slot(dir, name.Bytes()); ino != 0 || v.Inode(dir).incomplete() {
		v.entries.put(key, entry{ino, name})
	} else {
		v.entries.delete(key)
	}
}

// incomplete reports whether the host may have names that a directory lacks.
func (i *Inode) incomplete() bool { return i.is(fromHost) && !i.is(listed) }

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
	if _, e := v.slot(dir, name); e != nil {
		return e.ino, 0
	}
	if !i.incomplete() {
		return 0, 0
	}
	return v.askFor(dir, name)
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
	switch {
	case i == nil && v.Mode(dir) == 0 || i != nil && i.Links == 0:
		return Entry{}, abi.ENOENT
	case position < firstPosition:
		ino, e := v.Lookup(&superuser, dir, dots[:position+1])
		return Entry{ino, dots[:position+1], position + 1}, e
	case i == nil:
		e := v.Synthetic.Next(dir, position-firstPosition)
		e.Next += firstPosition
		return e, 0
	case i.incomplete():
		if e := v.list(dir); e != 0 {
			return Entry{}, e
		}
	}
	key := ordmap.Key{Major: uint64(dir), Minor: position}
	for n := v.entries.Ceiling(key); n != nil && n.Key.Major == key.Major; n = v.entries.After(n.Key) {
		if n.Value.ino != 0 {
			return Entry{n.Value.ino, n.Value.name.Bytes(), n.Key.Minor + 1}, 0
		}
	}
	return Entry{}, 0
}

// mustBeEmpty returns ENOTEMPTY if a directory has any name.
func (v *Volume) mustBeEmpty(dir Ino) abi.Errno {
	first, e := v.Next(dir, firstPosition)
	if first.Ino != 0 {
		return abi.ENOTEMPTY
	}
	return e
}

// forget removes the entries of a directory that lead nowhere, for as long as there is memory.
func (v *Volume) forget(dir Ino) {
	key := ordmap.Key{Major: uint64(dir)}
	for n := v.entries.Ceiling(key); n != nil && n.Key.Major == key.Major; n = v.entries.After(key) {
		key = n.Key
		if n.Value.ino == 0 && v.entries.reserve(1) {
			v.entries.delete(key)
		}
	}
}
