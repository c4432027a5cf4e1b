package calls

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
)

// A System V segment is a file in the directory fs.Keys, and its id is its Ino.
// Its name is its key, and for a private one its id too.

const keyDigits = 8

func segmentName(room *[4 + 2*keyDigits]byte, key, id uint32) []byte {
	const prefix = "SYSV"
	copy(room[:], prefix)
	for i, n := len(room)-1, uint64(key)<<32|uint64(id); i >= len(prefix); i, n = i-1, n>>4 {
		room[i] = "0123456789abcdef"[n%16]
	}
	return room[:len(room)-keyDigits*int(min(key, 1))]
}

func keyOfSegment(i *fs.Inode) (key uint32) {
	if name := i.Name.Bytes(); len(name) == 4+keyDigits && i.Links > 0 {
		for _, digit := range name[4:] {
			key = key<<4 | uint32(digit&0xf+9*(digit>>6))
		}
	}
	return key
}

// root is who changes fs.Keys, and who is denied nothing.
var root fs.Identity

func sysShmget(t *task.Task, a *args) result {
	var room [4 + 2*keyDigits]byte
	var p fs.Place
	v, key, size, flags := &t.System.Volume, uint32(a[0]), a[1].size(), abi.Mode(a[2])
	var unique uint32
	if key == abi.IPCPrivate {
		unique = uint32(t.System.Files.NewID())
	}
	e := v.Walk(&root, fs.Keys, segmentName(&room, key, unique), fs.Stop, &p)
	switch {
	case e != 0:
		return fail(e)
	case p.Ino != 0 && flags&(abi.IPCCreate|abi.IPCExclusive) == abi.IPCCreate|abi.IPCExclusive:
		return fail(abi.EEXIST)
	case p.Ino != 0 && fs.Offset(size) > v.Inode(p.Ino).Size:
		return fail(abi.EINVAL)
	case p.Ino != 0:
		return orResult(v.May(&t.Identity, p.Ino, (flags|flags>>3|flags>>6)&7), p.Ino)
	case key != abi.IPCPrivate && flags&abi.IPCCreate == 0:
		return fail(abi.ENOENT)
	case size == 0 || size > vm.Size(vm.End):
		return fail(abi.EINVAL)
	case flags&abi.ShmHugeTLB != 0:
		return t.Refuse("flag", abi.ShmHugeTLB, abi.ENOMEM)
	case flags&abi.ShmNoReserve == 0 && !affordable(t, size):
		return fail(abi.ENOMEM)
	}
	// The device's number, for which a regular file has no use, is the creator.
	if e = v.Create(&root, &p, abi.ModeRegular|flags&0o777, abi.Device(t.Process.PID()), nil); e != 0 {
		return fail(e)
	}
	n := v.Hold(p.Ino)
	if n == nil || p.Ino >= 1<<31 || n.Truncate(fs.Offset(size)) != 0 || v.SetOwner(&root, p.Ino, t.UID, t.GID) != 0 {
		e = abi.ENOSPC
		v.Remove(&root, &p, false)
	}
	n.Release()
	return orResult(e, p.Ino)
}

// segmentOf returns the file of an id, or 0.
func segmentOf(v *fs.Volume, id argument) fs.Ino {
	if i := v.Inode(fs.Ino(int32(id))); i != nil && i.Parent == fs.Keys {
		return fs.Ino(int32(id))
	}
	return 0
}

