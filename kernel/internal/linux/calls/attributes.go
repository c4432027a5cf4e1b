package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/device"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// This file has the calls that describe a file, or change its attributes or its size.

const noFollow = argument(abi.AtNoFollow)

func statOf(t *task.Task, ino fs.Ino) abi.Stat {
	if f := t.System.Proc.File(ino); f != nil {
		return statOfFile(f)
	}
	return t.System.Volume.Stat(ino)
}

func statOfFile(f *file.File) abi.Stat {
	if terminal := device.Terminal(f); terminal != nil && f.Node == nil {
		return terminal.Stat()
	}
	return f.Stat()
}

// statAt is what newfstatat and statx have in common.
func statAt(t *task.Task, dir, va argument, flags abi.AtFlags) (s abi.Stat, e abi.Errno) {
	var ino fs.Ino
	var first byte
	switch {
	case flags&^(abi.AtNoFollow|abi.AtNoAutomount|abi.AtEmptyPath|abi.AtStatxSync) != 0:
		return s, abi.EINVAL
	case flags&abi.AtEmptyPath != 0 && (va == 0 || vm.Get(t.Process.Memory, va.address(), &first) == 0 && first == 0):
		ino, e = inoOf(t, dir.fd()) // a C library's fstat, and so worth a short cut
	default:
		ino, e = find(t, dir, va, flags)
	}
	if e == 0 {
		s = statOf(t, ino)
	}
	return s, e
}

func sysStat(t *task.Task, a *args) result { return sysNewfstatat(t, &args{here, a[0], a[1]}) }
func sysLstat(t *task.Task, a *args) result {
	return sysNewfstatat(t, &args{here, a[0], a[1], noFollow})
}

func sysFstat(t *task.Task, a *args) result {
	if f := t.Process.Files.Get(a[0].fd()); f != nil {
		return fail(vm.Put(t.Process.Memory, a[1].address(), statOfFile(f)))
	}
	return fail(abi.EBADF)
}

func sysNewfstatat(t *task.Task, a *args) result {
	s, e := statAt(t, a[0], a[1], abi.AtFlags(a[3]))
	if e == 0 {
		e = vm.Put(t.Process.Memory, a[2].address(), s)
	}
	return fail(e)
}

func sysStatx(t *task.Task, a *args) result {
	flags := abi.AtFlags(a[2])
	if int32(a[3]) < 0 || flags&abi.AtStatxSync == abi.AtStatxSync {
		return fail(abi.EINVAL)
	}
	s, e := statAt(t, a[0], a[1], flags)
	if e != 0 {
		return fail(e)
	}
	return fail(vm.Put(t.Process.Memory, a[4].address(), abi.Statx{
		Mask: abi.StatxBasic, BlockSize: uint32(s.BlockSize), Links: uint32(s.Links), UID: s.UID, GID: s.GID, Mode: s.Mode,
		Inode: s.Inode, Size: s.Size, Blocks: s.Blocks, Accessed: s.Accessed, Changed: s.Changed, Modified: s.Modified,
		Major: uint32(s.SpecialDevice >> 8), Minor: uint32(uint8(s.SpecialDevice)), DeviceMinor: uint32(s.Device),
	}))
}

func statfs(t *task.Task, to argument, ino fs.Ino, e abi.Errno) result {
	var s abi.Statfs
	if e == 0 {
		s, e = t.System.Volume.Statfs(ino)
	}
	if e == 0 {
		e = vm.Put(t.Process.Memory, to.address(), s)
	}
	return fail(e)
}

func sysStatfs(t *task.Task, a *args) result {
	ino, e := find(t, here, a[0], 0)
	return statfs(t, a[1], ino, e)
}

func sysFstatfs(t *task.Task, a *args) result {
	ino, e := inoOf(t, max(a[0].fd(), -1))
	return statfs(t, a[1], ino, e)
}

func sysAccess(t *task.Task, a *args) result    { return sysFaccessat2(t, &args{here, a[0], a[1]}) }
func sysFaccessat(t *task.Task, a *args) result { return sysFaccessat2(t, &args{a[0], a[1], a[2]}) }

func sysFaccessat2(t *task.Task, a *args) result {
	who, want, flags := t.Identity, abi.Mode(a[2]), abi.AtFlags(a[3])
	if want > abi.MayRead|abi.MayWrite|abi.MayExecute || flags&^(abi.AtEffective|abi.AtNoFollow|abi.AtEmptyPath) != 0 {
		return fail(abi.EINVAL)
	}
	if flags&abi.AtEffective == 0 {
		who.UID, who.GID = t.RealUID, t.RealGID
	}
	ino, e := findAs(t, &who, a[0], a[1], flags)
	if e == 0 {
		e = t.System.Volume.May(&who, ino, want)
	}
	return fail(e)
}

