package fs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs/pagecache"
)

// This file lays out a volume before a program runs. Each path is absolute, and
// the directories on its way are made where they are missing. Nothing here
// changes the host.

// reach walks to the end of a path.
func (v *Volume) reach(path []byte, last Last, p *Place) abi.Errno {
	for end := 1; end < len(path); end++ {
		if path[end] != '/' {
			continue
		}
		e := v.Walk(&Superuser, Root, path[:end], Follow, p)
		if e == 0 && p.Ino == 0 {
			i := v.outline(abi.ModeDirectory | 0o755)
			e = v.cover(p, &i, nil)
		}
		if e != 0 {
			return e
		}
	}
	return v.Walk(&Superuser, Root, path, last, p)
}

// cover puts a new file in the place of whatever is at p.
func (v *Volume) cover(p *Place, i *Inode, target []byte) abi.Errno {
	if !p.ordinary() || p.Dir >= FirstSynthetic || p.Ino >= FirstSynthetic {
		return abi.EBUSY
	}
	c := Change{Kind: Create, To: v.nameOf(p), New: *i}
	c.New.Hold()
	e := v.setTarget(&c.New, target).Or(v.rememberOrigin(p.Ino))
	if c.To.Text == nil || !v.Reserve() {
		e = abi.ENOSPC
	}
	if e == 0 && p.Ino != 0 {
		v.Apply(&Change{Kind: Remove, From: c.To, File: p.Ino})
		if !v.Reserve() {
			e = abi.ENOSPC
		}
	}
	if e == 0 {
		v.Apply(&c)
		p.Ino = c.File
	}
	c.Release(v.Heap)
	return e
}

// MakeDirectory returns the directory at a path, which it makes if there is none.
func (v *Volume) MakeDirectory(path []byte, mode abi.Mode) (Ino, abi.Errno) {
	var p Place
	e := v.reach(path, Follow, &p)
	if i := v.outline(abi.ModeDirectory | mode); e == 0 && !v.Mode(p.Ino).IsDir() {
		e = v.cover(&p, &i, nil)
	}
	return p.Ino, e
}

// MakeSpecial makes a device, or with a target a symbolic link.
func (v *Volume) MakeSpecial(path []byte, device abi.Device, target []byte) abi.Errno {
	var p Place
	i := v.outline(abi.ModeDevice | 0o666)
	i.Device = device
	if len(target) > 0 {
		i.Mode = abi.ModeLink | 0o777
	}
	if e := v.reach(path, Stop, &p); e != 0 {
		return e
	}
	return v.cover(&p, &i, target)
}

// MakeSynthetic makes a name in the root lead to a synthetic directory.
func (v *Volume) MakeSynthetic(name []byte, ino Ino) abi.Errno {
	text := v.Heap.NewText(name)
	ok := text != nil && v.Reserve()
	if ok {
		v.attach(Name{Root, text}, ino)
	}
	text.Release(v.Heap)
	if !ok {
		return abi.ENOSPC
	}
	return 0
}

// MakeFile makes a regular file that holds data. It may take the last frame.
func (v *Volume) MakeFile(path []byte, mode abi.Mode, data []byte) (Ino, abi.Errno) {
	var p Place
	i := v.outline(abi.ModeRegular | mode)
	i.Size = Offset(len(data))
	e := v.reach(path, Follow, &p)
	if e == 0 {
		e = v.cover(&p, &i, nil)
	}
	if e == 0 {
		e = v.Pages.Fill(pagecache.File{Ino: p.Ino, Size: i.Size, Modified: true}, 0, data)
	}
	return p.Ino, e
}

// ShownAt returns the file that a flag of the tool's has put at a path, or 0.
func (v *Volume) ShownAt(path []byte) Ino {
	ino, _ := v.Find(&Superuser, Root, path, Stop)
	if i := v.Inode(ino); i != nil && i.Is(Shown) && i.Origin.Path.Is(path) {
		return ino
	}
	return 0
}

// Mount puts a backing's file or directory at its own path. A symbolic link has a target.
func (v *Volume) Mount(path []byte, i *Inode, target []byte) abi.Errno {
	var p Place
	e := v.reach(path, Stop, &p)
	if e != 0 {
		return e
	}
	i.Flags |= Shown
	i.Origin.Path = v.Heap.NewText(path)
	switch {
	case i.Origin.Path == nil || !v.Reserve():
		e = abi.ENOSPC
	case p.Ino == Root:
		i.Parent = Root
		v.Inodes.Put(inoKey(Root), *i)
	default:
		e = v.cover(&p, i, target)
	}
	i.Origin.Path.Release(v.Heap)
	return e
}
