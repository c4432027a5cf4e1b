package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// This file makes and removes names. Whatever can fail comes first, and the host
// last of that, so that the two never differ.

// mayChange returns why who cannot add a name to a directory or take one out.
func (v *Volume) mayChange(who *Identity, dir Ino) abi.Errno {
	if i := v.Inode(dir); i == nil || i.Links == 0 {
		return abi.ENOENT
	}
	return v.May(who, dir, abi.MayWrite|abi.MayExecute)
}

// mayAdd returns why a file of the given mode cannot be put at p.
func (v *Volume) mayAdd(who *Identity, p *Place, mode abi.Mode) abi.Errno {
	switch {
	case p.Ino != 0:
		return abi.EEXIST
	case p.Slash && !mode.IsDir():
		return abi.ENOENT
	}
	e := v.mayChange(who, p.Dir)
	if e == 0 && !v.hasRoom() {
		e = abi.ENOSPC
	}
	return e
}

// mayRemove returns why the file at p cannot lose that name.
func (v *Volume) mayRemove(who *Identity, p *Place) abi.Errno {
	switch i, dir := v.Inode(p.Ino), v.Inode(p.Dir); {
	case dir == nil:
		return abi.EPERM
	case v.mayChange(who, p.Dir) != 0:
		return abi.EACCES
	case i == nil || i.is(shown) && i.is(through):
		return abi.EBUSY
	case dir.Mode&abi.ModeSticky != 0 && !who.owns(dir) && !who.owns(i):
		return abi.EPERM
	}
	return 0
}

// onHost reports whether the host can have a file of the given mode. Others stay in memory.
func onHost(mode abi.Mode) bool {
	return mode.IsRegular() || mode.IsDir() || mode.Type() == abi.ModeLink
}

// newName returns p's name, once a change is reserved, or nil.
func (v *Volume) newName(p *Place) *heap.Text {
	if !v.reserve() {
		return nil
	}
	return v.Heap.NewText(p.Name())
}

// Create makes a file at p, and sets p.Ino. A symbolic link has a target.
func (v *Volume) Create(who *Identity, p *Place, mode abi.Mode, device abi.Device, target []byte) abi.Errno {
	if e := v.mayAdd(who, p, mode); e != 0 {
		return e
	}
	i, dir := v.fresh(who, mode), v.Inode(p.Dir)
	i.Device = device
	if dir.Mode&abi.ModeSetGID != 0 {
		i.GID = dir.GID
		if mode.IsDir() {
			i.Mode |= abi.ModeSetGID
		}
	}
	if dir.is(through) && onHost(mode) {
		i.flags = fromHost | through | listed
	}
	return v.create(p, &i, target)
}

func (v *Volume) create(p *Place, i *Inode, target []byte) (e abi.Errno) {
	if len(target) > heap.MaxText {
		return abi.ENAMETOOLONG
	}
	name := v.newName(p)
	if len(target) > 0 {
		i.Target, i.Size = v.Heap.NewText(target), Offset(len(target))
	}
	if name == nil || len(target) > 0 && i.Target == nil {
		e = abi.ENOSPC
	} else if i.is(through) && !i.is(shown) {
		_, e = v.askAt(relay.Create, p.Dir, p.Name(), relay.FileArgs{Mode: uint32(i.Mode)}, target)
	}
	if e == 0 {
		p.Ino = v.add(*i, p.Dir, name)
		v.attach(p.Dir, name, p.Ino)
	}
	name.Release(v.Heap)
	i.Target.Release(v.Heap)
	return e
}

// attach enters a file in a directory, and detach takes a name out.
func (v *Volume) attach(dir Ino, name *heap.Text, ino Ino) {
	v.enter(dir, name, ino)
	if d := v.touch(dir); v.Mode(ino).IsDir() {
		d.Links++
	}
}

func (v *Volume) detach(dir Ino, name *heap.Text, ino Ino) {
	v.enter(dir, name, 0)
	// Some of the host's file systems give every directory one link.
	if d := v.touch(dir); v.Mode(ino).IsDir() && d.Links > 2 {
		d.Links--
	}
}

// Unnamed returns a new regular file that has no name, or nil. It shows as label
// in the directory dir.
func (v *Volume) Unnamed(who *Identity, dir Ino, label []byte, mode abi.Mode, mayLink bool) *Node {
	name := v.Heap.NewText(label)
	if name == nil || !v.reserve() {
		name.Release(v.Heap)
		return nil
	}
	i := v.fresh(who, abi.ModeRegular|mode)
	i.Links = 0
	if mayLink {
		i.flags = linkable
	}
	ino := v.add(i, dir, name)
	name.Release(v.Heap)
	n := v.Hold(ino)
	if n == nil {
		v.destroy(ino)
	}
	return n
}

