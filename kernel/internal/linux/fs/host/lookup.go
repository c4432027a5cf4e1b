package host

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
)

// This file learns the names in the host's directories.

// Lookup implements fs.Backing.
func (c *Client) Lookup(v *fs.Volume, dir fs.Ino, name []byte) abi.Errno {
	if d := v.Dentry(dir, name); d != nil {
		switch i := v.Inode(d.Ino); {
		case i == nil || i.Source != fs.Out:
		case i.Is(fs.Shown):
			return c.describe(v, d.Ino, nil)
		case v.Inode(dir).Source != fs.Out: // a branch has moved the directory out of its -out
			if !v.Reserve() {
				return abi.ENOMEM
			}
			v.Detach(d.Ino, fs.Lower)
			return 0
		}
	}
	if v.Inode(dir).Is(fs.Lost) {
		return c.lost(v, dir)
	}
	q := question(v, relay.Stat, dir)
	q.Detail = index.Hash(name) | 1
	return c.ask(&q, name, nil)
}

func (c *Client) lookedUp(r *request, answer []byte, e abi.Errno) abi.Errno {
	if e != 0 && e != abi.ENOENT {
		return e
	}
	a, target := attributes(answer)
	return c.learn(r, r.name.Bytes(), &a, target)
}

// learn enters a name as the host has described it. A Mode of 0 says that it has none such.
func (c *Client) learn(r *request, name []byte, a *relay.Attributes, target []byte) (e abi.Errno) {
	v, dir := r.volume, r.volume.Inode(r.Ino)
	if dir == nil {
		return 0
	}
	var old, ino fs.Ino
	if d := v.Dentry(r.Ino, name); d != nil {
		if i := v.Inode(d.Ino); v.Current(dir, d) || i != nil && i.Is(fs.Shown) {
			return 0
		}
		old = d.Ino
	}
	source, at := dir.Source, fs.Name{Dir: r.Ino, Text: v.Heap.NewText(name)}
	switch {
	case at.Text == nil:
		e = abi.ENOMEM
	case a.Mode != 0 && !(source == fs.Out && v.Branch && a.Created > v.Generation):
		ino, e = c.inodeFor(r, source, at, old, a, target)
	}
	if e == 0 && !v.Reserve() {
		e = abi.ENOMEM
	}
	if e == 0 {
		v.Enter(at, ino)
		if old != ino {
			dropName(v, old)
		}
	}
	at.Text.Release(v.Heap)
	return e
}

// dropName follows the loss of a stale name. Only what a branch has put there counts its names.
func dropName(v *fs.Volume, ino fs.Ino) {
	if i := v.Inode(ino); i != nil && i.Source != fs.Out && !i.Mode.IsDir() {
		v.LoseName(ino)
	}
}

// List implements fs.Backing.
func (c *Client) List(v *fs.Volume, dir fs.Ino) abi.Errno {
	if v.Inode(dir).Is(fs.Lost) {
		return c.lost(v, dir)
	}
	q := question(v, relay.List, dir)
	q.args.Size = relay.MaxTransfer
	return c.ask(&q, nil, nil)
}

func (c *Client) listedSome(r *request, answer []byte) (e abi.Errno) {
	for len(answer) > 0 && e == 0 {
		var entry relay.Entry
		answer = answer[copy(heap.Bytes(&entry), answer):]
		name, target := answer[:entry.NameSize], answer[entry.NameSize:][:entry.TargetSize]
		answer, r.args.Offset = answer[len(name)+len(target):], entry.Next
		e = c.learn(r, name, &entry.Attributes, target)
	}
	return e
}

