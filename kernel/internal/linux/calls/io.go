package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that move bytes through a descriptor.

// fileOf returns the open file that a call works on, or nil. A call that has had
// to wait keeps its file.
func fileOf(t *task.Task, fd abi.FD) *file.File {
	f := t.Call.File
	if f == nil {
		f = t.Process.Files.Get(fd)
	}
	if f == nil || f.Flags&abi.PathOnly != 0 {
		return nil
	}
	return f
}

// A direction is reading or writing, by the event that it waits for.
type direction abi.Events

const (
	reading = direction(abi.PollIn)
	writing = direction(abi.PollOut)
)

func (d direction) allowed(f *file.File) bool {
	return f != nil && (d == reading && f.Readable() || d == writing && f.Writable())
}

// begin makes buffers the call's transfer, less what earlier tries have moved.
func begin(t *task.Task, buffers vm.Transfer) *vm.Transfer {
	tr := &t.System.Transfer
	*tr = buffers
	if tr.Fault == 0 {
		tr.Skip(t.Call.Progress)
	}
	return tr
}

func transfer(t *task.Task, f *file.File, d direction, buffers vm.Transfer) result {
	tr := begin(t, buffers)
	switch {
	case !d.allowed(f):
		return fail(abi.EBADF)
	case tr.Fault != 0:
		return fail(tr.Fault)
	case d == reading && inBackground(t, f):
		return stopForTerminal(t, abi.SIGTTIN)
	}
	kind := f.Object.Kind()
	tr.MayWait = kind == file.KindStored || d == writing && (kind == file.KindPipe || kind == file.KindStream)
	if d == reading {
		return conclude(t, f, d, f.Object.Read(f, tr), 0)
	}
	e := write(t, f, tr)
	if e != abi.Wait && tr.Fault != abi.Wait {
		if failure := commit(f, tr.Done); failure == abi.Wait {
			e = failure
		} else if failure != 0 {
			f.Offset -= min(f.Offset, fs.Offset(tr.Done))
			return fail(failure)
		}
	}
	return conclude(t, f, d, e, 0)
}

// commit follows a write of so many bytes, and waits for the host if the program must know at once that it has them.
func commit(f *file.File, done int64) abi.Errno {
	if f.Node == nil || f.Object.Kind() != file.KindStored {
		return 0
	}
	e := f.Node.Confirm()
	if e == 0 && done > 0 && f.Flags&abi.DataSync != 0 {
		e = f.Node.Sync(0, 0)
	}
	return e
}

// write is followed by commit.
func write(t *task.Task, f *file.File, tr *vm.Transfer) abi.Errno {
	if f.Object.Kind() != file.KindStored || f.Regular() == nil {
		return f.Object.Write(f, tr)
	}
	own, before := f.Offset, tr.Done
	if f.Flags&abi.Append != 0 && tr.Left > 0 {
		f.Offset = f.Node.Size()
	}
	if limit := fs.Offset(t.Process.Limits[abi.LimitFileSize].Current); tr.Left > 0 && f.Offset+fs.Offset(tr.Left) > limit {
		if f.Offset >= limit {
			return tooLarge(t)
		}
		tr.Left = int64(limit - f.Offset)
	}
	if tr.Left > 0 {
		if e := f.Node.DropSetID(&t.Identity); e != 0 {
			return e
		}
	}
	t.Call.Caller.Confirms = f.Node
	e := f.Object.Write(f, tr)
	t.Call.Caller.Confirms = nil
	if tr.Done == before {
		f.Offset = own
	}
	return e
}

func tooLarge(t *task.Task) abi.Errno {
	t.Send(abi.SignalInfo{Signal: abi.SIGXFSZ, Origin: t.Origin()})
	return abi.EFBIG
}

// conclude is the result of the call's transfer, which has stopped with e. Bytes
// that have moved hide an error.
func conclude(t *task.Task, f *file.File, d direction, e abi.Errno, flags abi.MessageFlags) result {
	tr := &t.System.Transfer
	if e == abi.Wait || tr.Fault == abi.Wait {
		t.Call.Progress = tr.Done
		t.Keep(f)
		return fail(abi.Wait)
	}
	if e == abi.EAGAIN && flags&abi.MessageDontWait == 0 && !(tr.Done > 0 && t.Interrupted()) {
		t.Call.Progress = tr.Done
		if r := await(t, f, d); r != fail(abi.EAGAIN) {
			return r
		}
	}
	if e == abi.EPIPE && flags&abi.MessageNoSignal == 0 && raisesSIGPIPE(f, tr.Done) {
		t.Send(abi.SignalInfo{Signal: abi.SIGPIPE, Origin: t.Origin()})
	}
	if tr.Done > 0 {
		return result(tr.Done)
	}
	return fail(tr.Fault.Or(e))
}

