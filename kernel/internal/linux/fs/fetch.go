package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
)

// A unit is how much of a file one question fetches. A round trip to the host
// costs far more than a fault.
const unitSize = relay.MaxTransfer

func unitBit(off Offset) uint16 { return 1 << (off % chunkSize / unitSize) }

// cached reports whether the unit that holds off has been fetched.
func (n *Node) cached(off Offset) bool {
	c := n.Volume.chunks.Get(chunkKey(n.Ino, off))
	return c != nil && c.fetched&unitBit(off) != 0
}

// Fetch makes sure that the byte at off is in memory, with those around it.
func (n *Node) Fetch(off Offset) abi.Errno {
	off -= off % unitSize
	if off >= n.Inode().hostSize || n.cached(off) {
		return 0
	}
	return n.fetch(off)
}

func (n *Node) fetch(off Offset) (e abi.Errno) {
	v := n.Volume
	v.hasRoom() // for its eviction: reading may take the last frame
	args := relay.FileArgs{Offset: uint64(off), Size: unitSize}
	var answer []byte
	if !n.Inode().is(through) {
		answer, e = v.ask(relay.Read, n.Ino, args, nil)
	} else if e = n.openOnHost(); e == 0 {
		answer, e = n.ask(relay.Read, args, nil)
	}
	a, data, e := attributes(answer, e)
	switch i := n.Inode(); {
	case i.is(through):
	case i.is(opened) && (e == abi.ENOENT || e == 0 && versionOf(&a) != i.version):
		v.Link.Tell("%s has changed on the host since it was first read", v.Path(n.Ino))
		return abi.ESTALE
	case e == 0 && !i.is(opened):
		if !v.inodes.reserve(1) {
			return abi.ENOMEM
		}
		i = v.edit(n.Ino)
		i.adoptContents(&a)
		i.flags |= opened
	}
	size := n.Inode().hostSize
	if e != 0 || off >= size {
		return e
	}
	_, e = v.place(n.Ino, off, min(size-off, unitSize), false)
	data = data[:min(Offset(len(data)), size-off)]
	if e == 0 {
		e = v.fill(n.Ino, off, data, false)
	}
	if e != 0 || !v.chunks.reserve(1) {
		v.cut(n.Ino, off, off+unitSize)
		return abi.ENOMEM
	}
	v.chunks.edit(chunkKey(n.Ino, off)).fetched |= unitBit(off)
	v.evictable = true
	return 0
}

// Pin fetches all of a file of the host's, and keeps it from being evicted.
func (n *Node) Pin() (e abi.Errno) {
	v := n.Volume
	if i := n.Inode(); !i.is(fromHost) || i.is(pinned) {
		return 0
	}
	if !v.inodes.reserve(1) {
		return abi.ENOMEM
	}
	v.edit(n.Ino).flags |= pinned
	for off := Offset(0); off < n.Inode().hostSize && e == 0; off += unitSize {
		e = n.Fetch(off)
	}
	if e != 0 {
		v.edit(n.Ino).flags &^= pinned
	}
	return e
}

// leaveHost makes a file that is only read from the host wholly the volume's own.
func (n *Node) leaveHost() abi.Errno {
	if n.Inode().hostSize == 0 {
		return 0
	}
	e := n.Pin()
	if e == 0 && n.Volume.inodes.reserve(1) {
		n.Volume.edit(n.Ino).hostSize = 0
		return 0
	}
	return e.Or(abi.ENOMEM)
}

// Evict frees the data that the host can give again, and reports whether there
// was any. Pages that are mapped stay with their mappings.
func (v *Volume) Evict() (some bool) {
	if !v.evictable {
		return false
	}
	v.evictable = false
	for c := range v.chunks.All {
		ino, start := Ino(c.Key.Major), Offset(c.Key.Minor)*chunkSize
		if n := v.Held(ino); c.Value.dirty || c.Value.fetched == 0 || v.Inode(ino).is(pinned) || n != nil && n.live {
			continue
		}
		// To let go of what another volume keeps would copy tables, and free no page.
		if v.volumes > 1 && !v.run(c.Value, 0, chunkSize).anyPrivate(v) {
			v.evictable = true
			continue
		}
		some = v.cut(ino, start, start+chunkSize) == 0 || some
	}
	return some
}
