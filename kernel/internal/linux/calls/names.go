package calls

import (
	"encoding/binary"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
)

// This file has the calls that make, remove and list names.

func create(t *task.Task, dir, va argument, mode abi.Mode, device abi.Device, target []byte) result {
	var p fs.Place
	if e := walk(t, dir, va, fs.Stop, &p); e != 0 {
		return fail(e)
	}
	return fail(t.System.Volume.Create(&t.Identity, &p, mode, device, target))
}

func sysMkdir(t *task.Task, a *args) result { return sysMkdirat(t, &args{here, a[0], a[1]}) }

func sysMkdirat(t *task.Task, a *args) result {
	return create(t, a[0], a[1], abi.ModeDirectory|masked(t, a[2])&^(abi.ModeSetUID|abi.ModeSetGID), 0, nil)
}

func sysMknod(t *task.Task, a *args) result { return sysMknodat(t, &args{here, a[0], a[1], a[2]}) }

func sysMknodat(t *task.Task, a *args) result {
	switch kind := abi.Mode(uint16(a[2])).Type(); kind {
	case 0:
		return create(t, a[0], a[1], abi.ModeRegular|masked(t, a[2]), 0, nil)
	case abi.ModeRegular, abi.ModePipe, abi.ModeSocket:
		return create(t, a[0], a[1], kind|masked(t, a[2]), 0, nil)
	case abi.ModeDevice, abi.ModeBlock:
		return t.Refuse("type of file", uint64(kind), abi.EPERM)
	case abi.ModeDirectory:
		return fail(abi.EPERM)
	}
	return fail(abi.EINVAL)
}

func sysSymlink(t *task.Task, a *args) result { return sysSymlinkat(t, &args{a[0], here, a[1]}) }

func sysSymlinkat(t *task.Task, a *args) result {
	var room pathRoom
	target, e := t.Process.Memory.Text(room[:], a[0].address())
	if e != 0 || len(target) == 0 {
		return fail(e.Or(abi.ENOENT))
	}
	return create(t, a[1], a[2], abi.ModeLink|0o777, 0, target)
}

func sysLink(t *task.Task, a *args) result { return sysLinkat(t, &args{here, a[0], here, a[1]}) }

func sysLinkat(t *task.Task, a *args) result {
	var p fs.Place
	flags := abi.AtFlags(a[4])
	if flags&^(abi.AtFollow|abi.AtEmptyPath) != 0 {
		return fail(abi.EINVAL)
	}
	if flags&abi.AtFollow == 0 {
		flags |= abi.AtNoFollow
	}
	ino, e := find(t, a[0], a[1], flags)
	if e == 0 {
		e = walk(t, a[2], a[3], fs.Stop, &p)
	}
	if e == 0 {
		e = t.System.Volume.HardLink(&t.Identity, ino, &p)
	}
	return fail(e)
}

func sysUnlink(t *task.Task, a *args) result { return sysUnlinkat(t, &args{here, a[0]}) }
func sysRmdir(t *task.Task, a *args) result {
	return sysUnlinkat(t, &args{here, a[0], argument(abi.AtRemoveDir)})
}

func sysUnlinkat(t *task.Task, a *args) result {
	var p fs.Place
	flags := abi.AtFlags(a[2])
	if flags&^abi.AtRemoveDir != 0 {
		return fail(abi.EINVAL)
	}
	if e := walk(t, a[0], a[1], fs.Stop, &p); e != 0 {
		return fail(e)
	}
	return fail(t.System.Volume.Remove(&t.Identity, &p, flags != 0))
}

func sysRename(t *task.Task, a *args) result   { return sysRenameat2(t, &args{here, a[0], here, a[1]}) }
func sysRenameat(t *task.Task, a *args) result { return sysRenameat2(t, &args{a[0], a[1], a[2], a[3]}) }

func sysRenameat2(t *task.Task, a *args) result {
	var from, to fs.Place
	flags := uint32(a[4])
	if flags > abi.RenameExchange {
		return t.Refuse("flag", uint64(flags), abi.EINVAL)
	}
	e := walk(t, a[0], a[1], fs.Stop, &from)
	if e == 0 {
		e = walk(t, a[2], a[3], fs.Stop, &to)
	}
	if e == 0 {
		e = t.System.Volume.Rename(&t.Identity, &from, &to, flags)
	}
	return fail(e)
}

func sysReadlink(t *task.Task, a *args) result {
	return sysReadlinkat(t, &args{here, a[0], a[1], a[2]})
}