// await is the result of a call that cannot go on until f is ready.
func await(t *task.Task, f *file.File, d direction) result {
	var limit abi.Nanos
	if s, ok := f.Object.(*socket.Socket); ok {
		limit = s.SendTimeout
		if d == reading {
			limit = s.ReceiveTimeout
		}
	}
	if f.Flags&abi.NonBlock != 0 || f.Object.Watchers() == nil || limit != 0 && t.TimedOut(limit) {
		return fail(abi.EAGAIN)
	}
	t.Keep(f)
	t.Watch(f.Object.Watchers(), abi.Events(d))
	if limit != 0 {
		return t.Block()
	}
	return t.BlockRestartable()
}

// transferAt is transfer at an offset, which leaves the file's own alone.
func transferAt(t *task.Task, fd abi.FD, d direction, buffers vm.Transfer, offset argument) result {
	f := fileOf(t, fd)
	switch {
	case int64(offset) < 0:
		return fail(abi.EINVAL)
	case f == nil:
		return fail(abi.EBADF)
	case !f.Seekable():
		return fail(abi.ESPIPE)
	case int64(offset)+buffers.Left < 0:
		return fail(abi.EINVAL)
	}
	own := f.Offset
	f.Offset = fs.Offset(offset) + fs.Offset(t.Call.Progress)
	r := transfer(t, f, d, buffers)
	f.Offset = own
	return r
}

func (a *args) buffer(t *task.Task) vm.Transfer {
	return t.Process.Memory.Buffer(a[1].address(), uint64(a[2]))
}
func (a *args) buffers(t *task.Task) vm.Transfer {
	return t.Process.Memory.Buffers(a[1].address(), uint64(a[2]))
}

func sysRead(t *task.Task, a *args) result {
	return transfer(t, fileOf(t, a[0].fd()), reading, a.buffer(t))
}
func sysReadv(t *task.Task, a *args) result {
	return transfer(t, fileOf(t, a[0].fd()), reading, a.buffers(t))
}
func sysWrite(t *task.Task, a *args) result {
	return transfer(t, fileOf(t, a[0].fd()), writing, a.buffer(t))
}
func sysWritev(t *task.Task, a *args) result {
	return transfer(t, fileOf(t, a[0].fd()), writing, a.buffers(t))
}
func sysPread64(t *task.Task, a *args) result {
	return transferAt(t, a[0].fd(), reading, a.buffer(t), a[3])
}
func sysPreadv(t *task.Task, a *args) result {
	return transferAt(t, a[0].fd(), reading, a.buffers(t), a[3])
}
func sysPwrite64(t *task.Task, a *args) result {
	return transferAt(t, a[0].fd(), writing, a.buffer(t), a[3])
}
func sysPwritev(t *task.Task, a *args) result {
	return transferAt(t, a[0].fd(), writing, a.buffers(t), a[3])
}

func sysLseek(t *task.Task, a *args) result {
	f, offset, origin := fileOf(t, a[0].fd()), int64(a[1]), uint32(a[2])
	switch {
	case f == nil:
		return fail(abi.EBADF)
	case origin > abi.SeekHole:
		return fail(abi.EINVAL)
	case f.Object.Kind() == file.KindDevice || f.Object.Kind() >= file.KindEpoll:
		return 0
	case !f.Seekable():
		return fail(abi.ESPIPE)
	}
	switch n := f.Regular(); {
	case origin == abi.SeekSet:
	case origin == abi.SeekCurrent:
		offset += int64(f.Offset)
	case n == nil:
		return fail(abi.EINVAL)
	case origin == abi.SeekEnd:
		offset += int64(n.Size())
	case fs.Offset(offset) >= n.Size():
		return fail(abi.ENXIO)
	default:
		if offset = int64(n.Seek(fs.Offset(offset), origin == abi.SeekHole)); origin == abi.SeekData && offset == int64(n.Size()) {
			return fail(abi.ENXIO)
		}
	}
	if offset < 0 {
		return fail(abi.EINVAL)
	}
	f.Offset = fs.Offset(offset)
	return result(offset)
}

