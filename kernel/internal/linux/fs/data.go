package fs

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// This file reads and writes regular files.

// leaf returns the entry that maps the page at off, or one for the zero page.
func (n *Node) leaf(off Offset) mmu.Entry {
	v := n.Volume
	if c := v.chunks.Get(chunkKey(n.Ino, off)); c != nil {
		if r := v.run(*c, off, 1); r.Size > 0 {
			return r.Segment.Walk(v.Heap.CPU(), r.At)[mmu.Data]
		}
	}
	return mmu.Link.WithFrame(v.memory.ZeroPage())
}

// Frame returns the frame that holds the page at off, if that is in memory.
func (n *Node) Frame(off Offset) mmu.Frame { return n.leaf(off).Frame() }

// Read calls take with the bytes from off on, a piece at a time, until it takes
// fewer than it is offered or has had size. take must not use the volume.
func (n *Node) Read(off, size Offset, take func([]byte) int) (done Offset, e abi.Errno) {
	v, frames := n.Volume, n.Volume.Heap.CPU().Frames()
	size = min(size, n.Size()-min(off, n.Size()))
	for done < size {
		at := off + done
		if e := n.Fetch(at); e != 0 {
			return done, e
		}
		var leaves []mmu.Entry
		end := min(off+size, at-at%unitSize+unitSize)
		if c := v.chunks.Get(chunkKey(n.Ino, at)); c != nil {
			leaves = v.run(*c, at, end-at).leaves(v)
		}
		for i := 0; at < end; i++ {
			f := v.memory.ZeroPage()
			if i < len(leaves) {
				f = leaves[i].Frame()
			}
			piece := frames.Page(f)[at%mmu.PageSize:]
			piece = piece[:min(Offset(len(piece)), end-at)]
			taken := Offset(take(piece))
			at, done = at+taken, done+taken
			if taken < Offset(len(piece)) {
				return done, 0
			}
		}
	}
	return done, 0
}

// ReadInto fills as much of p as the file has from off on, and returns that part.
func (n *Node) ReadInto(p []byte, off Offset) ([]byte, abi.Errno) {
	rest := p
	done, e := n.Read(off, Offset(len(p)), func(piece []byte) int {
		rest = rest[copy(rest, piece):]
		return len(piece)
	})
	return p[:done], e
}

// Write calls give for the bytes from off on, a piece at a time, until it gives
// fewer than it is asked for or has given size. give must not use the volume.
func (n *Node) Write(off, size Offset, give func([]byte) int) (done Offset, e abi.Errno) {
	v, i := n.Volume, n.Inode()
	switch {
	case off >= MaxSize:
		return 0, abi.EFBIG
	case i.Seals&abi.SealWrite != 0 || i.Seals&abi.SealGrow != 0 && off+size > i.Size:
		return 0, abi.EPERM
	case !v.inodes.reserve(1):
		return 0, abi.ENOSPC
	}
	i, size = v.touch(n.Ino), min(size, MaxSize-off)
	if i.is(through) {
		done, e = n.writeThrough(off, size, give)
	} else {
		done, e = n.store(off, size, give)
	}
	n.extend(off, done)
	return done, e
}

// extend makes a file long enough for what has been written. Write has reserved that.
func (n *Node) extend(off, size Offset) {
	if i := n.Volume.edit(n.Ino); size > 0 && off+size > i.Size {
		i.resize(off+size, off > i.Size)
	}
}

// WriteBytes is Write from p.
func (n *Node) WriteBytes(off Offset, p []byte) abi.Errno {
	_, e := n.Write(off, Offset(len(p)), func(piece []byte) int {
		p = p[copy(piece, p):]
		return len(piece)
	})
	return e
}

func (i *Inode) resize(size Offset, leavesHole bool) {
	i.Size, i.hostSize = size, min(i.hostSize, size)
	if i.is(through) {
		i.hostSize = size
	}
	if leavesHole {
		i.flags |= sparse
	}
}

// store is Write to the arena alone.
func (n *Node) store(off, size Offset, give func([]byte) int) (done Offset, e abi.Errno) {
	v, c := n.Volume, n.Volume.Heap.CPU()
	for done < size {
		at := off + done
		end := min(off+size, at-at%unitSize+unitSize)
		room := v.hasRoom()
		if e := n.Fetch(at); e != 0 {
			return done, e
		}
		r, e := v.place(n.Ino, at, end-at, !n.Inode().is(through))
		for ; e == 0 && at < end; r = r.skip(mmu.PageSize) {
			hole := v.isHole(r.Segment.Walk(c, r.At)[mmu.Data])
			start := at % mmu.PageSize
			stop := min(start+(end-at), mmu.PageSize)
			var f mmu.Frame
			err := error(cow.ErrNoMemory)
			if !hole {
				f, err = r.Segment.Own(c, r.At)
			} else if room {
				f, err = r.Segment.Claim(c, r.At)
			}
			if err != nil {
				return done, abi.ENOSPC
			}
			page := c.Frames().Page(f)
			given := Offset(give(page[start:stop]))
			if hole {
				clear(page[:start])
				clear(page[start+given:])
			}
			at, done = at+given, done+given
			if start+given < stop {
				return done, 0
			}
		}
		if e != 0 {
			return done, e
		}
	}
	return done, 0
}

// zero clears part of one page, unless it is a hole or has yet to be fetched.
func (n *Node) zero(off, size Offset) abi.Errno {
	if size == 0 || n.Volume.isHole(n.leaf(off)) {
		return 0
	}
	_, e := n.store(off, size, func(piece []byte) int {
		clear(piece)
		return len(piece)
	})
	return e
}

