package calls

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/device"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/pipe"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that make, copy and close descriptors.

// addDescriptor gives f the first free descriptor from lowest on.
func addDescriptor(t *task.Task, f *file.File, lowest abi.FD, closeOnExec bool) result {
	p := t.Process
	fd := p.Files.Lowest(lowest)
	if fd >= p.DescriptorLimit() {
		return fail(abi.EMFILE)
	}
	return orResult(p.Files.Set(fd, f, closeOnExec), fd)
}

// full reports whether t's process can open no more descriptors.
func full(t *task.Task) bool { return t.Process.Files.Lowest(0) >= t.Process.DescriptorLimit() }

// newFile returns a file that has no path and no object yet, or nil. Of flags it keeps O_NONBLOCK.
func newFile(t *task.Task, mode, flags abi.OpenFlags) *file.File {
	return t.System.Files.New(nil, mode|flags&abi.NonBlock)
}

// install gives a new file its first descriptor, or else closes it. If it is nil,
// or has no object, there was no memory for that.
func install(t *task.Task, f *file.File, flags abi.OpenFlags) result {
	r := fail(abi.ENOMEM)
	if f != nil && f.Object != nil {
		r = addDescriptor(t, f, 0, flags&abi.CloseOnExec != 0)
	}
	f.Release()
	return r
}

// installPair is install for two files, whose descriptors it stores at to.
func installPair(t *task.Task, a, b *file.File, flags abi.OpenFlags, to mmu.Virt) result {
	first, second := install(t, a, flags), install(t, b, flags)
	r := min(first, second, 0)
	if r == 0 {
		r = fail(vm.Put(t.Process.Memory, to, [2]abi.FD{abi.FD(first), abi.FD(second)}))
	}
	if r != 0 {
		t.Process.Files.Close(abi.FD(first))
		t.Process.Files.Close(abi.FD(second))
	}
	return r
}

func sysPipe(t *task.Task, a *args) result { return sysPipe2(t, &args{a[0]}) }

func sysPipe2(t *task.Task, a *args) result {
	flags := abi.OpenFlags(a[1])
	if unknown := flags &^ (abi.NonBlock | abi.CloseOnExec | abi.Direct); unknown != 0 {
		return t.Refuse("flag", uint64(unknown), abi.EINVAL)
	}
	reader, writer := newFile(t, abi.ReadOnly, flags), newFile(t, abi.WriteOnly|flags&abi.Direct, flags)
	if reader != nil && writer != nil {
		pipe.Join(reader, writer)
	}
	return installPair(t, reader, writer, flags, a[0].address())
}

func sysClose(t *task.Task, a *args) result {
	f := t.Process.Files.Get(a[0].fd())
	if f == nil {
		return fail(abi.EBADF)
	}
	var e abi.Errno
	if f.Node != nil && f.Writable() {
		e = f.Node.TakeError()
	}
	t.Process.Files.Close(a[0].fd())
	return fail(e)
}

func sysCloseRange(t *task.Task, a *args) result {
	const unshare, onExec = 2, 4
	p, first, last, flags := t.Process, uint32(a[0]), uint32(a[1]), uint32(a[2])
	switch {
	case flags&^(unshare|onExec) != 0 || first > last:
		return fail(abi.EINVAL)
	case flags&unshare != 0 && p.Threads > 1:
		return t.Refuse("flag", unshare, abi.EINVAL)
	case flags&unshare != 0 && p.UnshareFiles() != 0:
		return fail(abi.ENOMEM)
	}
	for fd := p.Files.Next(abi.FD(min(first, file.MaxDescriptors))); fd >= 0 && uint32(fd) <= last; fd = p.Files.Next(fd + 1) {
		if flags&onExec != 0 {
			p.Files.SetCloseOnExec(fd, true)
		} else {
			p.Files.Close(fd)
		}
	}
	return 0
}

func sysDup(t *task.Task, a *args) result {
	if f := t.Process.Files.Get(a[0].fd()); f != nil {
		return addDescriptor(t, f, 0, false)
	}
	return fail(abi.EBADF)
}

func sysDup2(t *task.Task, a *args) result {
	switch from, to := a[0].fd(), a[1].fd(); {
	case from != to:
		return sysDup3(t, &args{a[0], a[1]})
	case t.Process.Files.Get(from) == nil:
		return fail(abi.EBADF)
	default:
		return result(to)
	}
}

func sysDup3(t *task.Task, a *args) result {
	p, from, to, flags := t.Process, a[0].fd(), a[1].fd(), abi.OpenFlags(a[2])
	switch f := p.Files.Get(from); {
	case from == to || flags&^abi.CloseOnExec != 0:
		return fail(abi.EINVAL)
	case f == nil || to < 0 || to >= p.DescriptorLimit():
		return fail(abi.EBADF)
	default:
		return orResult(p.Files.Set(to, f, flags != 0), to)
	}
}