// A position is where a copy reads or writes: at the file's own offset, or at one
// that the program keeps.
type position struct {
	*file.File
	va mmu.Virt
	at fs.Offset
}

func positionIn(t *task.Task, f *file.File, va mmu.Virt) (p position, e abi.Errno) {
	p = (position{f, va, f.Offset})
	if va != 0 {
		if e = vm.Get(t.Process.Memory, va, &p.at); e == 0 && p.at > fs.MaxSize {
			e = abi.EINVAL
		}
	}
	return p, e
}

func (p *position) store(t *task.Task) abi.Errno {
	if p.va == 0 && p.Seekable() {
		p.Offset = p.at
	}
	return vm.PutIfAsked(t.Process.Memory, p.va, p.at)
}

// copyFile copies from a regular file, and returns as soon as it would have to wait.
func copyFile(t *task.Task, from, to position, size uint64) result {
	s, total := t.System, int64(0)
	var e abi.Errno
	for size = min(size, abi.TransferMax); e == 0 && uint64(total) < size; {
		var data []byte
		// A short count is no error, but few programs expect one from a small copy.
		was := s.Volumes.WaitInPlace(true)
		s.Volumes.WaitInPlace(was || total > 0 && size <= fs.UnitSize)
		data, e = from.Node.ReadInto(s.Bounce[:min(uint64(len(s.Bounce)), size-uint64(total))], from.at)
		s.Volumes.WaitInPlace(was)
		if len(data) == 0 {
			break
		}
		from.Notify(abi.InAccess)
		own := to.Offset
		s.Transfer, to.Offset = vm.KernelBuffer(data), to.at
		e = write(t, to.File, &s.Transfer)
		to.at, to.Offset = to.Offset, own
		from.at, total = from.at+fs.Offset(s.Transfer.Done), total+s.Transfer.Done
	}
	if from.store(t) != 0 || to.store(t) != 0 {
		return fail(abi.EFAULT)
	}
	if total > 0 {
		return commitCopy(t, to.File, total)
	}
	s.Transfer = vm.Transfer{}
	if e == abi.Wait {
		return fail(e)
	}
	return conclude(t, to.File, writing, e, 0)
}

// commitCopy ends a copy whose positions have been stored.
func commitCopy(t *task.Task, to *file.File, total int64) result {
	if to == nil {
		return fail(abi.EBADF)
	}
	e := commit(to, total)
	if e == abi.Wait {
		t.Call.Progress = total
		t.Keep(to)
	}
	return orResult(e, total)
}

func sysSendfile(t *task.Task, a *args) result {
	out, in := fileOf(t, a[0].fd()), t.Process.Files.Get(a[1].fd())
	switch {
	case t.Call.Progress > 0:
		return commitCopy(t, out, t.Call.Progress)
	case !reading.allowed(in) || !writing.allowed(out):
		return fail(abi.EBADF)
	case a[2] != 0 && !in.Seekable():
		return fail(abi.ESPIPE)
	case in.Regular() == nil || out.Flags&abi.Append != 0 || int64(a[3]) < 0:
		return fail(abi.EINVAL)
	}
	from, e := positionIn(t, in, a[2].address())
	if e != 0 {
		return fail(e)
	}
	return copyFile(t, from, position{File: out, at: out.Offset}, uint64(a[3]))
}

func sysCopyFileRange(t *task.Task, a *args) result {
	in, out, size := fileOf(t, a[0].fd()), fileOf(t, a[2].fd()), uint64(a[4])
	switch {
	case t.Call.Progress > 0:
		return commitCopy(t, out, t.Call.Progress)
	case in == nil || out == nil:
		return fail(abi.EBADF)
	case uint32(a[5]) != 0:
		return fail(abi.EINVAL)
	case in.Stat().Mode.IsDir() || out.Stat().Mode.IsDir():
		return fail(abi.EISDIR)
	case in.Regular() == nil || out.Regular() == nil:
		return fail(abi.EINVAL)
	case !in.Readable() || !out.Writable() || out.Flags&abi.Append != 0:
		return fail(abi.EBADF)
	}
	from, e := positionIn(t, in, a[1].address())
	to, e2 := positionIn(t, out, a[3].address())
	length := min(fs.Offset(size), in.Node.Size()-min(from.at, in.Node.Size()))
	if e = e.Or(e2); e != 0 || in.Node == out.Node && from.at < to.at+length && to.at < from.at+length {
		return fail(e.Or(abi.EINVAL))
	}
	return copyFile(t, from, to, uint64(length))
}