// Truncate sets a file's length.
func (n *Node) Truncate(size Offset) (e abi.Errno) {
	v, i := n.Volume, n.Inode()
	was := i.Size
	switch {
	case size < was && i.Seals&abi.SealShrink != 0 || size > was && i.Seals&abi.SealGrow != 0:
		return abi.EPERM
	case size.Pages() < was.Pages() && n.Mapped > 0:
		e = v.Mappers.Revoke(n, size.Pages(), MaxSize.Pages(), true)
	}
	if e == 0 && i.is(through) && size != was {
		e = n.truncateOnHost(size)
	}
	// A shared mapping can have stored past the end, so growing clears the tail too.
	if end := min(size, was); e == 0 {
		e = n.zero(end, end.Pages()-end)
	}
	if e == 0 && size < was {
		e = v.cut(n.Ino, size.Pages(), MaxSize.Pages())
	}
	if e == 0 && !v.inodes.reserve(1) {
		e = abi.ENOSPC
	}
	if e == 0 {
		i = v.touch(n.Ino)
		i.resize(size, size > was)
		i.flags |= opened
	}
	return e
}

// Punch makes zeros of a range, and gives back its whole pages.
func (n *Node) Punch(off, size Offset) (e abi.Errno) {
	v, i := n.Volume, n.Inode()
	switch {
	case i.is(through):
		return abi.EOPNOTSUPP
	case i.Seals&abi.SealWrite != 0:
		return abi.EPERM
	}
	if e := n.leaveHost(); e != 0 {
		return e
	}
	end := off + size
	first, last := min(off.Pages(), end), max(end&^(mmu.PageSize-1), off.Pages())
	if e = n.zero(off, first-off); e == 0 && last < end {
		e = n.zero(last, end-last)
	}
	if e == 0 && first < last && off.Pages() <= end {
		if n.live {
			e = v.Mappers.Revoke(n, first, last, false)
		}
		if e == 0 {
			e = v.cut(n.Ino, first, last)
		}
	}
	if v.inodes.reserve(1) {
		v.touch(n.Ino).flags |= sparse
	}
	return e
}

// Allocate gives each hole in a range a page, so that writing there cannot fail.
func (n *Node) Allocate(off, size Offset) (e abi.Errno) {
	if n.Inode().is(through) {
		return 0
	}
	if size/mmu.PageSize > Offset(n.Volume.Heap.Usage().Total) {
		return abi.ENOSPC
	}
	for at := off &^ (mmu.PageSize - 1); at < off+size && e == 0; at += mmu.PageSize {
		if e = n.Fetch(at); e == 0 && n.Volume.isHole(n.leaf(at)) {
			_, e = n.store(at, 1, func([]byte) int { return 0 })
		}
	}
	return e
}

// Seek returns the first byte from off on that is data, or with hole, that is not.
// It returns the file's size if there is none.
func (n *Node) Seek(off Offset, hole bool) Offset {
	v, i := n.Volume, n.Inode()
	for off < i.Size {
		c, start, ok := v.chunkFrom(n.Ino, off)
		switch {
		case off < i.hostSize || !i.is(sparse):
			if !hole {
				return off
			}
			off = i.hostSize.Pages()
			if !i.is(sparse) {
				off = i.Size
			}
		case v.isHole(n.leaf(off)) == hole:
			return off
		case !ok:
			return i.Size
		case off >= start+c.order.size():
			off = start + chunkSize
		default:
			off = max(start, (off + 1).Pages())
		}
	}
	return i.Size
}

// Clone makes n a copy of from that shares all its frames: a reflink.
func (n *Node) Clone(from *Node) abi.Errno {
	v := n.Volume
	switch {
	case n.Inode().is(through) || from.Inode().is(through):
		return abi.EXDEV
	case n == from || n.Size() > from.Size():
		return abi.EINVAL
	case n.Inode().Seals&^abi.SealSeal != 0:
		return abi.EPERM
	}
	e := from.settle()
	if e == 0 {
		e = v.keepTrack(from.Ino)
	}
	if e == 0 {
		e = n.Truncate(0)
	}
	if e == 0 {
		e = v.cut(n.Ino, 0, MaxSize.Pages())
	}
	for c, start, ok := v.chunkFrom(from.Ino, 0); ok && e == 0; c, start, ok = v.chunkFrom(from.Ino, start+chunkSize) {
		var r Run
		// What has left the host cannot be fetched again, and the copy is not pinned.
		if r, e = v.place(n.Ino, start, c.order.size(), c.dirty || from.Inode().hostSize == 0); e == 0 {
			if c.fetched != 0 {
				v.chunks.edit(chunkKey(n.Ino, start)).fetched = c.fetched
			}
			e = r.borrow(v, v.run(c, 0, chunkSize))
		}
	}
	if e != 0 {
		v.cut(n.Ino, 0, MaxSize.Pages())
		return e
	}
	const inherited = fromHost | opened | sparse
	i, source := v.edit(n.Ino), from.Inode()
	i.origin.Release(v.Heap)
	i.Size, i.hostSize, i.version, i.origin = source.Size, source.hostSize, source.version, source.origin.Hold()
	i.flags = i.flags&^(inherited|shown|pinned) | source.flags&inherited
	return 0
}

// Adopt makes n, which is empty, a copy of the first size bytes of a segment.
func (n *Node) Adopt(s *cow.Segment, size Offset) abi.Errno {
	v, c := n.Volume, n.Volume.Heap.CPU()
	e := noSpace(s.EndLive(c, 0, s.Size()))
	if e == 0 {
		e = n.Truncate(size)
	}
	for off := Offset(0); off < size && e == 0; off += chunkSize {
		var r Run
		if r, e = v.place(n.Ino, off, size-off, true); e == 0 {
			e = r.borrow(v, Run{s, cow.Offset(off), r.Size})
		}
	}
	return e
}
