package fs

import (
	"encoding/binary"

	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/ordmap"
	"pathcopy/mmu"
)

// An Inode is all about a file but its data and its names.
type Inode struct {
	Mode                        abi.Mode
	UID                         abi.UID
	GID                         abi.GID
	Links                       uint32
	Size                        Offset
	Accessed, Modified, Changed abi.Nanos // since 1970
	Device                      abi.Device
	Seals                       abi.Seals
	flags                       flags

	// Where it is, or of several places one where it has been.
	Parent Ino
	Name   *heap.Text

	Target *heap.Text // of a symbolic link

	origin   *heap.Text // its path on the host, unless that follows from Parent and Name
	hostSize Offset     // the bytes that are the host's, where nothing covers them
	version  uint64     // of the host's file; see versionOf
	identity ordmap.Key // its key in identities, or zero

	exposures uint32 // how often shared mappings have begun to store to it, which leaves no other trace
}

type flags uint8

const (
	fromHost flags = 1 << iota // what is not in memory is to be asked of the host
	through                    // changes are made on the host too
	shown                      // the host shows it by this very path
	listed                     // a directory has all its names in memory
	opened                     // a file's version is settled
	sparse                     // a file may have holes
	pinned                     // a file's data is never evicted
	linkable                   // a file with no name may be given one
)

func (i *Inode) is(f flags) bool { return i.flags&f != 0 }

// WritesThrough reports whether the file lies below an -out directory.
func (i *Inode) WritesThrough() bool { return i.is(through) }

func holdInode(i *Inode) {
	i.Name.Hold()
	i.Target.Hold()
	i.origin.Hold()
}

func releaseInode(h *heap.Heap, i *Inode) {
	i.Name.Release(h)
	i.Target.Release(h)
	i.origin.Release(h)
}

func (ino Ino) key() ordmap.Key { return ordmap.Key{Minor: uint64(ino)} }

// Inode returns a file's record, or nil if it is gone or synthetic. That is not to
// be changed, and lasts until v next changes.
func (v *Volume) Inode(ino Ino) *Inode {
	return v.recent.Get(v.inodes.forest, &v.inodes.Map, ino.key())
}

// edit is Inode for a change, which has been reserved.
func (v *Volume) edit(ino Ino) *Inode { return v.inodes.edit(ino.key()) }

// Mode returns a file's mode, or 0 if it is gone.
func (v *Volume) Mode(ino Ino) abi.Mode {
	if ino >= FirstSynthetic {
		return v.Synthetic.Mode(ino)
	}
	if i := v.Inode(ino); i != nil {
		return i.Mode
	}
	return 0
}

// fresh returns the inode of a new file.
func (v *Volume) fresh(who *Identity, mode abi.Mode) Inode {
	now := v.Clock.Real()
	i := Inode{Mode: mode, UID: who.UID, GID: who.GID, Links: 1, Accessed: now, Modified: now, Changed: now, Seals: abi.SealSeal}
	if mode.IsDir() {
		i.Links = 2
	}
	return i
}

// outline is fresh for a file that the kernel makes for the user.
func (v *Volume) outline(mode abi.Mode) Inode {
	return v.fresh(&Identity{UID: abi.UID(v.Link.Settings.UID), GID: abi.GID(v.Link.Settings.GID)}, mode)
}

func (v *Volume) add(i Inode, parent Ino, name *heap.Text) Ino {
	v.lastIno++
	i.Parent, i.Name = parent, name
	v.inodes.put(v.lastIno.key(), i)
	if i.is(through) {
		v.outward.put(v.lastIno.key(), struct{}{})
	}
	return v.lastIno
}

// An Identity is who asks.
type Identity struct {
	UID    abi.UID
	GID    abi.GID
	Groups *heap.Text // further GIDs, four bytes each
	PID    abi.PID
}

// InGroup reports whether who belongs to a group.
func (who *Identity) InGroup(gid abi.GID) bool {
	for groups := who.Groups.Bytes(); len(groups) >= 4; groups = groups[4:] {
		if abi.GID(binary.LittleEndian.Uint32(groups)) == gid {
			return true
		}
	}
	return who.GID == gid
}

func (who *Identity) owns(i *Inode) bool { return who.UID == 0 || who.UID == i.UID }

// May returns EACCES unless who has the wanted permissions for a file.
func (v *Volume) May(who *Identity, ino Ino, want abi.Mode) abi.Errno {
	const anyExecute = 0o111
	var has abi.Mode
	switch i := v.Inode(ino); {
	case i == nil:
		has = v.Mode(ino) >> 6
	case who.UID == 0 && (i.Mode.IsDir() || i.Mode&anyExecute != 0):
		return 0
	case who.UID == 0:
		has = abi.MayRead | abi.MayWrite
	case who.UID == i.UID:
		has = i.Mode >> 6
	case who.InGroup(i.GID):
		has = i.Mode >> 3
	case i.is(fromHost) && uint32(who.UID) == v.Link.Settings.UID:
		has = i.Mode | i.Mode>>3&^abi.MayWrite // only the host knows the user's other groups
	default:
		has = i.Mode
	}
	if want&^has != 0 {
		return abi.EACCES
	}
	return 0
}

