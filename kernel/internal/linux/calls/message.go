package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that send and receive on a socket.

const unsupportedMessage = abi.MessageUrgent | abi.MessageErrorQueue | abi.MessageFastOpen

func sysSendto(t *task.Task, a *args) result {
	return send(t, a[0].fd(), &abi.Msghdr{Name: uint64(a[4]), NameSize: uint32(a[5])}, a.buffer(t), abi.MessageFlags(a[3]))
}

func sysSendmsg(t *task.Task, a *args) result {
	h, buffers, e := loadHeader(t, a)
	if e != 0 {
		return fail(e)
	}
	return send(t, a[0].fd(), &h, buffers, abi.MessageFlags(a[2]))
}

func loadHeader(t *task.Task, a *args) (h abi.Msghdr, buffers vm.Transfer, e abi.Errno) {
	mem := t.Process.Memory
	if _, _, e = socketOf(t, a[0].fd()); e == 0 {
		e = vm.Get(mem, a[1].address(), &h)
	}
	if e != 0 || h.VectorSize > abi.IovecMax {
		return h, buffers, e.Or(abi.EMSGSIZE)
	}
	return h, mem.Buffers(mmu.Virt(h.Vector), h.VectorSize), 0
}

func send(t *task.Task, fd abi.FD, h *abi.Msghdr, buffers vm.Transfer, flags abi.MessageFlags) result {
	f, s, e := socketOf(t, fd)
	tr := begin(t, buffers)
	e = e.Or(tr.Fault)
	switch {
	case e != 0:
		return fail(e)
	case flags&unsupportedMessage != 0:
		return t.Refuse("flag", uint64(flags&unsupportedMessage), abi.EOPNOTSUPP)
	case flags&abi.MessageMore != 0 && s.IsUDP(): // it would join several calls' bytes in one datagram
		return t.Refuse("flag", uint64(abi.MessageMore), abi.EOPNOTSUPP)
	}
	var m socket.Message
	var room addressRoom
	var name []byte
	if h.Name != 0 && h.NameSize != 0 {
		name, e = loadAddress(t, mmu.Virt(h.Name), h.NameSize, &room)
	}
	if e == 0 && tr.Done == 0 {
		e = loadControl(t, s, h, &m)
	}
	if e == 0 {
		e = s.Send(tr, &m, callerOf(t), name)
	}
	m.Release(&t.System.Heap)
	if e == abi.EOPNOTSUPP && s.Family == abi.FamilyNetlink {
		return t.Refuse("netlink request", uint64(m.Request), e)
	}
	return conclude(t, f, writing, e, flags)
}

// raisesSIGPIPE reports whether a write that has met EPIPE, after so many bytes, also gets the signal.
func raisesSIGPIPE(f *file.File, done int64) bool {
	s, ok := f.Object.(*socket.Socket)
	return !ok || s.Type == abi.Stream && done == 0
}

// The sizes of struct cmsghdr and of a descriptor.
const controlSize, fdSize = 16, 4

func alignControl(n uint64) uint64 { return (n + 7) &^ 7 }

// loadControl reads a message's control data.
func loadControl(t *task.Task, s *socket.Socket, h *abi.Msghdr, m *socket.Message) abi.Errno {
	mem := t.Process.Memory
	for va, left := mmu.Virt(h.Control), h.ControlSize; left >= controlSize; {
		var c abi.Cmsghdr
		switch e := vm.Get(mem, va, &c); {
		case e != 0 || c.Size < controlSize || c.Size > left:
			return e.Or(abi.EINVAL)
		case c.Level != abi.LevelSocket && !s.IsUDP():
		case c.Level != abi.LevelSocket || c.Type != abi.ControlRights:
			return abi.Errno(-t.Refuse("control message", uint64(c.Type), abi.EINVAL))
		case s.Family == abi.FamilyUnix:
			for i := range (c.Size - controlSize) / fdSize {
				if e := addRight(t, m, va+controlSize+mmu.Virt(i)*fdSize); e != 0 {
					return e
				}
			}
		}
		step := min(alignControl(c.Size), left)
		va, left = va+mmu.Virt(step), left-step
	}
	return 0
}

func addRight(t *task.Task, m *socket.Message, va mmu.Virt) abi.Errno {
	var fd abi.FD
	if m.Rights == nil {
		m.Rights = heap.New[socket.Rights](&t.System.Heap)
	}
	e := vm.Get(t.Process.Memory, va, &fd)
	switch f, r := t.Process.Files.Get(fd), m.Rights; {
	case e != 0 || r == nil:
		return e.Or(abi.ENOMEM)
	case r.Count == len(r.Files):
		return abi.EINVAL
	case f == nil:
		return abi.EBADF
	default:
		r.Files[r.Count] = f.Hold()
		r.Count++
		return 0
	}
}