func sysFcntl(t *task.Task, a *args) result {
	table, fd, command, value := t.Process.Files, a[0].fd(), uint32(a[1]), a[2]
	f := table.Get(fd)
	if kept := t.Call.File; kept != nil && command == abi.FcntlAwaitFileLock {
		f = kept
	} else if f == nil || kept != nil && kept != f { // a process's lock would outlive its descriptor
		return fail(abi.EBADF)
	}
	switch command {
	case abi.FcntlDup, abi.FcntlDupCloseOnExec:
		if value.fd() < 0 || value.fd() >= t.Process.DescriptorLimit() {
			return fail(abi.EINVAL)
		}
		return addDescriptor(t, f, value.fd(), command == abi.FcntlDupCloseOnExec)
	case abi.FcntlGetFD:
		if table.CloseOnExec(fd) {
			return 1
		}
		return 0
	case abi.FcntlSetFD:
		table.SetCloseOnExec(fd, value&1 != 0)
		return 0
	case abi.FcntlGetFlags:
		return result(f.Flags)
	}
	if f.Flags&abi.PathOnly != 0 {
		return fail(abi.EBADF)
	}
	switch command {
	case abi.FcntlSetFlags:
		return setFlags(t, f, abi.OpenFlags(value))
	case abi.FcntlGetLock, abi.FcntlSetLock, abi.FcntlAwaitLock:
		return lockRecord(t, f, command-abi.FcntlGetLock, value.address(), false)
	case abi.FcntlGetFileLock, abi.FcntlSetFileLock, abi.FcntlAwaitFileLock:
		return lockRecord(t, f, command-abi.FcntlGetFileLock, value.address(), true)
	case abi.FcntlGetOwner, abi.FcntlSetOwner, abi.FcntlGetOwnerEx, abi.FcntlSetOwnerEx:
		return controlOwner(t, f, command, value)
	case abi.FcntlGetPipeSize, abi.FcntlSetPipeSize:
		return pipeSize(f, command == abi.FcntlSetPipeSize, uint32(value))
	case abi.FcntlGetSeals, abi.FcntlAddSeals:
		return seal(t, f, command == abi.FcntlAddSeals, uint32(value))
	}
	return t.Refuse("command", uint64(command), abi.EINVAL)
}

func setFlags(t *task.Task, f *file.File, flags abi.OpenFlags) result {
	const changeable = abi.NonBlock | abi.Append | abi.Direct | abi.NoAtime
	if flags&^f.Flags&abi.NoAtime != 0 && f.Node != nil && !t.System.Volume.Owns(&t.Identity, f.Node.Ino) {
		return fail(abi.EPERM)
	}
	if kind := f.Object.Kind(); flags&abi.Direct != 0 && kind != file.KindPipe && kind != file.KindStream && f.Regular() == nil {
		return fail(abi.EINVAL)
	}
	r := setAsync(t, f, flags&abi.Async != 0)
	if r != 0 && r != fail(abi.ENOTTY) {
		return r
	}
	f.Flags = f.Flags&^changeable | flags&changeable
	return 0
}

func pipeSize(f *file.File, set bool, size uint32) result {
	p, ok := f.Object.(*pipe.Pipe)
	switch {
	case f.Object.Kind() == file.KindStream && device.Terminal(f) == nil:
		return relay.Window
	case !ok:
		return fail(abi.EBADF)
	case set:
		if e := p.Resize(size); e != 0 {
			return fail(e)
		}
	}
	return result(p.Size())
}

func seal(t *task.Task, f *file.File, add bool, seals uint32) result {
	const known = abi.SealSeal | abi.SealShrink | abi.SealGrow | abi.SealWrite
	n := f.Regular()
	switch {
	case n == nil:
		return fail(abi.EINVAL)
	case !add:
		return result(n.Inode().Seals)
	case !f.Writable() || n.Inode().Seals&abi.SealSeal != 0:
		return fail(abi.EPERM)
	case seals&^uint32(known) != 0:
		return t.Refuse("seal", uint64(seals&^uint32(known)), abi.EINVAL)
	case abi.Seals(seals)&abi.SealWrite != 0 && countMappings(t.System, n, vm.NeverWrite) > 0:
		return fail(abi.EBUSY)
	}
	return fail(n.SetSeals(n.Inode().Seals | abi.Seals(seals)))
}

// countMappings returns how many shared mappings of n the processes have, besides those with a flag.
func countMappings(s *task.System, n *fs.Node, except vm.Flags) (count uint64) {
	for p := range s.Processes.All {
		if p.Zombie() || n.Mapped == 0 {
			continue
		}
		p.Memory.Regions(vm.Everything(), func(r vm.Region) bool {
			if r.Node == n && r.Is(vm.Shared) && !r.Is(except) {
				count++
			}
			return true
		})
	}
	return count
}
