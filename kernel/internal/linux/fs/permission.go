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

// mayKeepSetGID reports whether who may have a program run as a group.
func (who *Identity) mayKeepSetGID(gid abi.GID) bool { return who.UID == 0 || who.InGroup(gid) }

// groupMayExecute is the bit without which ModeSetGID does not make a setgid program.
const groupMayExecute = abi.MayExecute << 3

// Owns reports whether who has the rights of a file's owner.
func (v *Volume) Owns(who *Identity, ino Ino) bool {
	if ino >= FirstSynthetic {
		uid, _ := v.Synthetic.Owner(ino)
		return who.UID == 0 || who.UID == uid
	}
	return who.owns(v.Inode(ino))
}

// May returns EACCES unless who has the wanted permissions for a file.
func (v *Volume) May(who *Identity, ino Ino, want abi.Mode) abi.Errno {
	const anyExecute = 0o111
	var has abi.Mode
	switch i := v.Inode(ino); {
	case ino >= FirstSynthetic:
		has = v.Synthetic.Grants(heap.LendValue(who), ino)
	case i == nil:
	case who.UID == 0 && (i.Mode.IsDir() || i.Mode&anyExecute != 0):
		return 0
	case who.UID == 0:
		has = abi.MayRead | abi.MayWrite
	case who.UID == i.UID:
		has = i.Mode >> 6
	case who.InGroup(i.GID):
		has = i.Mode >> 3
	case i.Source != Memory && uint32(who.UID) == v.Link.Settings.UID && !v.Link.Settings.OtherUser:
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
	i := v.Inode(ino)
	if !who.owns(i) {
		return abi.EPERM
	}
	if !who.mayKeepSetGID(i.GID) {
		mode &^= abi.ModeSetGID
	}
	return v.submit(&Change{Kind: SetMode, File: ino, New: Inode{Mode: mode & abi.Permissions}})
}

// lostBits returns the setuid and setgid bits that a file loses when who changes its owner or its bytes.
func (who *Identity) lostBits(i *Inode) abi.Mode {
	switch {
	case i.Mode.IsDir():
		return 0
	case i.Mode&groupMayExecute != 0 || !who.mayKeepSetGID(i.GID):
		return i.Mode & (abi.ModeSetUID | abi.ModeSetGID)
	}
	return i.Mode & abi.ModeSetUID
}

// DropSetID comes before who changes the bytes of a file, so that nobody but root can alter
// a program that runs as another user. No backing keeps those bits.
func (n *Node) DropSetID(who *Identity) abi.Errno {
	if who.UID == 0 {
		return 0
	}
	switch lost := who.lostBits(n.Inode()); {
	case lost == 0:
	case !n.Volume.Inodes.Reserve(1):
		return abi.ENOSPC
	default:
		n.Volume.touch(n.Ino).Mode &^= lost
	}
	return 0
}

// SetOwner is chown. It never reaches a backing. Anyone may make one that changes nothing.
func (v *Volume) SetOwner(who *Identity, ino Ino, uid abi.UID, gid abi.GID) abi.Errno {
	i, named := v.Inode(ino), uid != abi.NoID || gid != abi.NoID
	switch {
	case i == nil && !named:
		return 0
	case i == nil || !who.owns(i) && (named || who.lostBits(i) != 0):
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
	i.Mode &^= who.lostBits(i)
	i.UID, i.GID = uid, gid
	if named {
		v.Notify(ino, abi.InAttrib)
	}
	return 0
}

// inheritGroup gives a new file the group of its directory, if that has ModeSetGID.
func (who *Identity) inheritGroup(i, dir *Inode) {
	if dir.Mode&abi.ModeSetGID == 0 {
		return
	}
	i.GID = dir.GID
	if i.Mode.IsDir() {
		i.Mode |= abi.ModeSetGID
	} else if i.Mode&groupMayExecute != 0 && !who.mayKeepSetGID(i.GID) {
		i.Mode &^= abi.ModeSetGID
	}
}

// mayLink is the rule of fs.protected_hardlinks, which Debian turns on: a file of another
// user gets a new name only if it is a plain one that who could read and write.
func (v *Volume) mayLink(who *Identity, ino Ino) bool {
	const setGIDProgram = abi.ModeSetGID | groupMayExecute
	i := v.Inode(ino)
	return who.owns(i) || i.Mode.IsRegular() && i.Mode&abi.ModeSetUID == 0 && i.Mode&setGIDProgram != setGIDProgram &&
		v.May(who, ino, abi.MayRead|abi.MayWrite) == 0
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