func sysShmat(t *task.Task, a *args) result {
	v, mem, at, flags := &t.System.Volume, t.Process.Memory, a[1].address(), uint32(a[2])
	ino, want := segmentOf(v, a[0]), abi.MayRead|abi.MayWrite
	mapping := vm.Mapping{Prot: abi.ProtRead | abi.ProtWrite, Flags: vm.Shared | vm.Anonymous}
	if flags&abi.ShmReadOnly != 0 {
		mapping.Prot, mapping.Flags, want = abi.ProtRead, mapping.Flags|vm.NeverWrite, abi.MayRead
	}
	if flags&abi.ShmExec != 0 {
		mapping.Prot |= abi.ProtExec
		want |= abi.MayExecute
	}
	var placing argument
	switch {
	case ino == 0 || !vm.Aligned(at) && flags&abi.ShmRound == 0 || at == 0 && flags&abi.ShmRemap != 0:
		return fail(abi.EINVAL)
	case v.May(&t.Identity, ino, want) != 0:
		return fail(abi.EACCES)
	case flags&abi.ShmRemap != 0:
		placing = abi.MapFixed
	case at != 0:
		placing = abi.MapFixedNoReplace
	}
	r, e := place(mem, vm.RoundDown(at), vm.Size(v.Inode(ino).Size).Pages(), placing, true)
	if e == abi.EEXIST {
		e = abi.EINVAL
	}
	mapping.Node, mapping.Origin = v.Hold(ino), r.Start
	if mapping.Node == nil {
		e = e.Or(abi.ENOMEM)
	}
	if e == 0 {
		e = mem.Map(r, mapping)
	}
	mapping.Node.Release()
	return orResult(e, r.Start)
}

func sysShmdt(t *task.Task, a *args) result {
	mem, at := t.Process.Memory, a[0].address()
	first, ok := mem.RegionFrom(at)
	if !ok || first.Node == nil || first.Origin != at || first.Node.Inode().Parent != fs.Keys {
		return fail(abi.EINVAL)
	}
	var e abi.Errno
	n := first.Node.Hold()
	mem.Regions(vm.Span(at, vm.Size(n.Size()).Pages()), func(part vm.Region) bool {
		if part.Node == n && part.Origin == at {
			e = mem.Unmap(part.Range)
		}
		return e == 0
	})
	n.Release()
	return fail(e)
}

func sysShmctl(t *task.Task, a *args) result {
	var status abi.ShmStatus
	v, mem, command := &t.System.Volume, t.Process.Memory, int32(a[1])
	ino := segmentOf(v, a[0])
	i := v.Inode(ino)
	switch {
	case command < abi.IPCRemove || command > abi.IPCStat:
		return t.Refuse("command", uint64(uint32(command)), abi.EINVAL)
	case command == abi.IPCSet && vm.Get(mem, a[2].address(), &status) != 0:
		return fail(abi.EFAULT)
	case i == nil:
		return fail(abi.EINVAL)
	case command == abi.IPCStat:
		if e := v.May(&t.Identity, ino, abi.MayRead); e != 0 {
			return fail(e)
		}
		return fail(vm.Put(mem, a[2].address(), segmentStatus(t.System, ino, i)))
	case t.UID != 0 && t.UID != i.UID:
		return fail(abi.EPERM)
	case command == abi.IPCSet:
		return fail(v.SetMode(&root, ino, status.Mode&0o777).Or(v.SetOwner(&root, ino, status.UID, status.GID)))
	case i.Links == 0:
		return 0
	}
	var p fs.Place
	return fail(v.Walk(&root, fs.Keys, i.Name.Bytes(), fs.Stop, &p).Or(v.Remove(&root, &p, false)))
}

func segmentStatus(s *task.System, ino fs.Ino, i *fs.Inode) abi.ShmStatus {
	status := abi.ShmStatus{
		Key: keyOfSegment(i), UID: i.UID, GID: i.GID, CreatorUID: i.UID, CreatorGID: i.GID, Mode: i.Mode & 0o777,
		Size: uint64(i.Size), Changed: int64(i.Changed / abi.Second), Creator: abi.PID(i.Device),
	}
	if i.Links == 0 {
		status.Mode |= abi.ShmRemoved
	}
	if n := s.Volume.Held(ino); n != nil {
		status.Attachments = countMappings(s, n, 0)
	}
	return status
}
