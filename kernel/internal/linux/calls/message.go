package calls

import (
	"pathcopy/kernel/internal/linux/abi"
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
	var m socket.Message
	f, s, e := socketOf(t, fd)
	tr := begin(t, buffers)
	e = e.Or(tr.Fault)
	switch {
	case e != 0:
		return fail(e)
	case flags&unsupportedMessage != 0:
		return t.Refuse("flag", uint64(flags&unsupportedMessage), abi.EOPNOTSUPP)
	case s.Family != abi.FamilyUnix || h.Name == 0 || h.NameSize == 0 || s.Type == abi.Packets:
	case s.Type == abi.Datagram:
		var room addressRoom
		var raw []byte
		if raw, e = loadAddress(t, mmu.Virt(h.Name), h.NameSize, &room); e == 0 {
			m.To, e = s.Find(callerOf(t), raw)
		}
	case s.Connected():
		e = abi.EISCONN
	default:
		e = abi.EOPNOTSUPP
	}
	if e == 0 && tr.Done == 0 && s.Family == abi.FamilyUnix {
		e = loadRights(t, h, &m)
	}
	if e == 0 {
		e = s.Send(tr, &m)
	}
	m.Release(&t.System.Heap)
	if s.Type != abi.Stream {
		flags |= abi.MessageNoSignal
	}
	return conclude(t, f, writing, e, flags)
}

// The sizes of struct cmsghdr and of a descriptor.
const controlSize, fdSize = 16, 4

func alignControl(n uint64) uint64 { return (n + 7) &^ 7 }

// loadRights reads a message's control data.
func loadRights(t *task.Task, h *abi.Msghdr, m *socket.Message) abi.Errno {
	mem := t.Process.Memory
	for va, left := mmu.Virt(h.Control), h.ControlSize; left >= controlSize; {
		var c abi.Cmsghdr
		switch e := vm.Get(mem, va, &c); {
		case e != 0 || c.Size < controlSize || c.Size > left:
			return e.Or(abi.EINVAL)
		case c.Level != abi.LevelSocket:
		case c.Type != abi.ControlRights:
			return abi.Errno(-t.Refuse("control message", uint64(c.Type), abi.EINVAL))
		default:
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
		e = e.Or(vm.Put(mem, va+flagsField, m.Flags&(abi.MessageCut|abi.MessageControlCut|abi.MessageCloseOnExec)))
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
	whole := flags&(abi.MessageWaitAll|abi.MessagePeek) == abi.MessageWaitAll && s.Type == abi.Stream
	for m.Flags = flags &^ (abi.MessageCut | abi.MessageControlCut); ; {
		if e = s.Receive(tr, m); e != 0 || !whole || m.Size == 0 || m.Rights != nil || !tr.More() {
			break
		}
	}
	if e == 0 && flags&abi.MessageCut != 0 && s.Type != abi.Stream {
		return s, result(m.Size)
	}
	return s, conclude(t, f, reading, e, flags)
}

func storeSender(t *task.Task, s *socket.Socket, m *socket.Message, va, sizeAt mmu.Virt) abi.Errno {
	var room addressRoom
	var raw []byte
	if m.From.Name != nil {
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
			m.Flags |= abi.MessageControlCut
			break
		}
		size += fdSize
	}
	if size == controlSize || vm.Put(mem, va, abi.Cmsghdr{Size: size, Level: abi.LevelSocket, Type: abi.ControlRights}) != 0 {
		return 0
	}
	return min(alignControl(size), h.ControlSize)
}