// openIno returns the file of a descriptor that was really opened.
func openIno(t *task.Task, fd abi.FD) (fs.Ino, abi.Errno) {
	if fileOf(t, fd) == nil {
		return 0, abi.EBADF
	}
	return inoOf(t, fd)
}

func chmod(t *task.Task, mode argument, ino fs.Ino, e abi.Errno) result {
	if e == 0 {
		e = t.System.Volume.SetMode(&t.Identity, ino, abi.Mode(mode))
	}
	return fail(e)
}

func sysChmod(t *task.Task, a *args) result { return sysFchmodat(t, &args{here, a[0], a[1]}) }

func sysFchmod(t *task.Task, a *args) result {
	ino, e := openIno(t, a[0].fd())
	return chmod(t, a[1], ino, e)
}

func sysFchmodat(t *task.Task, a *args) result {
	ino, e := find(t, a[0], a[1], 0)
	if e == 0 && t.System.Volume.Mode(ino).Type() == abi.ModeLink { // reached by way of /proc
		e = abi.EOPNOTSUPP
	}
	return chmod(t, a[2], ino, e)
}

func chown(t *task.Task, uid, gid argument, ino fs.Ino, e abi.Errno) result {
	if e == 0 {
		e = t.System.Volume.SetOwner(&t.Identity, ino, abi.UID(uid), abi.GID(gid))
	}
	return fail(e)
}

func sysChown(t *task.Task, a *args) result { return sysFchownat(t, &args{here, a[0], a[1], a[2]}) }
func sysLchown(t *task.Task, a *args) result {
	return sysFchownat(t, &args{here, a[0], a[1], a[2], noFollow})
}

func sysFchown(t *task.Task, a *args) result {
	ino, e := openIno(t, a[0].fd())
	return chown(t, a[1], a[2], ino, e)
}

func sysFchownat(t *task.Task, a *args) result {
	flags := abi.AtFlags(a[4])
	if flags&^(abi.AtNoFollow|abi.AtEmptyPath) != 0 {
		return fail(abi.EINVAL)
	}
	ino, e := find(t, a[0], a[1], flags)
	return chown(t, a[2], a[3], ino, e)
}

// bothNow stands for the times of a call that gives none.
func bothNow() [2]abi.Timespec { return [2]abi.Timespec{{Nsec: abi.TimeNow}, {Nsec: abi.TimeNow}} }

func sysUtimensat(t *task.Task, a *args) result {
	times := bothNow()
	if a[2] != 0 && vm.Get(t.Process.Memory, a[2].address(), &times) != 0 {
		return fail(abi.EFAULT)
	}
	return setTimes(t, a[0], a[1], times, abi.AtFlags(a[3]))
}

func setTimes(t *task.Task, dir, path argument, times [2]abi.Timespec, flags abi.AtFlags) result {
	var ino fs.Ino
	var e abi.Errno
	switch {
	case times[0].Nsec == abi.TimeOmit && times[1].Nsec == abi.TimeOmit:
		return 0
	case flags&^(abi.AtNoFollow|abi.AtEmptyPath) != 0 || path == 0 && flags != 0:
		return fail(abi.EINVAL)
	case path == 0 && dir.fd() != abi.AtWorkingDir:
		ino, e = openIno(t, dir.fd())
	default:
		ino, e = find(t, dir, path, flags)
	}
	v := &t.System.Volume
	if e != 0 || v.Inode(ino) == nil {
		return fail(e.Or(abi.EPERM))
	}
	const furthest = 1<<63/1_000_000_000 - 1
	next, now := [2]abi.Nanos{v.Inode(ino).Accessed, v.Inode(ino).Modified}, t.System.Clock.Real()
	for i, time := range times {
		switch {
		case time.Nsec == abi.TimeNow:
			next[i] = now
		case time.Nsec == abi.TimeOmit:
		case time.Nsec < 0 || time.Nsec >= int64(abi.Second):
			return fail(abi.EINVAL)
		default:
			next[i] = abi.Nanos(max(-furthest, min(time.Sec, furthest)))*abi.Second + abi.Nanos(time.Nsec)
		}
	}
	return fail(v.SetTimes(&t.Identity, ino, next[0], next[1], times[0].Nsec == abi.TimeNow && times[1].Nsec == abi.TimeNow))
}

// noAttributes is every call about extended attributes, which no file has or can get.
func noAttributes(*task.Task, *args) result { return fail(abi.EOPNOTSUPP) }

