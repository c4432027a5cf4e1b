package host

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/ordmap"
)

// This file decides which inode stands for a file of the host's, and keeps that up to date.

// modernKeys is the least Major of the keys that keyOf makes. Those below come from older checkpoints.
const modernKeys = 1 << 62

// keyOf returns a file's key among the identities. What is only read and what is
// written through are two files, even if the host has one.
func keyOf(source fs.Source, id relay.FileID) ordmap.Key {
	return ordmap.Key{Major: modernKeys | (id.Device<<1|uint64(source/fs.Out))%modernKeys, Minor: id.Inode}
}

// numberOf returns the inode number that programs see: the host's own, mixed with its disk, and
// set apart from every Ino by one bit. It is below 2⁵³, because JavaScript counts no further.
func numberOf(id relay.FileID) uint64 {
	const hosts, golden = 1 << 52, 0x9e37_79b9_7f4a_7c15
	disk := (id.Device + id.Inode/hosts) * golden >> 44
	return hosts | (disk<<32^id.Inode)%hosts
}

// newInode returns one for a file that has just been seen.
func newInode(v *fs.Volume, source fs.Source, a *relay.Attributes) fs.Inode {
	i := fs.Inode{Source: source, UID: abi.UID(a.UID), GID: abi.GID(a.GID), Seals: abi.SealSeal, Number: numberOf(a.ID)}
	i.Origin.Key = keyOf(source, a.ID)
	adopt(v, &i, a)
	if a.Links > 1 && !i.Mode.IsDir() {
		i.Flags |= fs.Aliased
	}
	return i
}

// adopt takes over what the host says of a file, but for its owner, since chown stays in the machine.
func adopt(v *fs.Volume, i *fs.Inode, a *relay.Attributes) {
	i.Mode, i.Links, i.Edited = abi.Mode(a.Mode), max(a.Links, 1), 0
	i.Accessed, i.Origin.Generation = abi.Nanos(a.Accessed), v.Generation
	i.Flags &^= fs.Listed | fs.Lost | fs.Legacy
	adoptContents(i, a)
	if i.Source != fs.Out {
		return
	}
	i.Flags |= fs.Opened
	if v.Branch && i.Mode.IsRegular() && max(a.Version.Edit, a.Replaced) > v.Generation {
		i.Flags |= fs.Lost
	}
}

func adoptContents(i *fs.Inode, a *relay.Attributes) {
	i.Size, i.Modified, i.Changed = fs.Offset(a.Size), abi.Nanos(a.Modified), abi.Nanos(a.Changed)
	i.Origin.ID, i.Origin.Version = a.ID, a.Version
	if i.Mode.IsRegular() {
		i.Origin.Size = i.Size
	}
}

// inodeFor returns the inode for the file that the host has under a name, which has led to old so far.
func (c *Client) inodeFor(r *request, source fs.Source, at fs.Name, old fs.Ino, a *relay.Attributes, target []byte) (fs.Ino, abi.Errno) {
	v, known := r.volume, identified(r.volume, source, a)
	if i := v.Inode(old); known == 0 && i != nil && i.Source == fs.Out && i.Origin.ID == (relay.FileID{}) && !i.Is(fs.Lost) {
		known = old // all that is known of it is this name
	}
	switch i := v.Inode(known); {
	case i == nil || !isSame(v, i, source, at, a, target):
	case source == fs.Lower || !v.Stale(i):
		return known, 0
	default:
		return known, c.refresh(r, known, at, a)
	}
	i := newInode(v, source, a)
	if other := v.Inode(known); other != nil && !v.Stale(other) && (source == fs.Lower || other.Mode.IsDir()) {
		i.Number, i.Origin.Key = 0, ordmap.Key{} // two files must not have one number
	}
	if len(target) > 0 {
		i.Target = v.Heap.NewText(target)
	}
	if len(target) > 0 && i.Target == nil || !v.Reserve() {
		i.Release(v.Heap)
		return 0, abi.ENOMEM
	}
	ino := v.Add(&i, at.Dir, at.Text)
	i.Release(v.Heap)
	return ino, 0
}

// identified returns the inode that has the host's device and inode number, or 0.
func identified(v *fs.Volume, source fs.Source, a *relay.Attributes) fs.Ino {
	key := keyOf(source, a.ID)
	if ino := v.Identities.Get(key); ino != nil {
		return *ino
	}
	// An older checkpoint has its files with several names under other numbers for the disks.
	for n := v.Identities.Ceiling(ordmap.Key{}); a.Links > 1 && n != nil && n.Key.Major < modernKeys; {
		disk := n.Key.Major
		if ino := v.Identities.Get(ordmap.Key{Major: disk, Minor: key.Minor}); ino != nil && disk%2 == key.Major%2 {
			return *ino
		}
		n = v.Identities.Ceiling(ordmap.Key{Major: disk + 1})
	}
	return 0
}

