package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/socket"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// This file has the calls that make, connect and configure sockets.

func socketOf(t *task.Task, fd abi.FD) (*file.File, *socket.Socket, abi.Errno) {
	f := fileOf(t, fd)
	if f == nil {
		return nil, nil, abi.EBADF
	}
	if s, ok := f.Object.(*socket.Socket); ok {
		return f, s, 0
	}
	return nil, nil, abi.ENOTSOCK
}

func callerOf(t *task.Task) socket.Caller {
	home := t.Process.Home
	return socket.Caller{Identity: &t.Identity, Directory: home.Directory.Ino, Umask: home.Umask, Credentials: credentialsOf(t)}
}

func credentialsOf(t *task.Task) abi.Ucred {
	return abi.Ucred{PID: t.Process.PID(), UID: t.UID, GID: t.GID}
}

// checkSocket returns 0 if the arguments of socket or socketpair ask for one that exists.
func checkSocket(t *task.Task, a *args) result {
	const lastType = 10
	family, kind, protocol := uint32(a[0]), abi.SocketType(a[1]&abi.SocketTypeMask), int32(a[2])
	switch {
	case abi.OpenFlags(a[1])&^(abi.SocketTypeMask|abi.NonBlock|abi.CloseOnExec) != 0 || kind > lastType:
		return fail(abi.EINVAL)
	case family == uint32(abi.FamilyUnix):
		if protocol != 0 && protocol != int32(abi.FamilyUnix) {
			return fail(abi.EPROTONOSUPPORT)
		}
		if kind == abi.Stream || kind == abi.Datagram || kind == abi.Packets {
			return 0
		}
	case family == uint32(abi.FamilyNetlink):
		if protocol != 0 { // NETLINK_ROUTE
			return t.Refuse("protocol", uint64(protocol), abi.EPROTONOSUPPORT)
		}
		if kind == abi.Raw || kind == abi.Datagram {
			return 0
		}
	case family != uint32(abi.FamilyIPv4) && family != uint32(abi.FamilyIPv6):
		return t.Refuse("family", uint64(family), abi.EAFNOSUPPORT)
	case kind == abi.Stream && protocol != 0 && protocol != abi.LevelTCP, kind == abi.Datagram && protocol != 0 && protocol != abi.LevelUDP:
		return t.Refuse("protocol", uint64(protocol), abi.EPROTONOSUPPORT)
	case kind == abi.Stream || kind == abi.Datagram:
		return 0
	}
	return t.Refuse("type", uint64(kind), abi.ESOCKTNOSUPPORT)
}

func newSocket(t *task.Task, a *args) (*file.File, *socket.Socket) {
	f := newFile(t, abi.ReadWrite, abi.OpenFlags(a[1]))
	if f == nil {
		return nil, nil
	}
	return f, t.System.Network.Open(f, abi.Family(a[0]), abi.SocketType(a[1]&abi.SocketTypeMask))
}

func sysSocket(t *task.Task, a *args) result {
	if r := checkSocket(t, a); r != 0 {
		return r
	}
	f, _ := newSocket(t, a)
	return install(t, f, abi.OpenFlags(a[1]))
}

func sysSocketpair(t *task.Task, a *args) result {
	if r := checkSocket(t, a); r != 0 {
		return r
	}
	if abi.Family(a[0]) != abi.FamilyUnix {
		return fail(abi.EOPNOTSUPP)
	}
	first, one := newSocket(t, a)
	second, other := newSocket(t, a)
	if one != nil && other != nil {
		socket.Pair(one, other, credentialsOf(t))
	}
	return installPair(t, first, second, abi.OpenFlags(a[1]), a[3].address())
}

// An addressRoom holds a struct sockaddr.
type addressRoom = [socket.MaxAddress]byte

func loadAddress(t *task.Task, va mmu.Virt, size uint32, room *addressRoom) ([]byte, abi.Errno) {
	if size > socket.MaxAddress {
		return nil, abi.EINVAL
	}
	return room[:size], t.Process.Memory.CopyIn(room[:size], va)
}

// storeSized writes as much of data as the program has room for, by the length at
// sizeAt. That becomes the length of data, or unless whole, of what was written.
func storeSized(t *task.Task, va, sizeAt mmu.Virt, data []byte, whole bool) abi.Errno {
	var room int32
	mem := t.Process.Memory
	if e := vm.Get(mem, sizeAt, &room); e != 0 || room < 0 {
		return e.Or(abi.EINVAL)
	}
	part := data[:min(len(data), int(room))]
	if e := mem.CopyOut(va, part); e != 0 {
		return e
	}
	if whole {
		part = data
	}
	return vm.Put(mem, sizeAt, int32(len(part)))
}

