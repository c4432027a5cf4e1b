package calls

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/device"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/pipe"
	"pathcopy/kernel/internal/linux/task"
)

// This file turns a call's path into a file, and opens files.

// A pathRoom holds a path that has been read from a program.
type pathRoom = [abi.PathMax]byte

// here is the descriptor that stands for the working directory, as an argument.
const here = argument(1<<32 + int64(abi.AtWorkingDir))

// inoOf returns the file that a descriptor names. One with no path is known by way of /proc.
func inoOf(t *task.Task, fd abi.FD) (fs.Ino, abi.Errno) {
	switch f := t.Process.Files.Get(fd); {
	case fd == abi.AtWorkingDir:
		return t.Process.Home.Directory.Ino, 0
	case f == nil:
		return 0, abi.EBADF
	case f.Node == nil:
		return t.System.Proc.InoOf(t.Process.PID(), fd), 0
	default:
		return f.Node.Ino, 0
	}
}

// readPath returns a path, and the directory at which it starts.
func readPath(t *task.Task, dir, va argument, room *pathRoom) (from fs.Ino, path []byte, e abi.Errno) {
	if path, e = t.Process.Memory.Text(room[:], va.address()); e != 0 || len(path) > 0 && path[0] == '/' {
		return fs.Root, path, e
	}
	from, e = inoOf(t, dir.fd())
	return from, path, e
}

// find returns the file at a path. Of flags it heeds AtNoFollow and AtEmptyPath.
func find(t *task.Task, dir, va argument, flags abi.AtFlags) (fs.Ino, abi.Errno) {
	return findAs(t, &t.Identity, dir, va, flags)
}

func findAs(t *task.Task, who *fs.Identity, dir, va argument, flags abi.AtFlags) (fs.Ino, abi.Errno) {
	from, path, e := readPath(t, dir, va, &t.System.Path)
	switch {
	case e == abi.EBADF && len(path) == 0 && flags&abi.AtEmptyPath == 0:
		return 0, abi.ENOENT
	case e != 0 || len(path) == 0 && flags&abi.AtEmptyPath != 0:
		return from, e
	case flags&abi.AtNoFollow != 0:
		return t.System.Volume.Find(who, from, path, fs.StopOrSlash)
	}
	return t.System.Volume.Find(who, from, path, fs.Follow)
}

// walk finds the place of a name that is to be made or removed.
func walk(t *task.Task, dir, va argument, last fs.Last, p *fs.Place) abi.Errno {
	from, path, e := readPath(t, dir, va, &t.System.Path)
	if e != 0 {
		return e
	}
	return t.System.Volume.Walk(&t.Identity, from, path, last, p)
}

// masked returns the permissions that a new file gets.
func masked(t *task.Task, mode argument) abi.Mode {
	return abi.Mode(mode) & abi.Permissions &^ t.Process.Home.Umask
}

func sysOpen(t *task.Task, a *args) result { return sysOpenat(t, &args{here, a[0], a[1], a[2]}) }

func sysCreat(t *task.Task, a *args) result {
	return sysOpenat(t, &args{here, a[0], argument(abi.Create | abi.WriteOnly | abi.Truncate), a[1]})
}

func sysOpenat(t *task.Task, a *args) result {
	flags := abi.OpenFlags(a[2]) | abi.LargeFile
	if flags&abi.PathOnly != 0 {
		flags &= abi.PathOnly | abi.Directory | abi.NoFollow | abi.CloseOnExec
	}
	switch {
	case t.Call.File != nil:
		return meetFIFO(t, t.Call.File.Hold(), flags)
	case flags&abi.Create != 0 && flags&abi.Directory != 0:
		return fail(abi.EINVAL)
	case full(t):
		return fail(abi.EMFILE)
	case flags&abi.Temporary != 0:
		return openTemporary(t, a, flags)
	}
	ino, created, e := findOrCreate(t, a, flags)
	if e == 0 && !created {
		e = mayOpen(t, ino, flags)
	}
	if e == 0 && flags&abi.NoAtime != 0 && !t.System.Volume.Owns(&t.Identity, ino) {
		e = abi.EPERM
	}
	if e != 0 {
		return fail(e)
	}
	if created {
		flags &^= abi.Truncate
	}
	if s := t.System; ino >= fs.FirstSynthetic && !t.Interrupted() && !s.Proc.Prepare(t, ino, s.Timebase.After(task.LockHoldTime)) {
		t.Call.Deadline = s.Clock.After(task.LockBreakTime)
		return task.Blocked
	}
	f, e := open(t, ino, flags)
	if e != 0 {
		f.Release()
		return fail(e)
	}
	f.Notify(abi.InOpen)
	if f.Node != nil && f.Object.Kind() == file.KindPipe {
		return meetFIFO(t, f, flags)
	}
	return install(t, f, flags)
}