// isSame reports whether an inode that has the host's inode number stands for that file, and not for an earlier one.
func isSame(v *fs.Volume, i *fs.Inode, source fs.Source, at fs.Name, a *relay.Attributes, target []byte) bool {
	id := i.Origin.ID
	reborn := id.Inode == a.ID.Inode && id.Born != a.ID.Born && id.Born != 0 && a.ID.Born != 0
	switch {
	case i.Mode.Type() != abi.Mode(a.Mode).Type() || !i.Target.Is(target) || i.Links == 0 || i.Is(fs.Shown):
		return false
	case source == fs.Lower: // if the host has renamed it, the old name keeps the old inode
		return (max(a.Links, i.Links) > 1 || i.Is(fs.Aliased)) && !i.Mode.IsDir() && !reborn
	case i.Source != fs.Out || i.Is(fs.Lost) && (!v.Branch || v.Stale(i)):
		return false
	case i.Mode.IsDir():
		return i.Parent == at.Dir && i.Name.Is(at.Text.Bytes()) || v.Stale(i) && !reborn
	}
	return !reborn
}

// refresh brings a stale inode of an -out up to date. With a directory in at, it also records the file's name.
func (c *Client) refresh(r *request, ino fs.Ino, at fs.Name, a *relay.Attributes) abi.Errno {
	v := r.volume
	// If it has been written since the question, the volume knows better.
	written := v.Inode(ino).Origin.Version.Edit > r.sequence
	if !written && v.Mode(ino).IsRegular() && !hasContents(v, ino, a) {
		if e := c.dropContents(v, ino); e != 0 {
			return e
		}
	}
	if !v.Reserve() {
		return abi.ENOMEM
	}
	i := v.Edit(ino)
	i.Origin.Generation = v.Generation
	if !written && !i.Is(fs.Lost) {
		key := keyOf(fs.Out, a.ID)
		v.SetIdentity(ino, i.Origin.Key, key)
		i.Origin.Key = key
		adopt(v, i, a)
	}
	if !i.Is(fs.Shown) {
		i.Origin.Path.Release(v.Heap)
		i.Origin.Path = nil
	}
	if at.Dir != 0 {
		v.Move(ino, at)
	}
	return 0
}

// hasContents reports whether all that v has of a regular file is as the host has it.
func hasContents(v *fs.Volume, ino fs.Ino, a *relay.Attributes) bool {
	i, size := v.Inode(ino), fs.Offset(a.Size)
	return a.Version.Is(i.Origin.Version) && !i.Is(fs.Legacy) && i.Size == size && i.Origin.Size == size && !v.Pages.Modified(ino)
}

// dropContents follows a change to a file's bytes. A private mapping has seen some of the old ones,
// so it is first given the rest. If they are not all there, the file can be used no longer.
func (c *Client) dropContents(v *fs.Volume, ino fs.Ino) abi.Errno {
	if n := v.Held(ino); n != nil && n.Mapped > n.MappedShared {
		if !n.Whole() && n.Writers == 0 {
			return c.markLost(v, ino)
		}
		if e := v.Mappers.Populate(n); e != 0 {
			return e
		}
	}
	return v.Invalidate(ino)
}

// markLost records that the host does not have a file any more. What has been kept whole can still be read.
func (c *Client) markLost(v *fs.Volume, ino fs.Ino) abi.Errno {
	if n := v.Held(ino); n == nil || !n.Inode().Is(fs.Pinned) || !n.Whole() {
		if e := v.Invalidate(ino); e != 0 {
			return e
		}
	}
	if !v.Reserve() {
		return abi.ENOMEM
	}
	i := v.Edit(ino)
	v.SetIdentity(ino, i.Origin.Key, ordmap.Key{})
	i.Flags |= fs.Lost
	i.Origin.Key, i.Origin.Generation = ordmap.Key{}, v.Generation
	if parent := v.Inode(i.Parent); parent != nil && parent.Source == fs.Out && !v.Branch {
		v.Edit(i.Parent).Flags &^= fs.Listed
	}
	return 0
}

// notThere follows the answer that a path has led to another file, or to none.
func (c *Client) notThere(r *request) abi.Errno {
	switch i := r.volume.Inode(r.Ino); {
	case i == nil:
		return again
	case i.Source != fs.Out || i.Is(fs.Shown):
		return abi.ESTALE
	}
	return c.markLost(r.volume, r.Ino)
}

// lost returns the error for a use of a file that is Lost, and tells the user.
func (c *Client) lost(v *fs.Volume, ino fs.Ino) abi.Errno {
	if v.Branch {
		return c.stale(v, ino, "has changed on the host since the branch was made")
	}
	return c.stale(v, ino, "is no longer on the host as it was, and cannot be read or written")
}

// stale tells the user what is wrong with a file, once for as long as it is in use.
func (c *Client) stale(v *fs.Volume, ino fs.Ino, why string) abi.Errno {
	n := v.Held(ino)
	if n == nil || !n.Warned {
		c.Link.Tell("%s %s", v.PathIn(&c.paths[0], ino), why)
	}
	if n != nil {
		n.Warned = true
	}
	return abi.ESTALE
}