func sysRecvfrom(t *task.Task, a *args) result {
	var m socket.Message
	s, r := receive(t, a[0].fd(), a.buffer(t), abi.MessageFlags(a[3]), &m)
	if r >= 0 && a[4] != 0 {
		r = orResult(storeSender(t, s, &m, a[4].address(), a[5].address()), r)
	}
	m.Release(&t.System.Heap)
	return r
}

func sysRecvmsg(t *task.Task, a *args) result {
	const nameSizeField, controlSizeField, flagsField = 8, 40, 48
	var m socket.Message
	h, buffers, e := loadHeader(t, a)
	if e != 0 {
		return fail(e)
	}
	mem, va, flags := t.Process.Memory, a[1].address(), abi.MessageFlags(a[2])
	s, r := receive(t, a[0].fd(), buffers, flags, &m)
	if r >= 0 {
		if h.Name != 0 {
			e = storeSender(t, s, &m, mmu.Virt(h.Name), va+nameSizeField)
		}
		used := storeRights(t, &h, &m, flags&abi.MessageCloseOnExec != 0)
		e = e.Or(vm.Put(mem, va+controlSizeField, used))
		flags &= abi.MessageCloseOnExec
		if m.Cut {
			flags |= abi.MessageCut
		}
		if m.RightsLost {
			flags |= abi.MessageControlCut
		}
		e = e.Or(vm.Put(mem, va+flagsField, flags))
	}
	m.Release(&t.System.Heap)
	return orResult(e, r)
}

func receive(t *task.Task, fd abi.FD, buffers vm.Transfer, flags abi.MessageFlags, m *socket.Message) (*socket.Socket, result) {
	f, s, e := socketOf(t, fd)
	tr := begin(t, buffers)
	e = e.Or(tr.Fault)
	switch {
	case e != 0:
		return nil, fail(e)
	case flags&unsupportedMessage != 0:
		return nil, t.Refuse("flag", uint64(flags&unsupportedMessage), abi.EOPNOTSUPP)
	}
	if f.Flags&abi.NonBlock != 0 {
		flags |= abi.MessageDontWait
	}
	m.Flags = flags
	whole, peek := flags&abi.MessageWaitAll != 0 && s.Type == abi.Stream, flags&abi.MessagePeek != 0
	e = s.Receive(tr, m)
	for e == 0 && whole && !peek && m.Size > 0 && m.Rights == nil && tr.More() {
		e = s.Receive(tr, m)
	}
	switch {
	case e != 0 || tr.Fault != 0:
	case flags&abi.MessageCut != 0 && s.Type != abi.Stream:
		return s, result(m.Size)
	case whole && peek && tr.Left > 0 && flags&abi.MessageDontWait == 0 && s.MayGrow() && !t.Interrupted():
		// A peek has no progress to keep: each try starts from the first byte.
		if r := await(t, f, reading); r == task.Blocked {
			return s, r
		}
	}
	return s, conclude(t, f, reading, e, flags)
}

func storeSender(t *task.Task, s *socket.Socket, m *socket.Message, va, sizeAt mmu.Virt) abi.Errno {
	var room addressRoom
	var raw []byte
	if m.Named {
		raw = m.From.Encode(s.Family, &room)
	}
	return storeSized(t, va, sizeAt, raw, true)
}

// storeRights gives descriptors to as many of m's files as there is room for, and
// returns the size of the control data.
func storeRights(t *task.Task, h *abi.Msghdr, m *socket.Message, closeOnExec bool) uint64 {
	if m.Rights == nil {
		return 0
	}
	mem, va, size := t.Process.Memory, mmu.Virt(h.Control), uint64(controlSize)
	for _, f := range m.Rights.Files[:m.Rights.Count] {
		fd := fail(abi.EMSGSIZE)
		if va != 0 && size+fdSize <= h.ControlSize {
			fd = addDescriptor(t, f, 0, closeOnExec)
		}
		if fd < 0 || vm.Put(mem, va+mmu.Virt(size), abi.FD(fd)) != 0 {
			t.Process.Files.Close(abi.FD(fd))
			m.RightsLost = true
			break
		}
		size += fdSize
	}
	if size == controlSize || vm.Put(mem, va, abi.Cmsghdr{Size: size, Level: abi.LevelSocket, Type: abi.ControlRights}) != 0 {
		return 0
	}
	return min(alignControl(size), h.ControlSize)
}