func findOrCreate(t *task.Task, a *args, flags abi.OpenFlags) (ino fs.Ino, created bool, e abi.Errno) {
	ino, _ = t.Call.Changed()
	if i := t.System.Volume.Inode(ino); i != nil && !i.Is(fs.Lost) {
		return ino, true, 0
	}
	t.Call.Progress = max(0, t.Call.Progress) // it has been removed already
	how, last := abi.AtFlags(0), fs.Follow
	if flags&abi.NoFollow != 0 || flags&abi.Create != 0 && flags&abi.Exclusive != 0 {
		how, last = abi.AtNoFollow, fs.Stop
	}
	if flags&abi.Create == 0 {
		ino, e = find(t, a[0], a[1], how)
		return ino, false, e
	}
	var p fs.Place
	e = walk(t, a[0], a[1], last, &p)
	switch {
	case e != 0:
	case p.Slash:
		e = abi.EISDIR
	case p.Ino == 0:
		created, e = true, t.System.Volume.Create(&t.Identity, &p, abi.ModeRegular|masked(t, a[3]), 0, nil)
	case flags&abi.Exclusive != 0:
		e = abi.EEXIST
	}
	return p.Ino, created, e
}

func mayOpen(t *task.Task, ino fs.Ino, flags abi.OpenFlags) abi.Errno {
	v, want := &t.System.Volume, abi.Mode(0)
	if flags&abi.AccessMode != abi.WriteOnly {
		want = abi.MayRead
	}
	if flags&(abi.AccessMode|abi.Truncate) != 0 {
		want |= abi.MayWrite
	}
	switch mode, n := v.Mode(ino), v.Held(ino); {
	case flags&abi.Directory != 0 && !mode.IsDir():
		return abi.ENOTDIR
	case flags&abi.PathOnly != 0:
		return 0
	case mode.Type() == abi.ModeLink:
		return abi.ELOOP
	case mode.IsDir() && (want&abi.MayWrite != 0 || flags&abi.Create != 0):
		return abi.EISDIR
	case want&abi.MayWrite != 0 && n != nil && n.Executing > 0:
		return v.May(&t.Identity, ino, want).Or(abi.ETXTBSY)
	}
	return v.May(&t.Identity, ino, want)
}

// status returns the flags that an open file keeps.
func status(flags abi.OpenFlags) abi.OpenFlags {
	const kept = abi.AccessMode | abi.Append | abi.NonBlock | abi.DataSync | abi.FullSync | abi.Direct | abi.LargeFile |
		abi.Directory | abi.NoFollow | abi.NoAtime | abi.PathOnly | abi.Temporary
	if flags&abi.FullSync != 0 {
		flags |= abi.DataSync
	}
	return flags & kept
}

// open returns a new file. After an error the caller releases it.
func open(t *task.Task, ino fs.Ino, flags abi.OpenFlags) (f *file.File, e abi.Errno) {
	s := t.System
	var n *fs.Node
	mode := s.Volume.Mode(ino)
	switch old := s.Proc.File(ino); {
	case old != nil:
		return reopen(t, old, flags)
	case ino >= fs.FirstSynthetic && mode.IsRegular():
		n, e = s.Proc.Contents(&t.Identity, ino)
	default:
		n = s.Volume.Hold(ino)
	}
	if n != nil {
		f = s.Files.New(n, status(flags))
	}
	n.Release()
	switch {
	case f == nil:
		e = e.Or(abi.ENOMEM)
	case flags&abi.PathOnly != 0 || mode.IsDir():
		f.Object = file.Stored{}
	case mode.IsRegular():
		e = openRegular(t, n, flags)
		if e == 0 {
			f.Object = file.Stored{}
		}
	case mode.Type() == abi.ModePipe:
		e = attachPipe(f, nil)
	case mode.Type() == abi.ModeDevice && (n.Inode().Device != abi.DeviceTTY || controls(t)):
		e = s.Devices.Open(f)
	default:
		e = abi.ENXIO
	}
	return f, e
}

