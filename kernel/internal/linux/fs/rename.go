package fs

import "pathcopy/kernel/internal/linux/abi"

// Rename moves the file at from to to. flags are those of renameat2.
func (v *Volume) Rename(who *Identity, from, to *Place, flags uint32) abi.Errno {
	e := v.mayRename(who, from, to, flags)
	if e != 0 || from.Ino == to.Ino {
		return e
	}
	c := Change{Kind: Rename, From: v.holdName(from), File: from.Ino, Replaced: to.Ino}
	if flags == abi.RenameExchange {
		c.Kind = Exchange
	}
	if e = v.rememberOrigin(from.Ino).Or(v.rememberOrigin(to.Ino)); e == 0 {
		e = v.submitAt(to, &c)
	}
	c.From.Text.Release(v.Heap)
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
	case exchange && (v.WritesThrough(from.Dir) || v.WritesThrough(to.Dir)):
		return abi.EINVAL // not every host can do that
	case !exchange && to.Ino != 0 && isDir && !ontoDir:
		return abi.ENOTDIR
	case !exchange && !isDir && ontoDir:
		return abi.EISDIR
	case !v.mayMove(who, from, to.Dir) || exchange && !v.mayMove(who, to, from.Dir):
		return abi.EACCES
	case !exchange && ontoDir:
		return v.mustBeEmpty(to.Ino)
	}
	return 0
}

// mayMove reports whether who may take the file at p to a directory. That changes the ".." of a directory.
func (v *Volume) mayMove(who *Identity, p *Place, dir Ino) bool {
	return p.Dir == dir || !v.Mode(p.Ino).IsDir() || v.May(who, p.Ino, abi.MayWrite) == 0
}

// within reports whether dir is ancestor, or lies below it.
func (v *Volume) within(dir, ancestor Ino) bool {
	for range v.Inodes.Len {
		i := v.Inode(dir)
		if dir == ancestor || dir == Root || i == nil {
			break
		}
		dir = i.Parent
	}
	return dir == ancestor
}
