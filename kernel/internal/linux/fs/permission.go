package fs

import (
	"encoding/binary"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// This file says who may do what to a file, and changes the attributes that decide it.

// An Identity is who asks.
type Identity struct {
	UID    abi.UID
	GID    abi.GID
	Groups *heap.Text // further GIDs, four bytes each
	PID    abi.PID
}

// Superuser is denied nothing. It is not to be changed.
var Superuser Identity

// InGroup reports whether who belongs to a group.
func (who *Identity) InGroup(gid abi.GID) bool {
	for groups := who.Groups.Bytes(); len(groups) >= 4; groups = groups[4:] {
		if abi.GID(binary.LittleEndian.Uint32(groups)) == gid {
			return true
		}
	}
	return who.GID == gid
}

func (who *Identity) owns(i *Inode) bool { return i != nil && (who.UID == 0 || who.UID == i.UID) }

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
	case i.Source != Memory && uint32(who.UID) == v.Link.Settings.UID:
		has = i.Mode | i.Mode>>3&^abi.MayWrite // only the host knows the user's other groups
	default:
		has = i.Mode
	}
	if want&^has != 0 {
		return abi.EACCES
	}
	return 0
}

// SetMode is chmod.
func (v *Volume) SetMode(who *Identity, ino Ino, mode abi.Mode) abi.Errno {
	if !who.owns(v.Inode(ino)) {
		return abi.EPERM
	}
	return v.submit(&Change{Kind: SetMode, File: ino, New: Inode{Mode: mode & abi.Permissions}})
}

// SetOwner is chown. It never reaches a backing.
func (v *Volume) SetOwner(who *Identity, ino Ino, uid abi.UID, gid abi.GID) abi.Errno {
	const groupMayExecute = 0o010
	i := v.Inode(ino)
	if !who.owns(i) {
		return abi.EPERM
	}
	if uid == abi.NoID {
		uid = i.UID
	}
	if gid == abi.NoID {
		gid = i.GID
	}
	switch {
	case who.UID != 0 && (uid != i.UID || gid != i.GID && !who.InGroup(gid)):
		return abi.EPERM
	case !v.Reserve():
		return abi.ENOSPC
	}
	i = v.touch(ino)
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
	switch i := v.Inode(ino); {
	case who.owns(i):
	case i == nil || !touch:
		return abi.EPERM
	case v.May(who, ino, abi.MayWrite) != 0:
		return abi.EACCES
	}
	return v.submit(&Change{Kind: SetTimes, File: ino, New: Inode{Accessed: accessed, Modified: modified}})
}