// The values of Stat.Device.
const (
	memoryDevice = iota + 1
	outDevice
	syntheticDevice
	// NoDevice is for what has no path, such as a pipe.
	NoDevice
)

// Stat describes a file.
func (v *Volume) Stat(ino Ino) abi.Stat {
	const blockSize = 512
	i, device := v.Inode(ino), uint64(memoryDevice)
	if i == nil {
		made := v.outline(v.Mode(ino))
		i, device = &made, syntheticDevice
	} else if i.is(through) {
		device = outDevice
	}
	return abi.Stat{
		Device: device, Inode: uint64(ino), Links: uint64(i.Links), Mode: i.Mode, UID: i.UID, GID: i.GID,
		SpecialDevice: uint64(i.Device), Size: int64(i.Size), BlockSize: mmu.PageSize, Blocks: int64(v.used(ino, i) / blockSize),
		Accessed: i.Accessed.Timespec(), Modified: i.Modified.Timespec(), Changed: i.Changed.Timespec(),
	}
}

// Statfs describes the file system that holds a file.
func (v *Volume) Statfs(ino Ino) abi.Statfs {
	const tmpfs, proc, noAccessTimes = 0x01021994, 0x9fa0, 0x420
	total, free := uint64(v.Heap.Usage().Total), uint64(max(0, v.spare()))
	if i := v.Inode(ino); i != nil && i.is(through) {
		var c relay.Capacity
		answer, _ := v.askOpen(relay.Room, ino, relay.FileArgs{})
		copy(heap.Bytes(&c), answer)
		total, free = c.Total/mmu.PageSize, c.Free/mmu.PageSize
	}
	s := abi.Statfs{
		Type: tmpfs, BlockSize: mmu.PageSize, Fragment: mmu.PageSize, NameMax: abi.NameMax, Flags: noAccessTimes,
		Blocks: total, Free: free, Available: free, Files: total, FreeFiles: free,
	}
	if ino >= FirstSynthetic {
		s.Type = proc
	}
	return s
}

// change readies a file for a change of its attributes by its owner.
func (v *Volume) change(who *Identity, ino Ino) (*Inode, abi.Errno) {
	switch i := v.Inode(ino); {
	case i == nil || !who.owns(i):
		return nil, abi.EPERM
	case !v.reserve():
		return nil, abi.ENOSPC
	}
	i := v.edit(ino)
	i.Changed = v.Clock.Real()
	return i, 0
}

// SetMode is chmod.
func (v *Volume) SetMode(who *Identity, ino Ino, mode abi.Mode) abi.Errno {
	i, e := v.change(who, ino)
	if e == 0 && i.is(through) && i.Links > 0 {
		_, e = v.askOpen(relay.SetMode, ino, relay.FileArgs{Mode: uint32(mode & abi.Permissions)})
	}
	if e == 0 {
		i.Mode = i.Mode.Type() | mode&abi.Permissions
	}
	return e
}

// SetOwner is chown. It never reaches the host.
func (v *Volume) SetOwner(who *Identity, ino Ino, uid abi.UID, gid abi.GID) abi.Errno {
	const groupMayExecute = 0o010
	i, e := v.change(who, ino)
	if e != 0 {
		return e
	}
	if uid == abi.NoID {
		uid = i.UID
	}
	if gid == abi.NoID {
		gid = i.GID
	}
	if who.UID != 0 && (uid != i.UID || gid != i.GID && !who.InGroup(gid)) {
		return abi.EPERM
	}
	i.UID, i.GID = uid, gid
	if !i.Mode.IsDir() {
		i.Mode &^= abi.ModeSetUID
		if i.Mode&groupMayExecute != 0 {
			i.Mode &^= abi.ModeSetGID
		}
	}
	return 0
}

// SetTimes sets when a file was accessed and modified. Any writer may touch one.
func (v *Volume) SetTimes(who *Identity, ino Ino, accessed, modified abi.Nanos, touch bool) abi.Errno {
	if i := v.Inode(ino); touch && i != nil && !who.owns(i) {
		if e := v.May(who, ino, abi.MayWrite); e != 0 {
			return e
		}
		who = &superuser
	}
	i, e := v.change(who, ino)
	if e == 0 && i.is(through) && i.Links > 0 {
		_, e = v.askOpen(relay.SetTimes, ino, relay.FileArgs{Offset: uint64(accessed), Size: uint64(modified)})
	}
	if e == 0 {
		i.Accessed, i.Modified = accessed, modified
	}
	return e
}

var superuser Identity

func (v *Volume) touch(ino Ino) *Inode {
	i := v.edit(ino)
	i.Modified = v.Clock.Real()
	i.Changed = i.Modified
	return i
}
