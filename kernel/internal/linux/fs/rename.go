package fs

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
)

// Rename moves the file at from to to. flags are those of renameat2.
func (v *Volume) Rename(who *Identity, from, to *Place, flags uint32) abi.Errno {
	exchange := flags == abi.RenameExchange
	if e := v.mayRename(who, from, to, flags); e != 0 || from.Ino == to.Ino {
		return e
	}
	e := v.keepTrack(from.Ino)
	if e == 0 && to.Ino != 0 {
		e = v.keepTrack(to.Ino)
	}
	if e != 0 {
		return e
	}
	newName := v.newName(to)
	if newName == nil {
		return abi.ENOSPC
	}
	switch {
	case v.Inode(from.Ino).is(through):
		_, e = v.askAt(relay.Rename, from.Dir, from.Name(), relay.FileArgs{}, v.otherPath(to))
	case to.Ino != 0 && v.Inode(to.Ino).is(through):
		_, e = v.askAt(relay.Remove, to.Dir, to.Name(), relay.FileArgs{Mode: uint32(v.Mode(to.Ino))}, nil)
	}
	if e == 0 {
		_, old := v.slot(from.Dir, from.Name())
		oldName := old.name.Hold()
		v.detach(from.Dir, oldName, from.Ino)
		if to.Ino != 0 {
			v.detach(to.Dir, newName, to.Ino)
		}
		v.attach(to.Dir, newName, from.Ino)
		v.move(from.Ino, to.Dir, newName)
		v.edit(from.Ino).Changed = v.Clock.Real()
		if exchange {
			v.attach(from.Dir, oldName, to.Ino)
			v.move(to.Ino, from.Dir, oldName)
		} else if to.Ino != 0 {
			v.loseName(to.Ino)
		}
		oldName.Release(v.Heap)
	}
	newName.Release(v.Heap)
	return e
}

func (v *Volume) mayRename(who *Identity, from, to *Place, flags uint32) abi.Errno {
	exchange := flags == abi.RenameExchange
	isDir, ontoDir := v.Mode(from.Ino).IsDir(), v.Mode(to.Ino).IsDir()
	switch {
	case from.Dir >= FirstSynthetic || to.Dir >= FirstSynthetic:
		return abi.EXDEV
	case !from.ordinary() || !to.ordinary() && flags != abi.RenameNoReplace:
		return abi.EBUSY
	case from.Ino == 0 || exchange && to.Ino == 0:
		return abi.ENOENT
	case flags == abi.RenameNoReplace && to.Ino != 0:
		return abi.EEXIST
	case !isDir && (from.Slash || to.Slash && !exchange) || exchange && !ontoDir && to.Slash:
		return abi.ENOTDIR
	case v.within(to.Dir, from.Ino) || exchange && v.within(from.Dir, to.Ino):
		return abi.EINVAL
	case v.within(from.Dir, to.Ino):
		return abi.ENOTEMPTY
	case from.Ino == to.Ino:
		return 0
	}
	e := v.mayRemove(who, from)
	if e == 0 && to.Ino != 0 {
		e = v.mayRemove(who, to)
	} else if e == 0 {
		e = v.mayChange(who, to.Dir)
	}
	switch {
	case e != 0:
		return e
	case v.crosses(v.Inode(from.Ino), to.Dir):
		return abi.EXDEV
	case exchange && (v.Inode(from.Dir).is(through) || v.Inode(to.Dir).is(through)):
		return abi.EINVAL // not every host can do that
	case exchange || to.Ino == 0:
		return 0
	case isDir && !ontoDir:
		return abi.ENOTDIR
	case !isDir && ontoDir:
		return abi.EISDIR
	case ontoDir:
		return v.mustBeEmpty(to.Ino)
	}
	return 0
}

// within reports whether dir is ancestor, or lies below it.
func (v *Volume) within(dir, ancestor Ino) bool {
	for range v.inodes.Len {
		i := v.Inode(dir)
		if dir == ancestor || dir == Root || i == nil {
			break
		}
		dir = i.Parent
	}
	return dir == ancestor
}