// listed follows the last name. Those that are still stale are not the host's any more.
func (c *Client) listed(r *request) abi.Errno {
	v := r.volume
	if v.Inode(r.Ino) == nil {
		return 0
	}
	ok := v.Inode(r.Ino).Source != fs.Out || v.Prune(r.Ino, func(d *fs.Dentry) bool {
		if i := v.Inode(d.Ino); v.Current(v.Inode(r.Ino), d) || i != nil && i.Is(fs.Shown) {
			return false
		}
		dropName(v, d.Ino)
		return true
	})
	if !ok || !v.Reserve() {
		return abi.ENOMEM
	}
	i := v.Edit(r.Ino)
	i.Flags |= fs.Listed
	i.Origin.Generation = v.Generation
	return 0
}

// FindLinks implements fs.Backing.
func (c *Client) FindLinks(v *fs.Volume, ino fs.Ino) abi.Errno {
	i := v.Inode(ino)
	args := relay.FileArgs{File: i.Origin.ID}
	path := v.OriginPath(&c.paths[0], ino, nil)
	if path == nil || args.File == (relay.FileID{}) {
		return 0
	}
	answer, e := c.Link.Ask(relay.Names, 0, heap.Bytes(&args), path, nil)
	// The look-ups will use the link.
	rest := c.Scratch[:copy(c.Scratch[:], answer)]
	for start, end := 0, 0; end < len(rest) && e == 0; end++ {
		if rest[end] != 0 {
			continue
		}
		dir, way := nearestKnown(v, rest[start:end])
		if _, why := v.Find(&fs.Superuser, dir, way, fs.Stop); why == abi.ENOMEM {
			e = why
		}
		start = end + 1
	}
	return e
}

// nearestKnown returns the innermost directory on one of the host's paths that remembers its own,
// as each does that is shown or has been renamed, and the way on from there.
func nearestKnown(v *fs.Volume, path []byte) (dir fs.Ino, way []byte) {
	dir, way = fs.Root, path
	for n := range v.Inodes.All {
		i := &n.Value
		size := len(i.Origin.Path.Bytes())
		if i.Mode.IsDir() && i.Links > 0 && size > 0 && size < len(path) && len(path)-size <= len(way) && path[size] == '/' && i.Origin.Path.Is(path[:size]) {
			dir, way = fs.Ino(n.Key.Minor), path[size+1:]
		}
	}
	return dir, way
}

// Show puts one of the host's files or directories at its own path, unless it is there already.
// If that makes an -out of a -dir, Reconnect must follow.
func (c *Client) Show(v *fs.Volume, path []byte, source fs.Source) abi.Errno {
	switch ino := v.ShownAt(path); {
	case ino == 0:
	case v.Inode(ino).Source == source:
		return 0
	case source == fs.Out && !v.Reserve():
		return abi.ENOMEM
	case source == fs.Out:
		// Processes may have files open there. So what v has is not covered, but is taken for stale.
		makeStaleOut(v, ino)
		return 0
	}
	a, target, e := c.statPath(path)
	if e != 0 {
		return e
	}
	i := newInode(v, source, &a)
	return v.Mount(path, &i, c.paths[1][:copy(c.paths[1][:], target)])
}

func (c *Client) statPath(path []byte) (a relay.Attributes, target []byte, e abi.Errno) {
	var args relay.FileArgs
	answer, e := c.Link.Ask(relay.Stat, 0, heap.Bytes(&args), path, noPath[:])
	a, target = attributes(answer)
	return a, target, e
}

// CheckShown tells the user of each -dir that v had, and that the host no longer shows.
// It returns the path of such an -out.
func (c *Client) CheckShown(v *fs.Volume) (missing *heap.Text) {
	for n := range v.Inodes.All {
		i := &n.Value
		if !i.Is(fs.Shown) || !i.Mode.IsDir() {
			continue
		}
		switch _, _, e := c.statPath(i.Origin.Path.Bytes()); {
		case e == 0:
		case i.Source == fs.Out:
			missing = i.Origin.Path
		default:
			c.Link.Tell("the host no longer shows %s, so only what the checkpoint has of it can be read; give -dir again", i.Origin.Path.Bytes())
		}
	}
	return missing
}
