package linux

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/mmu"
)

// This file has the calls that take a path.

const ownProgram = "/proc/self/exe"

// resolve reads a path that is relative to the directory dir. It also reports
// whether the path can only name a directory.
func (p *process) resolve(to *path, dir abi.FD, va mmu.Virt) (directory bool, e abi.Errno) {
	var room [abi.PathMax]byte
	text, e := p.loadString(room[:], va)
	switch {
	case e != 0:
		return false, e
	case len(text) == 0:
		return false, abi.ENOENT
	case text[0] != '/' && dir != abi.AtWorkingDir && p.file(dir) == nil:
		return false, abi.EBADF
	case text[0] != '/' && dir != abi.AtWorkingDir:
		return false, abi.ENOTDIR
	}
	if *to = p.sys.directory; !to.follow(text) {
		return false, abi.ENAMETOOLONG
	}
	return text[len(text)-1] == '/', 0
}

// lookUp describes the file at a path, in a record that is not yet open.
func (p *process) lookUp(dir abi.FD, va mmu.Virt) (f file, e abi.Errno) {
	var name path
	directory, e := p.resolve(&name, dir, va)
	if e != 0 {
		return f, e
	}
	f.kind, f.boot = regularFile, p.sys.findBootFile(&name)
	switch {
	case f.boot != nil:
	case name.is(ownProgram):
		f.boot = p.sys.bootFiles.Front()
	case name.is("/dev/null"):
		f.kind = nullDevice
	case name.is("/dev/zero"):
		f.kind = zeroDevice
	case name.is("/dev/urandom") || name.is("/dev/random"):
		f.kind = randomDevice
	case name.is("/dev/stdin"):
		return p.reopen(relay.Stdin)
	case name.is("/dev/stdout"):
		return p.reopen(relay.Stdout)
	case name.is("/dev/stderr"):
		return p.reopen(relay.Stderr)
	default:
		return f, abi.ENOENT
	}
	if f.boot != nil {
		f.inode = f.boot.inode
	}
	if directory {
		e = abi.ENOTDIR
	}
	return f, e
}

func (p *process) reopen(stream relay.Stream) (file, abi.Errno) {
	if f := p.file(abi.FD(stream)); f != nil {
		return *f, 0
	}
	return file{}, abi.ENOENT
}

func (p *process) openat(dir abi.FD, name mmu.Virt, flags abi.OpenFlags) result {
	const kept = abi.AccessMode | abi.NonBlock | abi.Append
	f, e := p.lookUp(dir, name)
	switch {
	case e == abi.ENOENT && flags&abi.Create != 0:
		return fail(abi.EROFS)
	case e != 0:
		return fail(e)
	case flags&abi.Create != 0 && flags&abi.Exclusive != 0:
		return fail(abi.EEXIST)
	case flags&abi.Directory != 0:
		return fail(abi.ENOTDIR)
	case f.kind == regularFile && flags&(abi.AccessMode|abi.Truncate) != 0:
		return fail(abi.EROFS)
	case !f.seekable() && (flags^f.flags)&abi.AccessMode != 0:
		return fail(abi.EACCES)
	}
	f.flags, f.offset = flags&kept|abi.LargeFile, 0
	return p.install(p.sys.newFile(f.opening, f.pipe, f.boot), flags)
}

func (p *process) fstatat(dir abi.FD, name, to mmu.Virt, flags uint32) result {
	var first byte
	if flags&abi.AtEmptyPath != 0 && (name == 0 || get(p, name, &first) == 0 && first == 0) {
		return p.fstat(dir, to)
	}
	f, e := p.lookUp(dir, name)
	if e != 0 {
		return fail(e)
	}
	return p.storeStat(&f, to)
}

func (p *process) faccessat(dir abi.FD, name mmu.Virt, mode uint32) result {
	switch f, e := p.lookUp(dir, name); {
	case mode&^(abi.MayRead|abi.MayWrite|abi.MayExecute) != 0:
		return fail(abi.EINVAL)
	case e != 0:
		return fail(e)
	case mode&abi.MayWrite != 0 && f.kind == regularFile:
		return fail(abi.EROFS)
	case mode&abi.MayExecute != 0:
		return fail(abi.EACCES)
	}
	return 0
}

// readlinkat knows one link, which glibc reads as it starts.
func (p *process) readlinkat(dir abi.FD, name, to mmu.Virt, size int32) result {
	var link path
	switch _, e := p.resolve(&link, dir, name); {
	case size <= 0:
		return fail(abi.EINVAL)
	case e != 0:
		return fail(e)
	case link.is(ownProgram):
		t := p.oneBuffer(to, uint64(size))
		t.put(p.sys.bootFiles.Front().path.text())
		return t.result(0)
	}
	if _, e := p.lookUp(dir, name); e != 0 {
		return fail(e)
	}
	return fail(abi.EINVAL)
}

func (p *process) getcwd(to mmu.Virt, size uint64) result {
	text := [abi.PathMax]byte{'/'}
	n := max(1, copy(text[:], p.sys.directory.text())) + 1
	if size < uint64(n) {
		return fail(abi.ERANGE)
	}
	if p.copyOut(to, text[:n]) != 0 {
		return fail(abi.EFAULT)
	}
	return result(n)
}
