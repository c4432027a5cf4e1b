package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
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
		e := v.Walk(&superuser, Root, path[:end], Follow, p)
		if e == 0 && p.Ino == 0 {
			i := v.outline(abi.ModeDirectory | 0o755)
			e = v.cover(p, &i, nil)
		}
		if e != 0 {
			return e
		}
	}
	return v.Walk(&superuser, Root, path, last, p)
}

// cover puts a new file in the place of whatever is at p.
func (v *Volume) cover(p *Place, i *Inode, target []byte) abi.Errno {
	if !p.ordinary() || p.Dir >= FirstSynthetic || p.Ino >= FirstSynthetic {
		return abi.EBUSY
	}
	if p.Ino != 0 {
		if e := v.remove(p, false); e != 0 {
			return e
		}
	}
	return v.create(p, i, target)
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
	ok := text != nil && v.reserve()
	if ok {
		v.attach(Root, text, ino)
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
		e = v.fill(p.Ino, 0, data, true)
	}
	return p.Ino, e
}

// fill gives a file the pages from off on, which are holes.
func (v *Volume) fill(ino Ino, off Offset, data []byte, dirty bool) abi.Errno {
	for len(data) > 0 {
		run, e := v.place(ino, off, Offset(len(data)), dirty)
		if e != 0 {
			return e
		}
		for ; run.Size > 0 && len(data) > 0; run = run.skip(mmu.PageSize) {
			f, err := run.Segment.Claim(v.Heap.CPU(), run.At)
			if err != nil {
				return abi.ENOSPC
			}
			page := v.Heap.CPU().Frames().Page(f)
			n := copy(page[:], data)
			clear(page[n:])
			off, data = off+mmu.PageSize, data[n:]
		}
	}
	return 0
}

// Show puts one of the host's files or directories at its own path, unless it is
// there already. With out, changes are written through.
func (v *Volume) Show(path []byte, out bool) abi.Errno {
	var p Place
	if e := v.reach(path, Stop, &p); e != 0 {
		return e
	}
	if old := v.Inode(p.Ino); old != nil && old.is(shown) && old.origin.Is(path) && old.is(through) == out {
		return 0
	}
	var args relay.FileArgs
	nul := [1]byte{}
	a, target, e := attributes(v.Link.Ask(relay.Stat, 0, argBytes(&args), path, nul[:]))
	if e != 0 {
		return e
	}
	i := Inode{flags: fromHost | shown, Seals: abi.SealSeal}
	i.adopt(&a)
	if out {
		i.flags |= through
	}
	link := v.paths[1][:copy(v.paths[1][:], target)]
	i.origin = v.Heap.NewText(path)
	switch {
	case i.origin == nil || !v.reserve():
		e = abi.ENOSPC
	case p.Ino == Root:
		i.Parent = Root
		v.inodes.put(Root.key(), i)
	default:
		e = v.cover(&p, &i, link)
	}
	i.origin.Release(v.Heap)
	return e
}