// HardLink gives a file one more name.
func (v *Volume) HardLink(who *Identity, ino Ino, p *Place) abi.Errno {
	e := v.mayAdd(who, p, abi.ModeRegular)
	i := v.Inode(ino)
	switch {
	case e != 0:
		return e
	case i == nil || v.crosses(i, p.Dir):
		return abi.EXDEV
	case i.Mode.IsDir():
		return abi.EPERM
	case i.Links == 0 && !i.is(linkable) || i.is(through) && !v.isAt(ino, i):
		return abi.ENOENT
	}
	name := v.newName(p)
	if name == nil {
		return abi.ENOSPC
	}
	if i.is(through) {
		_, e = v.ask(relay.HardLink, ino, relay.FileArgs{}, v.otherPath(p))
	}
	if e == 0 {
		i = v.edit(ino)
		i.Links++
		if i.is(linkable) {
			v.move(ino, p.Dir, name)
		}
		i.flags, i.Changed = i.flags&^linkable, v.Clock.Real()
		v.attach(p.Dir, name, ino)
	}
	name.Release(v.Heap)
	return e
}

// isAt reports whether a file still has the name that it remembers.
func (v *Volume) isAt(ino Ino, i *Inode) bool {
	_, e := v.slot(i.Parent, i.Name.Bytes())
	return e != nil && e.ino == ino
}

// crosses reports whether a file would enter or leave the host's disk by going to dir.
func (v *Volume) crosses(i *Inode, dir Ino) bool {
	return onHost(i.Mode) && i.is(through) != v.Inode(dir).is(through)
}

// move records where a file now is.
func (v *Volume) move(ino, dir Ino, name *heap.Text) {
	i := v.edit(ino)
	old := i.Name
	i.Parent, i.Name = dir, name.Hold()
	old.Release(v.Heap)
}

// Remove is unlink, or with directory, rmdir.
func (v *Volume) Remove(who *Identity, p *Place, directory bool) abi.Errno {
	mode := v.Mode(p.Ino)
	switch {
	case !p.ordinary() && !directory:
		return abi.EISDIR
	case p.size == 0:
		return abi.EBUSY
	case string(p.Name()) == ".":
		return abi.EINVAL
	case string(p.Name()) == "..":
		return abi.ENOTEMPTY
	case p.Ino == 0:
		return abi.ENOENT
	}
	e := v.mayRemove(who, p)
	switch {
	case e != 0:
	case mode.IsDir() && !directory:
		e = abi.EISDIR
	case !mode.IsDir() && (directory || p.Slash):
		e = abi.ENOTDIR
	case directory:
		e = v.mustBeEmpty(p.Ino)
	}
	if e != 0 {
		return e
	}
	return v.remove(p, v.Inode(p.Ino).is(through))
}

func (v *Volume) remove(p *Place, hostToo bool) abi.Errno {
	e := v.keepTrack(p.Ino)
	if e == 0 && !v.reserve() {
		e = abi.ENOSPC
	}
	if e == 0 && hostToo {
		_, e = v.askAt(relay.Remove, p.Dir, p.Name(), relay.FileArgs{Mode: uint32(v.Mode(p.Ino))}, nil)
	}
	if e == 0 {
		_, old := v.slot(p.Dir, p.Name())
		v.detach(p.Dir, old.name, p.Ino)
		v.loseName(p.Ino)
		p.Ino = 0
	}
	return e
}

// loseName records that a file has one name fewer.
func (v *Volume) loseName(ino Ino) {
	i := v.edit(ino)
	i.Links, i.Changed = i.Links-1, v.Clock.Real()
	if i.Mode.IsDir() {
		i.Links = 0
	}
	if i.Links == 0 && v.Held(ino) == nil {
		v.destroy(ino)
	}
}

// destroy frees a file that nothing leads to. Without memory for that, what is
// left of it stays until the volume goes.
func (v *Volume) destroy(ino Ino) {
	v.forget(ino)
	if v.cut(ino, 0, MaxSize.Pages()) == 0 && v.reserve() {
		v.identities.delete(v.Inode(ino).identity)
		v.inodes.delete(ino.key())
		v.outward.delete(ino.key())
	}
}
