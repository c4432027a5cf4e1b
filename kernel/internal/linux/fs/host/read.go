package host

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
)

// This file opens the host's regular files, and fetches their bytes. Each answer has the
// file's version, so bytes of two versions never come together.

const changedOnHost = "has changed on the host since it was first read"

// Open implements fs.Backing. A file of a -dir is taken as it is now, the first time, and must stay so.
func (c *Client) Open(n *fs.Node) (e abi.Errno) {
	for v := n.Volume; e == 0; {
		switch i, f := n.Inode(), fileOf(n); {
		case i.Is(fs.Lost):
			return c.lost(v, n.Ino)
		case !i.Is(fs.Opened):
			e = c.Fetch(n, 0)
		case !v.WritesThrough(n.Ino):
			return c.Reopen(n)
		case f == nil:
			_, e = c.hold(n)
		case f.writable:
			return 0
		default:
			q := question(v, relay.Open, n.Ino)
			q.args.Flags = relay.ForWriting
			if cached, _ := n.NextRun(0, fs.MaxSize); cached.Size == 0 && q.args.Known.Edit == 0 {
				q.args.Known = relay.Version{} // or the host would take it that bytes have been read
			}
			e = c.ask(&q, nil, n)
		}
	}
	return e
}

// opened takes a file of an -out as it is now.
func (c *Client) opened(r *request, answer []byte, e abi.Errno) abi.Errno {
	var opened relay.Opened
	copy(heap.Bytes(&opened), answer)
	v, a := r.volume, &opened.Attributes
	switch {
	case v.Inode(r.Ino) == nil:
		return again
	case e != 0 && r.batched:
		c.Link.Tell("%s cannot be opened again on the host (errno %d)", v.PathIn(&c.paths[0], r.Ino), int(e))
		return c.markLost(v, r.Ino)
	case e != 0:
		return e
	case v.Stale(v.Inode(r.Ino)) || !hasContents(v, r.Ino, a):
		e = c.refresh(r, r.Ino, fs.Name{}, a)
	}
	if e != 0 || !v.Reserve() {
		return abi.ENOMEM
	}
	i := v.Edit(r.Ino)
	i.Origin.ID = a.ID // an overlay has copied it up
	if a.Links == 0 && v.Held(r.Ino) != nil {
		i.Links = 0
	}
	if f := c.files.Find(fileKey(a.ID)); f != nil && r.args.Flags&relay.ForWriting != 0 {
		f.writable, f.denied = true, abi.Errno(opened.WriteError)
	}
	return 0
}

// Fetch implements fs.Backing.
func (c *Client) Fetch(n *fs.Node, off fs.Offset) abi.Errno {
	switch i := n.Inode(); {
	case i.Is(fs.Lost):
		return c.lost(n.Volume, n.Ino)
	case i.Origin.ID == (relay.FileID{}):
		return c.describe(n.Volume, n.Ino, n)
	}
	if _, e := c.hold(n); e != 0 {
		return e
	}
	q := readQuestion(n, off)
	return c.ask(&q, nil, n)
}

func readQuestion(n *fs.Node, off fs.Offset) request {
	q := question(n.Volume, relay.Read, n.Ino)
	q.Detail, q.args.Offset, q.args.Size = uint64(off), uint64(off), fs.UnitSize
	if !n.Inode().Is(fs.Opened) {
		q.args.Known = relay.Version{}
	}
	return q
}

func (c *Client) fetched(r *request, answer []byte, e abi.Errno) abi.Errno {
	v, off := r.volume, fs.Offset(r.args.Offset)
	a, data := attributes(answer)
	i, through := v.Inode(r.Ino), v.WritesThrough(r.Ino)
	switch {
	case i == nil || i.Is(fs.Lost) || i.Origin.ID != r.args.File:
		return again
	case !i.Is(fs.Opened):
		if e = c.settleVersion(r, &a, e); e != 0 || !v.Inode(r.Ino).Is(fs.Opened) {
			return e
		}
	case off >= i.Origin.Size:
		return again
	case e != 0 && e != abi.ESTALE && e != abi.ENOENT:
		c.Link.Tell("%s cannot be read on the host (errno %d)", v.PathIn(&c.paths[0], r.Ino), int(e))
		return e
	case e == 0 && a.Version.Is(i.Origin.Version):
	case e == 0 && through && i.Origin.Version.Edit > r.sequence && (a.Version.Is(r.args.Known) || a.Version.Edit > r.sequence):
		// It has been written since the question, but not in this unit.
	case i.Source == fs.Out && v.Branch:
		return c.lost(v, r.Ino)
	default:
		return c.stale(v, r.Ino, changedOnHost)
	}
	if i = v.Inode(r.Ino); off < i.Origin.Size && fs.Offset(len(data)) < min(i.Origin.Size-off, fs.UnitSize) {
		return c.cameShort(r, &a)
	}
	return v.AddFetched(r.Ino, off, data)
}