func openRegular(t *task.Task, n *fs.Node, flags abi.OpenFlags) (e abi.Errno) {
	truncates := flags&abi.Truncate != 0
	switch {
	case flags&abi.AccessMode == abi.ReadOnly && !truncates:
		e = n.Open()
	case !truncates || n.Volume.WritesThrough(n.Ino): // otherwise its old bytes are of no interest
		e = n.OpenForWriting()
	}
	if e == 0 && truncates {
		e = resize(t, n, 0)
	}
	return e
}

func attachPipe(f *file.File, p *pipe.Pipe) abi.Errno {
	switch {
	case !f.Readable() && !f.Writable():
		return abi.EINVAL
	case pipe.Attach(f, p) == nil:
		return abi.ENOMEM
	}
	return 0
}

// reopen opens, by way of /proc, a file that has no path.
func reopen(t *task.Task, old *file.File, flags abi.OpenFlags) (f *file.File, e abi.Errno) {
	if f = t.System.Files.New(nil, status(flags)); f == nil {
		return nil, abi.ENOMEM
	}
	f.Inode = old.Inode
	switch object := old.Object.(type) {
	case *pipe.Pipe:
		return f, attachPipe(f, object)
	case *device.Stream:
		if !object.IsTerminal() && (object.Channel == relay.Stdin && f.Writable() || object.Channel != relay.Stdin && !f.Writable()) {
			return f, abi.EACCES
		}
		t.System.Devices.Attach(f, object.Channel)
		return f, 0
	}
	return f, abi.ENXIO
}

// meetFIFO gives f a descriptor once its other end has been opened. It releases f.
func meetFIFO(t *task.Task, f *file.File, flags abi.OpenFlags) result {
	p, ok := f.Object.(*pipe.Pipe)
	if !ok || p.OtherSideOpened(f) || flags&abi.NonBlock != 0 && f.Readable() {
		return install(t, f, flags)
	}
	r := fail(abi.ENXIO)
	if flags&abi.NonBlock == 0 {
		t.Keep(f)
		t.Watch(p.Watchers(), abi.PollUrgent)
		r = t.BlockRestartable()
	}
	f.Release()
	return r
}

func openTemporary(t *task.Task, a *args, flags abi.OpenFlags) result {
	v := &t.System.Volume
	if flags&abi.Directory == 0 || flags&abi.AccessMode == abi.ReadOnly {
		return fail(abi.EINVAL)
	}
	dir, e := find(t, a[0], a[1], 0)
	switch {
	case e != 0:
		return fail(e)
	case !v.Mode(dir).IsDir():
		return fail(abi.ENOTDIR)
	case v.Inode(dir) == nil || v.WritesThrough(dir):
		return fail(abi.EOPNOTSUPP)
	case v.May(&t.Identity, dir, abi.MayWrite|abi.MayExecute) != 0:
		return fail(abi.EACCES)
	}
	return installNode(t, v.Unnamed(&t.Identity, dir, []byte{'#'}, masked(t, a[3]), flags&abi.Exclusive == 0), flags)
}

// installNode opens a new regular file, whose node it releases. If that is nil, there was no memory.
func installNode(t *task.Task, n *fs.Node, flags abi.OpenFlags) result {
	var f *file.File
	if n != nil {
		if f = t.System.Files.New(n, status(flags)); f != nil {
			f.Object = file.Stored{}
		}
		n.Release()
	}
	return install(t, f, flags)
}

func sysMemfdCreate(t *task.Task, a *args) result {
	const prefix = "memfd:"
	var room [abi.NameMax + 1]byte
	flags, open := uint32(a[1]), abi.ReadWrite|abi.LargeFile
	if unknown := flags &^ (abi.MemfdCloseOnExec | abi.MemfdSealing); unknown != 0 {
		return t.Refuse("flag", uint64(unknown), abi.EINVAL)
	}
	name, e := t.Process.Memory.Text(room[copy(room[:], prefix):], a[0].address())
	if e == abi.ENAMETOOLONG {
		e = abi.EINVAL
	}
	if e != 0 {
		return fail(e)
	}
	n := t.System.Volume.Unnamed(&t.Identity, fs.Root, room[:len(prefix)+len(name)], 0o777, false)
	if n != nil && flags&abi.MemfdSealing != 0 {
		n.SetSeals(0)
	}
	if flags&abi.MemfdCloseOnExec != 0 {
		open |= abi.CloseOnExec
	}
	return installNode(t, n, open)
}
