package fs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// This file tells inotify what programs do to files.

// A Notifier passes an event to the watches of one file. If that is a directory, the
// event may be about a name in it. It must not use the volume.
type Notifier interface {
	Notify(ino Ino, mask abi.InotifyMask, cookie uint32, name *heap.Text)
}

// Notify reports an event to the watches of a file, and to those of the directory in which it has its name.
func (v *Volume) Notify(ino Ino, mask abi.InotifyMask) {
	if v.Notifier != nil {
		v.notify(ino, mask)
	}
}

func (v *Volume) notify(ino Ino, mask abi.InotifyMask) {
	i := v.Inode(ino)
	if i == nil {
		return
	}
	mask |= kindBit(i.Mode)
	if v.HasItsName(ino) {
		v.notifyName(Name{i.Parent, i.Name}, mask, 0)
	}
	v.notifySelf(ino, mask)
}

func (v *Volume) notifySelf(ino Ino, mask abi.InotifyMask) { v.notifyName(Name{Dir: ino}, mask, 0) }

func (v *Volume) notifyName(n Name, mask abi.InotifyMask, cookie uint32) {
	if v.Notifier != nil {
		v.Notifier.Notify(n.Dir, mask, cookie, n.Text)
	}
}

// notifyMove reports both halves of a rename, with a cookie that no other has.
func (v *Volume) notifyMove(ino Ino, from, to Name) {
	if v.Notifier == nil {
		return
	}
	kind, cookie := kindBit(v.Mode(ino)), uint32(v.NextSequence())
	v.notifyName(from, abi.InMovedFrom|kind, cookie)
	v.notifyName(to, abi.InMovedTo|kind, cookie)
	v.notifySelf(ino, abi.InMoveSelf)
}

func kindBit(mode abi.Mode) abi.InotifyMask {
	if mode.IsDir() {
		return abi.InIsDir
	}
	return 0
}