func sysReadlinkat(t *task.Task, a *args) result {
	var room pathRoom
	v, size := &t.System.Volume, int(int32(a[3]))
	if size <= 0 {
		return fail(abi.EINVAL)
	}
	from, path, e := readPath(t, a[0], a[1], &room)
	ino := from
	if e == 0 && (len(path) > 0 || v.Mode(from).Type() != abi.ModeLink) {
		ino, e = v.Find(&t.Identity, from, path, fs.StopOrSlash)
	}
	if e != 0 || v.Mode(ino).Type() != abi.ModeLink {
		return fail(e.Or(abi.EINVAL))
	}
	text, _, e := v.Follow(&t.Identity, ino)
	text = room[:copy(room[:min(size, len(room))], text)]
	if len(text) == 0 {
		return fail(e.Or(abi.ENOENT))
	}
	return orResult(t.Process.Memory.CopyOut(a[2].address(), text), len(text))
}

func sysGetdents64(t *task.Task, a *args) result {
	const headerSize = 19 // of struct linux_dirent64, up to its name
	v, f, size := &t.System.Volume, fileOf(t, a[0].fd()), int(uint32(a[2]))
	switch {
	case f == nil:
		return fail(abi.EBADF)
	case f.Node == nil || f.Node.Ino < fs.FirstSynthetic && !v.Mode(f.Node.Ino).IsDir():
		return fail(abi.ENOTDIR)
	}
	batch, position := t.System.Bounce[:0], uint64(f.Offset)
	for size = min(size, cap(batch)); ; {
		entry, e := v.Next(f.Node.Ino, position)
		length := (headerSize + len(entry.Name) + 1 + 7) &^ 7
		if e == 0 && entry.Ino != 0 && len(batch)+length > size {
			e = abi.EINVAL
		}
		if e != 0 && len(batch) == 0 {
			return fail(e)
		}
		if e != 0 || entry.Ino == 0 {
			break
		}
		record := batch[len(batch):][:length]
		clear(record[length-8:])
		binary.LittleEndian.PutUint64(record, v.Number(entry.Ino))
		binary.LittleEndian.PutUint64(record[8:], entry.Next)
		binary.LittleEndian.PutUint16(record[16:], uint16(length))
		copy(record[headerSize:], entry.Name)
		record[18] = byte(v.Mode(entry.Ino) >> 12)
		batch, position = batch[:len(batch)+length], entry.Next
	}
	if t.Process.Memory.CopyOut(a[1].address(), batch) != 0 {
		return fail(abi.EFAULT)
	}
	f.Offset = fs.Offset(position)
	f.Notify(abi.InAccess)
	return result(len(batch))
}

func sysGetcwd(t *task.Task, a *args) result {
	var room [abi.PathMax + 1]byte
	dir := t.Process.Home.Directory
	if i := dir.Inode(); i != nil && i.Links == 0 {
		return fail(abi.ENOENT)
	}
	size := copy(room[:], t.System.Volume.Path(dir.Ino)) + 1
	switch {
	case size == 1:
		return fail(abi.ENAMETOOLONG)
	case uint64(size) > uint64(a[1]):
		return fail(abi.ERANGE)
	}
	return orResult(t.Process.Memory.CopyOut(a[0].address(), room[:size]), size)
}

func sysChdir(t *task.Task, a *args) result {
	ino, e := find(t, here, a[0], 0)
	return changeDirectory(t, ino, e)
}

func sysFchdir(t *task.Task, a *args) result {
	if a[0].fd() < 0 {
		return fail(abi.EBADF)
	}
	ino, e := inoOf(t, a[0].fd())
	return changeDirectory(t, ino, e)
}

func changeDirectory(t *task.Task, ino fs.Ino, e abi.Errno) result {
	v, home := &t.System.Volume, t.Process.Home
	if e != 0 || !v.Mode(ino).IsDir() {
		return fail(e.Or(abi.ENOTDIR))
	}
	if e = v.May(&t.Identity, ino, abi.MayExecute); e != 0 {
		return fail(e)
	}
	n := v.Hold(ino)
	if n == nil {
		return fail(abi.ENOMEM)
	}
	home.Directory.Release()
	home.Directory = n
	return 0
}

func sysUmask(t *task.Task, a *args) result {
	home := t.Process.Home
	was := home.Umask
	home.Umask = abi.Mode(a[0]) & 0o777
	return result(was)
}
