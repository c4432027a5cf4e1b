package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/event"
	"pathcopy/kernel/internal/linux/task"
)

// This file has the calls of inotify.

func sysInotifyInit(t *task.Task, _ *args) result { return sysInotifyInit1(t, &args{}) }

func sysInotifyInit1(t *task.Task, a *args) result {
	flags := abi.OpenFlags(a[0])
	if flags&^(abi.CloseOnExec|abi.NonBlock) != 0 {
		return fail(abi.EINVAL)
	}
	f := newFile(t, abi.ReadOnly, flags)
	if f != nil {
		event.NewInotify(f, &t.System.Watches)
	}
	return install(t, f, flags)
}

func inotifyOf(t *task.Task, fd abi.FD) (*event.Inotify, abi.Errno) {
	f := fileOf(t, fd)
	if f == nil {
		return nil, abi.EBADF
	}
	if inotify, ok := f.Object.(*event.Inotify); ok {
		return inotify, 0
	}
	return nil, abi.EINVAL
}

func sysInotifyAddWatch(t *task.Task, a *args) result {
	const (
		conflicting = abi.InMaskAdd | abi.InMaskCreate
		known       = abi.InAllEvents | abi.InUnmount | abi.InOverflow | abi.InIgnored | abi.InIsDir |
			abi.InOnlyDir | abi.InDontFollow | abi.InExcludeUnlink | abi.InOneShot | conflicting
	)
	v, mask := &t.System.Volume, abi.InotifyMask(a[2])
	if mask == 0 || mask&^known != 0 {
		return fail(abi.EINVAL)
	}
	inotify, e := inotifyOf(t, a[0].fd())
	if e != 0 || mask&conflicting == conflicting {
		return fail(e.Or(abi.EINVAL))
	}
	var how abi.AtFlags
	if mask&abi.InDontFollow != 0 {
		how = abi.AtNoFollow
	}
	ino, e := find(t, here, a[1], how)
	switch {
	case e != 0:
		return fail(e)
	case mask&abi.InOnlyDir != 0 && !v.Mode(ino).IsDir():
		return fail(abi.ENOTDIR)
	case v.May(&t.Identity, ino, abi.MayRead) != 0:
		return fail(abi.EACCES)
	}
	id, e := inotify.Add(ino, mask)
	return orResult(e, id)
}

func sysInotifyRmWatch(t *task.Task, a *args) result {
	inotify, e := inotifyOf(t, a[0].fd())
	if e != 0 {
		return fail(e)
	}
	return fail(inotify.Remove(abi.WatchID(a[1])))
}
