package fs

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/arena"
	"pathcopy/kernel/internal/linux/fs/pagecache"
	"pathcopy/mmu"
)

// This file reads and writes regular files.

// Frame returns the frame that holds the page at off, if that is in memory.
func (n *Node) Frame(off Offset) mmu.Frame { return n.Volume.Pages.Frame(n.Ino, off) }

// Read calls take with the bytes from off on, a piece at a time, until it takes
// fewer than it is offered or has had size. take must not use the volume.
func (n *Node) Read(off, size Offset, take func([]byte) int) (done Offset, e abi.Errno) {
	if e = n.present(); e == 0 && off < n.Size() {
		e = n.fetchAhead(off, min(size, n.Size()-off))
	}
	for at := off; done < size && at < n.Size() && e == 0; at = off + done {
		if e := n.Fetch(at); e != 0 {
			return done, e
		}
		end := max(at, min(at+min(size-done, UnitSize), unitEnd(at), n.Size()))
		taken := n.readCached(at, end, take)
		done += taken
		if at+taken < end {
			break
		}
	}
	return done, e
}

// fetchAhead fetches both ends of a small read or write. If that were to wait half way,
// another process with the same offset could come between the halves.
func (n *Node) fetchAhead(off, size Offset) abi.Errno {
	if size > UnitSize || off+size <= unitEnd(off) {
		return 0
	}
	if e := n.Fetch(off); e != 0 {
		return e
	}
	if e := n.Fetch(off + size - 1); e == abi.Wait {
		return e
	}
	return 0 // any failure comes again, after the bytes before it
}

