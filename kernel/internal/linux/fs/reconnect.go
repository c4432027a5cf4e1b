package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
)

// What lies below an -out directory is never rolled back. So a volume that comes
// from a checkpoint or a snapshot must catch up with the host.

// WritesThrough reports whether v has an -out directory.
func (v *Volume) WritesThrough() bool { return v.outward.Len > 0 }

// FetchNameless fetches each file that is in use, and that the host keeps only for
// as long as that lasts. A copy of v could not ask for it.
func (v *Volume) FetchNameless() (e abi.Errno) {
	for at := range v.outward.All {
		ino := Ino(at.Key.Minor)
		if n := v.Held(ino); n != nil && n.Inode().Links == 0 && e == 0 {
			if !v.reserve() {
				return abi.ENOMEM
			}
			v.edit(ino).flags &^= pinned // it may have grown since
			e = n.Pin()
		}
	}
	return e
}

// Reconnect makes what v has below its -out directories what the host has now. With
// detach, v's changes there stay in memory from then on. It returns the path of such
// a directory that the host no longer shows.
func (v *Volume) Reconnect(detach bool) (missing *heap.Text, e abi.Errno) {
	all := v.outward.copy()
	for n := range all.All {
		if e == 0 {
			missing, e = v.refresh(Ino(n.Key.Minor))
		}
	}
	for n := range all.All {
		if e == 0 {
			e = v.prune(Ino(n.Key.Minor))
		}
	}
	all.close()
	if e == 0 && detach {
		e = v.detachFromHost()
	}
	return missing, e
}

// detachFromHost makes each file like one of a -dir, which is taken as it is when it is opened.
func (v *Volume) detachFromHost() abi.Errno {
	for at := range v.outward.All {
		if !v.reserve() {
			return abi.ENOMEM
		}
		ino := Ino(at.Key.Minor)
		i, n := v.edit(ino), v.Held(ino)
		i.flags &^= through | opened
		if n == nil || !i.Mode.IsRegular() {
			continue
		}
		// It is open already. The first system may go on appending to the host's file,
		// after which v could no longer fetch the end, to append to its own.
		i.flags |= opened
		if last := max(i.Size, 1) - 1; n.Fetch(0) == abi.ENOMEM || n.Writers > 0 && n.Fetch(last) == abi.ENOMEM {
			return abi.ENOMEM
		}
	}
	v.outward.close()
	return 0
}

// ShowOut makes sure that v writes through to an -out directory. A volume that has
// been a branch's does not, nor does one from before the resume that named the
// directory. Reconnect must follow.
func (v *Volume) ShowOut(path []byte) abi.Errno {
	for at := range v.outward.All {
		if i := v.Inode(Ino(at.Key.Minor)); i.is(shown) && i.origin.Is(path) {
			return 0
		}
	}
	top, _ := v.Find(&superuser, Root, path, Stop)
	switch i := v.Inode(top); {
	case i == nil || !i.is(shown) || !i.origin.Is(path):
		return v.Show(path, true)
	case !v.reserve():
		return abi.ENOMEM
	}
	// Processes have files open there, and working directories. So what v has is not
	// covered, but is taken for a cache that has gone stale.
	v.markThrough(top)
	for had := 0; had != v.outward.Len; {
		had = v.outward.Len
		for at := range v.outward.All {
			if e := v.markEntries(Ino(at.Key.Minor)); e != 0 {
				return e
			}
		}
	}
	return 0
}

func (v *Volume) markThrough(ino Ino) *Inode {
	v.outward.put(ino.key(), struct{}{})
	i := v.edit(ino)
	i.flags = i.flags&^pinned | fromHost | through
	return i
}

// markEntries makes each file in a directory stand for the host's of that name.
func (v *Volume) markEntries(dir Ino) abi.Errno {
	key := ordmap.Key{Major: uint64(dir)}
	for n := v.entries.Ceiling(key); n != nil && n.Key.Major == key.Major; n = v.entries.After(key) {
		key = n.Key
		switch ino, i := n.Value.ino, v.Inode(n.Value.ino); {
		case i == nil || i.is(through|shown) || !onHost(i.Mode):
		case !v.reserve():
			return abi.ENOMEM
		case i.Links > 1 && !i.Mode.IsDir(): // another of its names may lie outside
			if e := v.keepTrack(ino); e != 0 {
				return e
			}
			v.entries.delete(key)
			v.loseName(ino)
		default:
			v.identities.delete(i.identity)
			v.move(ino, dir, n.Value.name)
			i = v.markThrough(ino)
			i.origin.Release(v.Heap)
			i.origin, i.identity = nil, ordmap.Key{}
		}
	}
	return 0
}

func (v *Volume) refresh(ino Ino) (missing *heap.Text, e abi.Errno) {
	a, target, e := attributes(v.ask(relay.Stat, ino, relay.FileArgs{}, nil))
	i, n := v.Inode(ino), v.Held(ino)
	// A file that was kept whole for its mappings stays as it was, unless it is being written.
	kept := i.is(pinned) && (n == nil || n.Writers == 0 && !n.storable)
	switch {
	case e != 0 && i.is(shown):
		return i.origin, e
	case !v.reserve():
		return nil, abi.ENOMEM
	case e != 0 || i.Links == 0 || abi.Mode(a.Mode).Type() != i.Mode.Type() || !i.Target.Is(target) || kept && versionOf(&a) != i.version:
		v.disown(ino)
	case !i.is(pinned) || versionOf(&a) != i.version:
		now := v.edit(ino)
		now.adopt(&a)
		now.flags &^= listed | pinned
		v.forget(ino)
		if v.cut(ino, 0, MaxSize.Pages()) != 0 {
			return nil, abi.ENOMEM
		}
	}
	return nil, 0
}

// disown makes a file that the host no longer has one with no name, in memory alone.
func (v *Volume) disown(ino Ino) {
	v.outward.delete(ino.key())
	i := v.edit(ino)
	i.Links, i.hostSize, i.flags = 0, 0, i.flags&^(fromHost|through)|pinned
	if v.Held(ino) == nil {
		v.destroy(ino)
	}
}

// prune removes the names that a directory has, and the host no longer does.
func (v *Volume) prune(dir Ino) abi.Errno {
	key := ordmap.Key{Major: uint64(dir)}
	for n := v.entries.Ceiling(key); n != nil && n.Key.Major == key.Major; n = v.entries.After(key) {
		key = n.Key
		i := v.Inode(n.Value.ino)
		gone := i == nil || i.Links == 0
		if !gone && i.is(through) && (i.Parent != dir || !i.Name.Is(n.Value.name.Bytes())) { // refresh has seen to the name that it goes by
			_, e := v.askAt(relay.Stat, dir, n.Value.name.Bytes(), relay.FileArgs{}, nil)
			gone = e != 0
		}
		if !gone || n.Value.ino == 0 {
			continue
		}
		if !v.reserve() {
			return abi.ENOMEM
		}
		v.entries.delete(key)
	}
	return 0
}

// WarnOfUnshown tells the user of each -dir that v had, and that the host no longer shows.
func (v *Volume) WarnOfUnshown() {
	for n := range v.inodes.All {
		if i := &n.Value; i.is(shown) && !i.is(through) && i.Mode.IsDir() {
			if _, e := v.ask(relay.Stat, Ino(n.Key.Minor), relay.FileArgs{}, nil); e != 0 {
				v.Link.Tell("the host no longer shows %s, so only what the checkpoint has of it can be read; give -dir again", i.origin.Bytes())
			}
		}
	}
}
