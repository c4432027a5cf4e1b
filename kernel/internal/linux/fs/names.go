package fs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// This file checks the making and removing of names.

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
	case i == nil || i.Is(Shown) && v.writer(i) != nil:
		return abi.EBUSY
	case dir.Mode&abi.ModeSticky != 0 && !who.owns(dir) && !who.owns(i):
		return abi.EPERM
	}
	return 0
}

// nameOf returns p's name, whose Text is nil if there is no memory, and is to be released.
func (v *Volume) nameOf(p *Place) Name { return Name{p.Dir, v.Heap.NewText(p.Name())} }

// submitAt is submit for a change that gives a file the name at p.
func (v *Volume) submitAt(p *Place, c *Change) abi.Errno {
	c.To = v.nameOf(p)
	if c.To.Text == nil {
		return abi.ENOSPC
	}
	e := v.submit(c)
	c.To.Text.Release(v.Heap)
	return e
}

// Create makes a file at p, and sets p.Ino. A symbolic link has a target.
func (v *Volume) Create(who *Identity, p *Place, mode abi.Mode, device abi.Device, target []byte) abi.Errno {
	if e := v.mayAdd(who, p, mode); e != 0 {
		return e
	}
	c := Change{Kind: Create, New: v.fresh(who, mode)}
	c.New.Device = device
	who.inheritGroup(&c.New, v.Inode(p.Dir))
	e := v.setTarget(&c.New, target)
	if e == 0 {
		e = v.submitAt(p, &c)
	}
	c.New.Release(v.Heap)
	p.Ino = c.File
	return e
}

func (v *Volume) setTarget(i *Inode, target []byte) abi.Errno {
	switch {
	case len(target) == 0:
		return 0
	case len(target) > heap.MaxText:
		return abi.ENAMETOOLONG
	}
	i.Target, i.Size = v.Heap.NewText(target), Offset(len(target))
	if i.Target == nil {
		return abi.ENOSPC
	}
	return 0
}

// Unnamed returns a new regular file that has no name, or nil. It shows as label
// in the directory dir.
func (v *Volume) Unnamed(who *Identity, dir Ino, label []byte, mode abi.Mode, mayLink bool) *Node {
	name := v.Heap.NewText(label)
	if name == nil || !v.Reserve() {
		name.Release(v.Heap)
		return nil
	}
	i := v.fresh(who, abi.ModeRegular|mode)
	i.Links = 0
	who.inheritGroup(&i, v.Inode(dir))
	if mayLink {
		i.Flags = linkable
	}
	ino := v.Add(&i, dir, name)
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
	switch i := v.Inode(ino); {
	case e != 0:
		return e
	case i == nil || v.crosses(i, p.Dir):
		return abi.EXDEV
	case i.Mode.IsDir() || !v.mayLink(who, ino):
		return abi.EPERM
	case i.Links == 0 && !i.Is(linkable) || v.writer(i) != nil && !v.HasItsName(ino):
		return abi.ENOENT
	}
	return v.submitAt(p, &Change{Kind: HardLink, File: ino})
}

// HasItsName reports whether a file still has the name that it remembers.
func (v *Volume) HasItsName(ino Ino) bool {
	i := v.Inode(ino)
	d := v.Dentry(i.Parent, i.Name.Bytes())
	return d != nil && d.Ino == ino
}

// crosses reports whether a file would enter or leave the host's disk by going to dir.
func (v *Volume) crosses(i *Inode, dir Ino) bool {
	return Backable(i.Mode) && (v.writer(i) != nil) != v.WritesThrough(dir)
}

// rememberOrigin comes before a file loses a name in memory alone. The backing still knows it by that.
func (v *Volume) rememberOrigin(ino Ino) abi.Errno {
	if i := v.Inode(ino); i == nil || i.Source == Memory || i.Origin.Path != nil || v.writer(i) != nil {
		return 0
	}
	path := v.OriginPath(&v.path, ino, nil)
	if path == nil {
		return abi.ENOSPC
	}
	text := v.Heap.NewText(path[:len(path)-1])
	if text == nil || !v.Reserve() {
		text.Release(v.Heap)
		return abi.ENOSPC
	}
	v.Edit(ino).Origin.Path = text
	return 0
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
	c := Change{Kind: Remove, From: v.holdName(p), File: p.Ino}
	if e = v.rememberOrigin(p.Ino); e == 0 {
		e = v.submit(&c)
	}
	c.Release(v.Heap)
	return e
}

// holdName is nameOf for a name that exists, and so takes no memory.
func (v *Volume) holdName(p *Place) Name { return Name{p.Dir, v.Dentry(p.Dir, p.Name()).Name.Hold()} }