// readCached is Read for bytes of one unit that is in memory.
func (n *Node) readCached(off, end Offset, take func([]byte) int) (done Offset) {
	v := n.Volume
	frames, leaves := v.Heap.CPU().Frames(), v.Pages.Leaves(n.Ino, off, end-off)
	for i, at := 0, off; at < end; i, at = i+1, off+done {
		f := v.memory.ZeroPage()
		if i < len(leaves) {
			f = leaves[i].Frame()
		}
		piece := frames.Page(f)[at%mmu.PageSize:]
		piece = piece[:min(Offset(len(piece)), end-at)]
		taken := take(piece)
		done += Offset(taken)
		if taken < len(piece) {
			break
		}
	}
	return done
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

// forStores describes the file to the page cache, for bytes that a program is about to change.
func (n *Node) forStores() pagecache.File {
	i := n.Inode()
	return pagecache.File{Ino: n.Ino, Size: i.Size, Modified: n.Volume.writer(i) == nil}
}

// WriteWindow is how much is sent to a Writer before it is asked again whether it is Ready.
const WriteWindow = 1 << 20

// maxSize is ext4's limit for a file that is written through, because a refusal by the host comes too late for the caller.
func (n *Node) maxSize() Offset {
	if n.writer() != nil {
		return 1<<44 - mmu.PageSize
	}
	return MaxSize
}

// Write calls give for the bytes from off on, a piece at a time, until it gives
// fewer than it is asked for or has given size. give must not use the volume.
func (n *Node) Write(off, size Offset, give func([]byte) int) (done Offset, e abi.Errno) {
	v, i := n.Volume, n.Inode()
	switch {
	case off >= n.maxSize():
		return 0, abi.EFBIG
	case i.Seals&abi.SealWrite != 0 || i.Seals&abi.SealGrow != 0 && off+size > i.Size:
		return 0, abi.EPERM
	case !v.Inodes.Reserve(1):
		return 0, abi.ENOSPC
	}
	w, readyUpTo := v.writer(i), off
	v.modify(n.Ino)
	size = min(size, n.maxSize()-off)
	if e = n.present(); e == 0 && w == nil {
		e = n.fetchAhead(off, size)
	}
	// A shared mapping can have stored past the end.
	if was := n.Size(); e == 0 && off > was {
		e = n.zero(was, min(off, was.Pages())-was)
	}
	for done < size && e == 0 {
		at := off + done
		end := min(off+size, unitEnd(at))
		if w != nil && end > readyUpTo {
			readyUpTo = min(off+size, at+WriteWindow)
			if e = w.Ready(n, at, readyUpTo); e != 0 {
				break
			}
		}
		var stored Offset
		if w != nil {
			stored, e = n.writeThrough(w, at, end, give)
		} else {
			stored, e = n.store(at, end, give)
		}
		if was := n.Size(); stored > 0 && at+stored > was {
			n.resize(at + stored)
			if at > was {
				v.Edit(n.Ino).Flags |= sparse
			}
		}
		done += stored
		if at+stored < end {
			break
		}
	}
	if done > 0 {
		v.Notify(n.Ino, abi.InModify)
	}
	return done, e
}

// WriteBytes is Write from p.
func (n *Node) WriteBytes(off Offset, p []byte) abi.Errno {
	_, e := n.Write(off, Offset(len(p)), func(piece []byte) int {
		p = p[copy(piece, p):]
		return len(piece)
	})
	return e
}

// resize sets the length of a file whose inode has been edited already, and so takes no memory.
func (n *Node) resize(size Offset) {
	i := n.Volume.Edit(n.Ino)
	i.Size, i.Origin.Size = size, min(i.Origin.Size, size)
	if n.writer() != nil {
		i.Origin.Size = size
	}
}

// store is Write to the page cache alone, within one unit.
func (n *Node) store(at, end Offset, give func([]byte) int) (Offset, abi.Errno) {
	v := n.Volume
	room := v.hasRoom()
	if e := n.Fetch(at); e != 0 {
		return 0, e
	}
	if n.MappedShared == 0 {
		return v.Pages.Store(n.forStores(), at, end, room, give)
	}
	// The bytes may come from the very pages that are about to be revoked.
	return n.storeBytes(at, v.Scratch[:give(v.Scratch[:end-at])], room)
}

func (n *Node) storeBytes(at Offset, data []byte, room bool) (Offset, abi.Errno) {
	end := at + Offset(len(data))
	if at == end {
		return 0, 0
	}
	if n.revoke(at&^(mmu.PageSize-1), end.Pages(), FromShared) != 0 {
		return 0, abi.ENOSPC
	}
	return n.Volume.Pages.Store(n.forStores(), at, end, room, func(piece []byte) int {
		data = data[copy(piece, data):]
		return len(piece)
	})
}

// writeThrough sends bytes of one unit to the writer, and keeps the page cache true.
func (n *Node) writeThrough(w Writer, at, end Offset, give func([]byte) int) (done Offset, e abi.Errno) {
	v, chunk := n.Volume, pagecache.ChunkAt(n.Ino, at).Start
	room := v.Pages.Fetched(n.Ino, at) && v.hasRoom()
	data := v.Scratch[:give(v.Scratch[:end-at])]
	if v.Pages.Fetched(n.Ino, at) {
		done, e = n.storeBytes(at, data, room)
	}
	// The host has room where the cache has none.
	if e == 0 || n.dropPages(chunk, chunk+pagecache.ChunkSize, FromShared) == 0 {
		done, e = Offset(len(data)), 0
	}
	if done > 0 {
		w.Write(n, at, data[:done])
	}
	return done, e
}

// zero clears part of one page, unless it is a hole or has yet to be fetched.
func (n *Node) zero(off, size Offset) abi.Errno {
	if size == 0 || n.Volume.Pages.IsHole(n.Ino, off) {
		return 0
	}
	zeros := n.Volume.Heap.CPU().Frames().Page(n.Volume.memory.ZeroPage())
	_, e := n.storeBytes(off, zeros[:size], false)
	return e
}

// Truncate sets a file's length.
func (n *Node) Truncate(size Offset) (e abi.Errno) {
	v, i := n.Volume, n.Inode()
	was, w := i.Size, v.writer(i)
	switch {
	case size > was && size > n.maxSize():
		return abi.EFBIG
	case size < was && i.Seals&abi.SealShrink != 0 || size > was && i.Seals&abi.SealGrow != 0:
		return abi.EPERM
	case !v.Inodes.Reserve(1):
		return abi.ENOSPC
	case w != nil:
		e = w.Ready(n, 0, pagesEnd)
	case size > 0:
		e = n.present()
	}
	if e == 0 && size.Pages() < was.Pages() {
		e = n.revoke(size.Pages(), pagesEnd, AlsoPrivate)
	}
	// A shared mapping can have stored past the end, so growing clears the tail too.
	if end := min(size, was); e == 0 {
		e = n.zero(end, end.Pages()-end)
	}
	if e == 0 && size < was {
		e = v.Pages.Cut(n.Ino, size.Pages(), pagesEnd)
	}
	if e != 0 {
		if w != nil && e != abi.Wait {
			v.Invalidate(n.Ino) // the cache may have lost bytes that the host keeps
		}
		return e
	}
	i = v.modify(n.Ino)
	i.Flags |= Opened
	if size == 0 && w == nil {
		i.Flags &^= Lost // nothing is left of its backing's bytes
	}
	if size > was {
		i.Flags |= sparse
	}
	n.resize(size)
	if w != nil {
		w.Truncate(n, size)
	}
	v.Notify(n.Ino, abi.InModify)
	return 0
}

// Punch makes zeros of a range, and gives back its whole pages.
func (n *Node) Punch(off, size Offset) (e abi.Errno) {
	v := n.Volume
	switch {
	case n.writer() != nil:
		return abi.EOPNOTSUPP
	case n.Inode().Seals&abi.SealWrite != 0:
		return abi.EPERM
	}
	if e := n.leaveBacking(); e != 0 {
		return e
	}
	if !v.Inodes.Reserve(1) {
		return abi.ENOSPC
	}
	v.modify(n.Ino).Flags |= sparse
	v.Notify(n.Ino, abi.InModify)
	end := off + size
	first, last := min(off.Pages(), end), max(end&^(mmu.PageSize-1), off.Pages())
	if e = n.zero(off, first-off); e == 0 && last < end {
		e = n.zero(last, end-last)
	}
	if e == 0 && first < last && off.Pages() <= end {
		if e = n.revoke(first, last, FromShared); e == 0 {
			e = v.Pages.Cut(n.Ino, first, last)
		}
	}
	return e
}

// Allocate gives each hole in a range a page, so that writing there cannot fail. A backing's bytes have no holes.
func (n *Node) Allocate(off, size Offset) (e abi.Errno) {
	v := n.Volume
	switch {
	case n.writer() != nil:
		return 0
	case size/mmu.PageSize > Offset(v.Heap.Usage().Total):
		return abi.ENOSPC
	}
	for at := max(off&^(mmu.PageSize-1), n.Inode().Origin.Size.Pages()); at < off+size && e == 0; at += mmu.PageSize {
		if e = n.Fetch(at); e == 0 && v.Pages.IsHole(n.Ino, at) {
			_, e = n.store(at, at+1, func(piece []byte) int {
				clear(piece)
				return len(piece)
			})
		}
	}
	return e
}

// Seek returns the first byte from off on that is data, or with hole, that is not.
// It returns the file's size if there is none.
func (n *Node) Seek(off Offset, hole bool) Offset {
	v, i := n.Volume, n.Inode()
	for off < i.Size {
		switch {
		case (off < i.Origin.Size || !i.Is(sparse)) && !hole:
			return off
		case !i.Is(sparse):
			return i.Size
		case off < i.Origin.Size:
			off = i.Origin.Size.Pages()
		case v.Pages.IsHole(n.Ino, off) == hole:
			return off
		case hole:
			off = (off + 1).Pages()
		default:
			_, off = n.NextRun((off + 1).Pages(), pagesEnd)
		}
	}
	return i.Size
}

// Clone makes n a copy of from that shares all its frames: a reflink.
func (n *Node) Clone(from *Node) abi.Errno {
	v := n.Volume
	switch {
	case n.writer() != nil || from.writer() != nil:
		return abi.EXDEV
	case n == from || n.Size() > from.Size():
		return abi.EINVAL
	case n.Inode().Seals&^abi.SealSeal != 0:
		return abi.EPERM
	}
	e := from.clean(0, pagesEnd)
	if e == 0 {
		e = v.rememberOrigin(from.Ino)
	}
	if e == 0 {
		e = n.Truncate(0)
	}
	if e == 0 {
		e = v.Pages.Cut(n.Ino, 0, pagesEnd)
	}
	if e == 0 {
		// What has left its backing cannot be fetched again, and the copy is not pinned.
		e = v.Pages.Clone(pagecache.File{Ino: n.Ino, Modified: from.Inode().Origin.Size == 0}, from.Ino)
	}
	if e == 0 && !v.Reserve() {
		e = abi.ENOSPC
	}
	if e != 0 {
		v.Pages.Cut(n.Ino, 0, pagesEnd)
		return e
	}
	const inherited = Opened | sparse | Lost | Legacy
	i := v.Edit(n.Ino)
	source, key := from.Inode(), i.Origin.Key
	i.Origin.Path.Release(v.Heap)
	i.Size, i.Origin, i.Source = source.Size, source.Origin, min(source.Source, Lower)
	i.Origin.Path.Hold()
	i.Origin.Key = key // its other names still lead to it
	i.Flags = i.Flags&^(inherited|Shown|Pinned) | source.Flags&inherited
	if n.Handle != nil {
		n.Handle.Release()
		n.Handle = nil
	}
	n.reopen() // failing that, the first fetch does it
	return 0
}

// Adopt makes n, which is empty, a copy of the first size bytes of a segment.
func (n *Node) Adopt(s *cow.Segment, size Offset) (e abi.Errno) {
	k := &n.Volume.Pages
	if s.EndLive(n.Volume.Heap.CPU(), 0, s.Size()) != nil {
		return abi.ENOSPC
	}
	e = n.Truncate(size)
	for off := Offset(0); off < size && e == 0; off += pagecache.ChunkSize {
		var r arena.Run
		if r, e = k.Place(n.forStores(), off, size-off); e == 0 {
			e = k.Arena.Borrow(r, arena.Run{Segment: s, At: cow.Offset(off), Size: r.Size})
		}
	}
	return e
}