func storeAddress(t *task.Task, s *socket.Socket, address *socket.Address, va, sizeAt argument) abi.Errno {
	var room addressRoom
	return storeSized(t, va.address(), sizeAt.address(), address.Encode(s.Family, &room), true)
}

func sysBind(t *task.Task, a *args) result {
	var room addressRoom
	_, s, e := socketOf(t, a[0].fd())
	raw, e2 := loadAddress(t, a[1].address(), uint32(a[2]), &room)
	if e = e.Or(e2); e == 0 {
		e = s.Bind(callerOf(t), raw)
	}
	return fail(e)
}

func sysListen(t *task.Task, a *args) result {
	_, s, e := socketOf(t, a[0].fd())
	if e == 0 {
		e = s.Listen(credentialsOf(t), uint32(a[1]))
	}
	return fail(e)
}

func sysConnect(t *task.Task, a *args) result {
	var room addressRoom
	f, s, e := socketOf(t, a[0].fd())
	raw, e2 := loadAddress(t, a[1].address(), uint32(a[2]), &room)
	if e = e.Or(e2); e == 0 {
		e = s.Connect(callerOf(t), raw, f.Flags&abi.NonBlock == 0)
	}
	if e == abi.EAGAIN && s.Family == abi.FamilyUnix {
		return await(t, f, writing)
	}
	return fail(e)
}

func sysAccept(t *task.Task, a *args) result { return sysAccept4(t, &args{a[0], a[1], a[2]}) }

func sysAccept4(t *task.Task, a *args) result {
	flags := abi.OpenFlags(a[3])
	listener, s, e := socketOf(t, a[0].fd())
	switch {
	case e != 0 || flags&^(abi.NonBlock|abi.CloseOnExec) != 0:
		return fail(e.Or(abi.EINVAL))
	case full(t):
		return fail(abi.EMFILE)
	}
	e = s.Ready(listener.Flags&abi.NonBlock == 0)
	if e == abi.EAGAIN {
		return await(t, listener, reading)
	}
	if e != 0 {
		return fail(e)
	}
	f := newFile(t, abi.ReadWrite, flags)
	if f == nil {
		return fail(abi.ENOMEM)
	}
	if end := s.Accept(f); a[1] != 0 {
		if e := storeAddress(t, end, end.Peer(), a[1], a[2]); e != 0 {
			f.Release()
			return fail(e)
		}
	}
	return install(t, f, flags)
}

func sysGetsockname(t *task.Task, a *args) result {
	_, s, e := socketOf(t, a[0].fd())
	if e == 0 {
		e = storeAddress(t, s, &s.Local, a[1], a[2])
	}
	return fail(e)
}

func sysGetpeername(t *task.Task, a *args) result {
	_, s, e := socketOf(t, a[0].fd())
	if e != 0 || !s.Connected() {
		return fail(e.Or(abi.ENOTCONN))
	}
	return fail(storeAddress(t, s, s.Peer(), a[1], a[2]))
}

func sysShutdown(t *task.Task, a *args) result {
	how := uint32(a[1])
	_, s, e := socketOf(t, a[0].fd())
	if e != 0 || how > abi.ShutBoth {
		return fail(e.Or(abi.EINVAL))
	}
	return fail(s.Shutdown(how != abi.ShutWrite, how != abi.ShutRead))
}

// optionSize is that of the largest option.
const optionSize = 16

func optionResult(t *task.Task, a *args, e abi.Errno) result {
	if e == abi.ENOPROTOOPT {
		return t.Refuse("level and option", uint64(uint16(a[1]))<<16|uint64(uint16(a[2])), e)
	}
	return fail(e)
}

func sysSetsockopt(t *task.Task, a *args) result {
	var room [optionSize]byte
	_, s, e := socketOf(t, a[0].fd())
	if e != 0 || int32(a[4]) < 0 {
		return fail(e.Or(abi.EINVAL))
	}
	value := room[:min(int32(a[4]), optionSize)]
	if e = t.Process.Memory.CopyIn(value, a[3].address()); e == 0 {
		e = s.SetOption(int32(a[1]), int32(a[2]), value)
	}
	return optionResult(t, a, e)
}

func sysGetsockopt(t *task.Task, a *args) result {
	var room [optionSize]byte
	_, s, e := socketOf(t, a[0].fd())
	if e != 0 {
		return fail(e)
	}
	value, e := s.Option(int32(a[1]), int32(a[2]), room[:])
	if e == 0 {
		e = storeSized(t, a[3].address(), a[4].address(), value, false)
	}
	return optionResult(t, a, e)
}