func resize(t *task.Task, n *fs.Node, size fs.Offset) abi.Errno {
	if size > n.Size() && uint64(size) > t.Process.Limits[abi.LimitFileSize].Current {
		return tooLarge(t)
	}
	if e := n.DropSetID(&t.Identity); e != 0 {
		return e
	}
	return n.Truncate(size)
}

func sysTruncate(t *task.Task, a *args) result {
	v := &t.System.Volume
	if int64(a[1]) < 0 {
		return fail(abi.EINVAL)
	}
	ino, e := find(t, here, a[0], 0)
	if e == 0 {
		e = mayOpen(t, ino, abi.WriteOnly)
	}
	if e != 0 || v.Inode(ino) == nil || !v.Mode(ino).IsRegular() {
		return fail(e.Or(abi.EINVAL))
	}
	n := v.Hold(ino)
	if n == nil {
		return fail(abi.ENOMEM)
	}
	if e = n.OpenForWriting(); e == 0 {
		e = resize(t, n, fs.Offset(a[1]))
	}
	n.Release()
	return fail(e)
}

func sysFtruncate(t *task.Task, a *args) result {
	switch f := fileOf(t, a[0].fd()); {
	case int64(a[1]) < 0:
		return fail(abi.EINVAL)
	case f == nil:
		return fail(abi.EBADF)
	case f.Regular() == nil || !f.Writable():
		return fail(abi.EINVAL)
	default:
		return fail(resize(t, f.Node, fs.Offset(a[1])))
	}
}

func sysFallocate(t *task.Task, a *args) result {
	f, mode, off, size := fileOf(t, a[0].fd()), uint32(a[1]), fs.Offset(a[2]), fs.Offset(a[3])
	switch {
	case f == nil:
		return fail(abi.EBADF)
	case int64(off) < 0 || int64(size) <= 0:
		return fail(abi.EINVAL)
	case mode > abi.AllocateKeepSize && mode != abi.AllocatePunchHole|abi.AllocateKeepSize:
		return t.Refuse("mode", uint64(mode), abi.EOPNOTSUPP)
	case !f.Writable():
		return fail(abi.EBADF)
	case f.Object.Kind() == file.KindPipe:
		return fail(abi.ESPIPE)
	case f.Regular() == nil:
		return fail(abi.ENODEV)
	case off+size > fs.MaxSize:
		return fail(abi.EFBIG)
	}
	if e := f.Node.DropSetID(&t.Identity); e != 0 {
		return fail(e)
	}
	if mode&abi.AllocatePunchHole != 0 {
		return fail(f.Node.Punch(off, size))
	}
	e := f.Node.Allocate(off, size)
	if e == 0 && mode == 0 && off+size > f.Node.Size() {
		e = resize(t, f.Node, off+size)
	}
	return fail(e)
}

func sysFsync(t *task.Task, a *args) result {
	f := fileOf(t, a[0].fd())
	switch {
	case f == nil:
		return fail(abi.EBADF)
	case f.Object.Kind() != file.KindStored:
		return fail(abi.EINVAL)
	}
	e := f.Node.Sync(0, fs.MaxSize.Pages())
	if e == abi.Wait {
		t.Keep(f)
	}
	return fail(e)
}

func sysFdatasync(t *task.Task, a *args) result { return sysFsync(t, a) }

func sysSync(t *task.Task, _ *args) result {
	if e := t.System.Volume.SyncAll(); e == abi.Wait {
		return fail(e)
	}
	return 0
}

func sysSyncfs(t *task.Task, a *args) result {
	if fileOf(t, a[0].fd()) == nil {
		return fail(abi.EBADF)
	}
	return fail(t.System.Volume.SyncAll())
}

// advise is a call that only hints at what a file's user will do next.
func advise(t *task.Task, fd abi.FD, valid bool) result {
	switch f := fileOf(t, fd); {
	case f == nil:
		return fail(abi.EBADF)
	case !f.Seekable():
		return fail(abi.ESPIPE)
	case !valid:
		return fail(abi.EINVAL)
	}
	return 0
}

func sysFadvise64(t *task.Task, a *args) result {
	const lastAdvice = 5
	return advise(t, a[0].fd(), uint32(a[3]) <= lastAdvice && int64(a[2]) >= 0)
}

// sysSyncFileRange promises nothing about a crash, on Linux either.
func sysSyncFileRange(t *task.Task, a *args) result {
	const allFlags = 7
	return advise(t, a[0].fd(), uint32(a[3]) <= allFlags && int64(a[1]|a[2]|(a[1]+a[2])) >= 0)
}
