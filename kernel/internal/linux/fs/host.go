package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
)

// This file learns names and attributes from the host. The kernel waits for each
// answer where it stands, so a look-up or a fault never has to be made again.

func argBytes(args *relay.FileArgs) []byte { return heap.Bytes(args) }

// ask puts a question about a file to the host.
func (v *Volume) ask(kind relay.Kind, ino Ino, args relay.FileArgs, data []byte) ([]byte, abi.Errno) {
	return v.askAt(kind, ino, nil, args, data)
}

// askOpen is ask by the file's handle, if it has one. Its name may have gone since.
func (v *Volume) askOpen(kind relay.Kind, ino Ino, args relay.FileArgs) ([]byte, abi.Errno) {
	if n := v.Held(ino); n != nil && n.handle {
		return n.ask(kind, args, nil)
	}
	return v.ask(kind, ino, args, nil)
}

// askAt is ask for a name in a directory.
func (v *Volume) askAt(kind relay.Kind, dir Ino, name []byte, args relay.FileArgs, data []byte) ([]byte, abi.Errno) {
	path := v.spell(&v.paths[0], dir, name, true)
	if path == nil {
		return nil, abi.ENAMETOOLONG
	}
	return v.Link.Ask(kind, 0, argBytes(&args), path, data)
}

// otherPath returns the host's path for p, as the data of a question.
func (v *Volume) otherPath(p *Place) []byte {
	path := v.spell(&v.paths[1], p.Dir, p.Name(), true)
	return path[:max(0, len(path)-1)]
}

// attributes splits an answer that starts with some.
func attributes(answer []byte, e abi.Errno) (a relay.Attributes, rest []byte, _ abi.Errno) {
	rest = answer[copy(heap.Bytes(&a), answer):]
	return a, rest, e
}

// versionOf returns a number that changes when the host's file is written or replaced.
func versionOf(a *relay.Attributes) uint64 {
	const prime = 0x100_0000_01b3
	return (a.Inode*prime^a.Size)*prime ^ uint64(a.Modified)
}

// adopt takes over what the host says of a file.
func (i *Inode) adopt(a *relay.Attributes) {
	i.Mode, i.UID, i.GID, i.Links = abi.Mode(a.Mode), abi.UID(a.UID), abi.GID(a.GID), max(a.Links, 1)
	i.Accessed, i.Modified, i.Changed = abi.Nanos(a.Accessed), abi.Nanos(a.Modified), abi.Nanos(a.Changed)
	i.adoptContents(a)
}

func (i *Inode) adoptContents(a *relay.Attributes) {
	i.Size, i.version = Offset(a.Size), versionOf(a)
	if i.Mode.IsRegular() {
		i.hostSize = i.Size
	}
}

// askFor looks up a name that a directory of the host's may have, and remembers the answer.
func (v *Volume) askFor(dir Ino, name []byte) (Ino, abi.Errno) {
	a, target, e := attributes(v.askAt(relay.Stat, dir, name, relay.FileArgs{}, nil))
	if e != 0 && e != abi.ENOENT {
		return 0, e
	}
	return v.learn(dir, name, &a, target)
}

// learn enters a name as the host has described it. A Mode of 0 says that it has none such.
func (v *Volume) learn(dir Ino, name []byte, a *relay.Attributes, target []byte) (ino Ino, e abi.Errno) {
	i := Inode{flags: v.Inode(dir).flags & (fromHost | through), Seals: abi.SealSeal}
	i.adopt(a)
	if a.Links > 1 && !i.Mode.IsDir() {
		// What is only read and what is written through are two files, even if the host has one.
		i.identity = ordmap.Key{Major: a.Device<<2>>1 | uint64(i.flags&through/through), Minor: a.Inode}
	}
	text := v.Heap.NewText(name)
	if len(target) > 0 {
		i.Target = v.Heap.NewText(target)
	}
	switch known := v.identities.Get(i.identity); {
	case text == nil || len(target) > 0 && i.Target == nil || !v.reserve():
		e = abi.ENOMEM
	case known != nil:
		ino = *known
	case a.Mode != 0:
		ino = v.add(i, dir, text)
		if i.identity != (ordmap.Key{}) {
			v.identities.put(i.identity, ino)
		}
	}
	if e == 0 {
		v.enter(dir, text, ino)
	}
	text.Release(v.Heap)
	i.Target.Release(v.Heap)
	return ino, e
}

// list enters all the names that the host has in a directory.
func (v *Volume) list(dir Ino) abi.Errno {
	for next := uint64(0); ; {
		answer, e := v.ask(relay.List, dir, relay.FileArgs{Offset: next, Size: relay.MaxTransfer}, nil)
		if e != 0 {
			return e
		}
		if len(answer) == 0 {
			break
		}
		for len(answer) > 0 {
			var entry relay.Entry
			answer = answer[copy(heap.Bytes(&entry), answer):]
			name, target := answer[:entry.NameSize], answer[entry.NameSize:][:entry.TargetSize]
			answer, next = answer[len(name)+len(target):], entry.Next
			if _, known := v.slot(dir, name); known == nil {
				if _, e := v.learn(dir, name, &entry.Attributes, target); e != 0 {
					return e
				}
			}
		}
	}
	if !v.reserve() {
		return abi.ENOMEM
	}
	v.edit(dir).flags |= listed
	return 0
}

// keepTrack sees to it that the host's file can still be reached after it has lost a name.
func (v *Volume) keepTrack(ino Ino) abi.Errno {
	switch i, n := v.Inode(ino), v.Held(ino); {
	case i.is(through) && i.Mode.IsRegular() && n != nil:
		return n.openOnHost()
	case i.is(through) || !i.is(fromHost) || i.origin != nil:
		return 0
	}
	origin := v.hostPath(ino)
	if origin == nil || !v.reserve() {
		origin.Release(v.Heap)
		return abi.ENOSPC
	}
	v.edit(ino).origin = origin
	return 0
}

func (v *Volume) hostPath(ino Ino) *heap.Text {
	path := v.spell(&v.paths[0], ino, nil, true)
	if path == nil {
		return nil
	}
	return v.Heap.NewText(path[:len(path)-1])
}

// noteName makes a file that is written through, and has several names, go by the
// one at p. The one that it went by may have been removed.
func (v *Volume) noteName(p *Place) {
	i := v.Inode(p.Ino)
	if i == nil || !i.is(through) || i.Mode.IsDir() || i.Parent == p.Dir && i.Name.Is(p.Name()) {
		return
	}
	if _, e := v.slot(p.Dir, p.Name()); e != nil && v.reserve() {
		v.move(p.Ino, p.Dir, e.name)
	}
}
