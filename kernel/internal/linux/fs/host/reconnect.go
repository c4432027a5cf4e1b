package host

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
)

// What lies below an -out is never rolled back, so a volume that comes from a snapshot or a
// checkpoint may be behind the host. A new generation makes all that it knows of -out stale, and
// each name is asked for again when it is next used. Only what is open is asked for at once,
// by its identity, since a descriptor or a mapping is used with no look-up.

// Reconnect brings v up to date with the host. A branch sees -out as of the given generation,
// or if that is 0, as of now. A branch of a branch keeps what it saw. No task has a CPU.
func (c *Client) Reconnect(v *fs.Volume, branch bool, generation fs.Sequence) abi.Errno {
	if branch && v.Branch {
		return 0
	}
	v.Generation, v.Branch = generation, branch
	if generation == 0 {
		v.Generation = c.NextSequence()
	}
	e := c.eachNode(v, c.prepare)
	if e == 0 {
		e = c.eachNode(v, c.findAgain)
	}
	if e == 0 {
		e = c.eachNode(v, c.openAgain)
	}
	if e == 0 && branch {
		e = c.eachNode(v, c.fetchEnds)
	}
	return e
}

// eachNode fails only for want of memory. Any other failure comes again when the file is used.
func (c *Client) eachNode(v *fs.Volume, do func(*fs.Node) abi.Errno) (e abi.Errno) {
	for n := range v.Nodes {
		if n.Inode() != nil && do(n) == abi.ENOMEM {
			e = abi.ENOMEM
			break
		}
	}
	return c.endBatch().Or(e)
}

// prepare gives a file that is in use the source that it has from now on.
func (c *Client) prepare(n *fs.Node) abi.Errno {
	v, i := n.Volume, n.Inode()
	// It was kept whole, since no name on the host could show that it has been rolled back.
	nameless := i.Source == fs.Out && i.Links == 0 && i.Is(fs.Pinned) && n.Whole()
	// A branch or a -dir has had it, where the first system now writes through.
	retaken := !v.Branch && i.Source != fs.Out && i.Links > 0 && belowOut(v, n.Ino) &&
		(i.Mode.IsDir() || i.Source == fs.Lower && i.Links == 1 && i.Origin.Path == nil)
	// A branch has removed it or moved it out, and so made it its own.
	movedOut := i.Source == fs.Out && i.Origin.Path != nil && !i.Is(fs.Shown) && (i.Links == 0 || !belowOut(v, n.Ino))
	// It may only have been renamed, which is worth a search now.
	misplaced := i.Is(fs.Lost) && i.Mode.IsDir() && hasID(i)
	if !v.Branch && i.Source != fs.Out && i.Links > 0 && n.Writers > 0 && i.Mode.IsRegular() && !retaken && belowOut(v, n.Ino) {
		c.Link.Tell("%s is a branch's own file, so what is written to it does not reach the host", v.PathIn(&c.paths[0], n.Ino))
	}
	switch {
	case !nameless && !retaken && !movedOut && !misplaced:
	case !v.Reserve():
		return abi.ENOMEM
	case movedOut:
		v.Detach(n.Ino, fs.Lower)
	case nameless:
		v.Detach(n.Ino, fs.Memory)
	case misplaced:
		i = v.Edit(n.Ino)
		i.Flags &^= fs.Lost
		if key := keyOf(fs.Out, i.Origin.ID); v.Identities.Get(key) == nil {
			i.Origin.Key = key
			v.SetIdentity(n.Ino, key, key)
		}
	default:
		for ino := n.Ino; v.Inode(ino).Source != fs.Out; ino = v.Inode(ino).Parent {
			if !v.Reserve() {
				return abi.ENOMEM
			}
			makeStaleOut(v, ino)
		}
	}
	return 0
}

// belowOut reports whether the innermost of the shown directories above a file is an -out.
func belowOut(v *fs.Volume, ino fs.Ino) bool {
	for range abi.PathMax / 2 {
		i := v.Inode(ino)
		if i == nil || ino == fs.Root || i.Is(fs.Shown) {
			return i != nil && i.Source == fs.Out
		}
		ino = i.Parent
	}
	return false
}

// makeStaleOut makes a file one of an -out, of which nothing is believed. That has been reserved.
func makeStaleOut(v *fs.Volume, ino fs.Ino) {
	v.Detach(ino, fs.Out)
	i := v.Edit(ino)
	i.Origin.Generation = 0
	if i.Mode.IsDir() {
		i.Origin.ID = relay.FileID{}
	}
}

func hasID(i *fs.Inode) bool { return i.Origin.ID != (relay.FileID{}) }

// findAgain looks up a directory that is in use, or a file that is known only by its name.
func (c *Client) findAgain(n *fs.Node) (e abi.Errno) {
	v, i := n.Volume, n.Inode()
	stale := func() bool { return n.Inode().Origin.Generation != v.Generation }
	if i.Source != fs.Out || i.Is(fs.Lost) || !stale() || i.Mode.IsRegular() && hasID(i) || i.Mode.IsDir() && i.Links == 0 {
		return 0
	}
	var room fs.PathRoom
	if path := v.PathIn(&room, n.Ino); len(path) > 0 && i.Links > 0 {
		_, e = v.Find(&fs.Superuser, fs.Root, path, fs.Stop)
	}
	if i = n.Inode(); e != abi.ENOMEM && stale() && i.Mode.IsDir() && hasID(i) {
		args := relay.FileArgs{File: i.Origin.ID}
		hint := v.OriginPath(&c.paths[0], n.Ino, nil)
		if hint == nil {
			hint = noPath[:]
		}
		if path, why := c.Link.Ask(relay.Locate, 0, heap.Bytes(&args), hint, nil); why == 0 {
			_, e = v.Find(&fs.Superuser, fs.Root, room[:copy(room[:], path)], fs.Stop)
		}
	}
	if e == abi.ENOMEM || !stale() || n.Inode().Is(fs.Shown) {
		return e
	}
	return c.markLost(v, n.Ino)
}

// openAgain asks how a regular file that is in use is now, wherever it has gone.
func (c *Client) openAgain(n *fs.Node) abi.Errno {
	v, i := n.Volume, n.Inode()
	if i.Source != fs.Out || i.Is(fs.Lost) || !i.Mode.IsRegular() {
		return 0
	}
	if _, e := c.hold(n); e != 0 {
		return e
	}
	q := question(v, relay.Open, n.Ino)
	q.args.Flags = openFlags(v) | relay.Search
	return c.addToBatch(&q)
}

// fetchEnds fetches the start of a file that a branch has open, and the end if it may append. The first
// system may go on appending to the host's file, after which the branch could no longer fetch them.
func (c *Client) fetchEnds(n *fs.Node) (e abi.Errno) {
	i := n.Inode()
	if i.Source != fs.Out || i.Is(fs.Lost) || !i.Mode.IsRegular() {
		return 0
	}
	var last fs.Offset
	if n.Writers > 0 {
		last = max(i.Size, 1) - 1
	}
	for _, off := range [...]fs.Offset{0, last - last%fs.UnitSize} {
		if e == 0 && n.Missing(off) {
			q := readQuestion(n, off)
			e = c.addToBatch(&q)
		}
	}
	return e
}