// cameShort follows a read that has ended before the file does. Zeros would be bytes that it never had.
func (c *Client) cameShort(r *request, a *relay.Attributes) abi.Errno {
	v := r.volume
	switch i := v.Inode(r.Ino); {
	case !v.WritesThrough(r.Ino):
		return c.stale(v, r.Ino, changedOnHost)
	case i.Origin.Version.Edit > r.sequence:
		return again
	case fs.Offset(a.Size) >= i.Size:
		return c.stale(v, r.Ino, changedOnHost)
	}
	return takeSize(v, r.Ino, a) // a write that would have extended it has been lost
}

// takeSize empties the cache of a file, and gives it the length that it has on the host.
func takeSize(v *fs.Volume, ino fs.Ino, a *relay.Attributes) abi.Errno {
	before := v.Inode(ino).Origin.Version
	if e := v.Invalidate(ino); e != 0 {
		return e
	}
	// Dirty pages that have just been written back may have made it longer again.
	if i := v.Edit(ino); i.Origin.Version == before && a.Mode != 0 && a.Version.Is(before) {
		i.Size, i.Origin.Size = fs.Offset(a.Size), fs.Offset(a.Size)
	}
	return 0
}

// settleVersion follows the first read of a file of a -dir. If another file has taken its name
// since the look-up, it forgets which file it was, so that the next try takes that one.
func (c *Client) settleVersion(r *request, a *relay.Attributes, e abi.Errno) abi.Errno {
	v := r.volume
	switch i := v.Inode(r.Ino); {
	case e == abi.ESTALE && (i.Is(fs.Rebound) || i.Links > 1):
		return c.stale(v, r.Ino, "has been replaced or removed on the host since it was looked up")
	case e != 0 && e != abi.ESTALE:
		return e
	case !v.Reserve():
		return abi.ENOMEM
	}
	i := v.Edit(r.Ino)
	if e == abi.ESTALE {
		i.Origin.ID = relay.FileID{}
		i.Flags |= fs.Rebound
		return 0
	}
	modified, changed := i.Modified, i.Changed
	adoptContents(i, a)
	if i.Edited != 0 && !i.Is(fs.Legacy) {
		i.Modified, i.Changed = modified, changed // a program may have set them
	}
	i.Flags |= fs.Opened
	return 0
}

// describe asks what has a file's path now, for one that is known by nothing else.
func (c *Client) describe(v *fs.Volume, ino fs.Ino, n *fs.Node) abi.Errno {
	q := question(v, relay.Stat, ino)
	q.args.File = relay.FileID{}
	return c.ask(&q, nil, n)
}

func (c *Client) described(r *request, answer []byte, e abi.Errno) abi.Errno {
	v, i := r.volume, r.volume.Inode(r.Ino)
	a, _ := attributes(answer)
	if i == nil {
		return again
	}
	if e == 0 && abi.Mode(a.Mode).Type() != i.Mode.Type() {
		e = abi.ENOENT
	}
	switch {
	case i.Source == fs.Out && i.Is(fs.Shown) && e == 0:
		return c.refresh(r, r.Ino, fs.Name{}, &a)
	case i.Mode.IsRegular() && i.Is(fs.Opened) && (e != 0 || legacyVersion(&a) != i.Origin.Version.Stamp):
		return c.stale(v, r.Ino, changedOnHost)
	case e != 0:
		return e
	case !v.Reserve():
		return abi.ENOMEM
	}
	i = v.Edit(r.Ino)
	i.Origin.ID, i.Origin.Version = a.ID, a.Version
	if i.Number != 0 {
		key := keyOf(i.Source, a.ID)
		i.Number = numberOf(a.ID)
		if v.Identities.Get(key) != nil {
			i.Number, key = 0, ordmap.Key{}
		}
		v.SetIdentity(r.Ino, i.Origin.Key, key)
		i.Origin.Key = key
	}
	return 0
}

// legacyVersion is what a checkpoint of version 2 or 3 has for a file's.
func legacyVersion(a *relay.Attributes) uint64 {
	const prime = 0x100_0000_01b3
	return (a.ID.Inode*prime^a.Size)*prime ^ uint64(a.Modified)
}
