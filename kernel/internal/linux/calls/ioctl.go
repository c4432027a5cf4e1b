package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/device"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has ioctl, most of which concerns the terminal.

func sysIoctl(t *task.Task, a *args) result {
	mem, f, request, va := t.Process.Memory, fileOf(t, a[0].fd()), uint32(a[1]), a[2].address()
	if f == nil {
		return fail(abi.EBADF)
	}
	switch request {
	case abi.IoctlSetCloseOnExec, abi.IoctlClearCloseOnExec:
		t.Process.Files.SetCloseOnExec(a[0].fd(), request == abi.IoctlSetCloseOnExec)
		return 0
	case abi.IoctlNonBlock:
		var on int32
		if vm.Get(mem, va, &on) != 0 {
			return fail(abi.EFAULT)
		}
		f.Flags &^= abi.NonBlock
		if on != 0 {
			f.Flags |= abi.NonBlock
		}
		return 0
	case abi.IoctlAsync:
		var on int32
		if vm.Get(mem, va, &on) != 0 {
			return fail(abi.EFAULT)
		}
		return setAsync(t, f, on != 0)
	case abi.IoctlReadable:
		n, e := f.Object.Waiting(f)
		if e == 0 {
			e = vm.Put(mem, va, int32(n))
		}
		return fail(e)
	case abi.IoctlClone:
		return fail(reflink(t, f, fileOf(t, a[2].fd())))
	}
	if s, ok := f.Object.(*socket.Socket); ok {
		return controlSocket(t, s, request, va)
	}
	switch terminal := device.Terminal(f); {
	case !forTerminals(request):
		return t.Refuse("request", uint64(request), abi.ENOTTY)
	case terminal != nil:
		return controlTerminal(t, f, terminal, request, va)
	}
	return fail(abi.ENOTTY)
}

// forTerminals reports whether Linux too answers a request with ENOTTY, if the file is no terminal.
func forTerminals(request uint32) bool {
	const terminalType, fileSize = 'T', 0x5460 // FIOQSIZE has the type of a terminal's requests
	return uint8(request>>8) == terminalType && request != fileSize
}

func reflink(t *task.Task, to, from *file.File) abi.Errno {
	switch {
	case from == nil:
		return abi.EBADF
	case to.Regular() == nil || from.Regular() == nil:
		return abi.EINVAL
	case !from.Readable() || !to.Writable() || to.Flags&abi.Append != 0:
		return abi.EBADF
	}
	if e := to.Node.DropSetID(&t.Identity); e != 0 {
		return e
	}
	return to.Node.Clone(from.Node)
}

// controls reports whether the terminal is t's own. It belongs to the first session.
func controls(t *task.Task) bool { return t.Process.Session.Number == task.InitPID }

func inBackground(t *task.Task, f *file.File) bool {
	return t.Process.Group.Number != t.System.Devices.Foreground && controls(t) && device.Terminal(f) != nil
}

func heeds(t *task.Task, s abi.Signal) bool {
	return !t.Mask.Has(s) && t.Process.Actions.Get(s).Handler != abi.HandlerIgnore
}

// stopForTerminal is the result of a call for which t's group must first come to the foreground.
func stopForTerminal(t *task.Task, s abi.Signal) result {
	if !heeds(t, s) || t.Process.Group.Orphaned() {
		return fail(abi.EIO)
	}
	t.System.RaiseInGroup(t.Process.Group.Number, s)
	if t.Interrupted() {
		return t.BlockRestartable()
	}
	return t.Restart()
}

// The sizes of struct termios and termios2, which both start a relay.Terminal.
const termiosSize, termios2Size = 36, 44

func controlTerminal(t *task.Task, f *file.File, terminal *device.Stream, request uint32, va mmu.Virt) result {
	mem := t.Process.Memory
	switch request {
	case abi.IoctlGetForeground, abi.IoctlGetSession, abi.IoctlSetForeground:
		if !controls(t) {
			return fail(abi.ENOTTY)
		}
	}
	switch request {
	case abi.IoctlGetForeground:
		return fail(vm.Put(mem, va, t.System.Devices.Foreground))
	case abi.IoctlGetSession:
		return fail(vm.Put(mem, va, task.InitPID))
	case abi.IoctlUnsent:
		return fail(vm.Put(mem, va, int32(0)))
	case abi.IoctlGetTermios, abi.IoctlGetTermios2, abi.IoctlGetWinsize:
		settings, e := terminal.Settings()
		part := heap.Bytes(&settings)[:termios2Size]
		if request == abi.IoctlGetTermios {
			part = part[:termiosSize]
		} else if request == abi.IoctlGetWinsize {
			part = heap.Bytes(&settings)[termios2Size:]
		}
		if e == 0 {
			e = mem.CopyOut(va, part)
		}
		return fail(e)
	case abi.IoctlSetWinsize: // the size is that of the user's window
		return 0
	}
	if inBackground(t, f) && heeds(t, abi.SIGTTOU) {
		return stopForTerminal(t, abi.SIGTTOU)
	}
	switch {
	case request == abi.IoctlSetForeground:
		return fail(setForeground(t, va))
	case request-abi.IoctlSetTermios < 3:
		return fail(configure(t, terminal, va, termiosSize, request == abi.IoctlSetTermios+2))
	case request-abi.IoctlSetTermios2 < 3:
		return fail(configure(t, terminal, va, termios2Size, request == abi.IoctlSetTermios2+2))
	case request == abi.IoctlDrain:
		return fail(t.System.HostFiles.Drain(&t.System.Volume))
	case request == abi.IoctlFlush && va <= 2:
		const outputOnly = 1
		if va != outputOnly {
			terminal.DiscardInput()
		}
		return 0
	case request == abi.IoctlFlow && va == 1: // to go on, which output always does
		return 0
	}
	return t.Refuse("request", uint64(request), abi.ENOTTY)
}

func configure(t *task.Task, terminal *device.Stream, va mmu.Virt, size int, discard bool) abi.Errno {
	settings, e := terminal.Settings()
	if e = e.Or(t.Process.Memory.CopyIn(heap.Bytes(&settings)[:size], va)); e != 0 {
		return e
	}
	if discard {
		terminal.DiscardInput()
	}
	return terminal.Configure(&settings)
}

func setForeground(t *task.Task, va mmu.Virt) abi.Errno {
	var group abi.PID
	e := vm.Get(t.Process.Memory, va, &group)
	switch id := t.System.FindID(group); {
	case e != 0 || group < 0:
		return e.Or(abi.EINVAL)
	case id == nil:
		return abi.ESRCH
	case id.Members.First == nil || id.Members.Front().Session != t.Process.Session:
		return abi.EPERM
	}
	t.System.Devices.Foreground = group
	return 0
}
