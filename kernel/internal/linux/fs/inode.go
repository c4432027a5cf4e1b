package fs

import (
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
	Flags                       Flags
	Source                      Source

	// Where it is, or of several places one where it has been.
	Parent Ino
	Name   *heap.Text

	Target *heap.Text // of a symbolic link

	// Number is what programs see as its inode number, or 0 if that is its Ino.
	Number uint64
	// Edited is when it was last changed in the machine, or 0 if it is as its backing gave it.
	Edited Sequence

	Origin Origin
}

// Flags are the states of an inode. The values stand in checkpoints.
type Flags uint16

// The flags.
const (
	Shown    Flags = 4 << iota // a flag of the tool's names this very path
	Listed                     // a directory has all its names in memory
	Opened                     // a file's version is settled
	sparse                     // a file may have holes
	Pinned                     // a file's data is never evicted
	linkable                   // a file with no name may be given one
	Lost                       // its backing no longer has it, or not as it was
	Rebound                    // it was not where it had been seen, and has been looked for again
	Legacy                     // it comes from a checkpoint that knew the host's files by name
	Aliased                    // its backing had several names for it, so Links may not count all that show
)

// Is reports whether i has any of the flags.
func (i *Inode) Is(f Flags) bool { return i.Flags&f != 0 }

// Hold records one more user of i's texts, and Release one fewer.
func (i *Inode) Hold() {
	i.Name.Hold()
	i.Target.Hold()
	i.Origin.Path.Hold()
}

// Release ends Hold.
func (i *Inode) Release(h *heap.Heap) {
	i.Name.Release(h)
	i.Target.Release(h)
	i.Origin.Path.Release(h)
}

func releaseInode(h *heap.Heap, i *Inode) { i.Release(h) }

func inoKey(ino Ino) ordmap.Key { return ordmap.Key{Minor: uint64(ino)} }

// Inode returns a file's record, or nil if it is gone or synthetic. That is not to
// be changed, and lasts until v next changes.
func (v *Volume) Inode(ino Ino) *Inode {
	return v.recent.Get(v.Inodes.Forest, &v.Inodes.Map, inoKey(ino))
}

// Edit is Inode for a change, which has been reserved.
func (v *Volume) Edit(ino Ino) *Inode { return v.Inodes.Edit(inoKey(ino)) }

// touch is Edit for a program's change to a file's status, and modify, to its contents.
func (v *Volume) touch(ino Ino) *Inode {
	i := v.Edit(ino)
	i.Changed, i.Edited = v.Clock.Real(), v.NextSequence()
	return i
}

func (v *Volume) modify(ino Ino) *Inode {
	i := v.touch(ino)
	i.Modified = i.Changed
	return i
}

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

// Number returns the inode number that programs see.
func (v *Volume) Number(ino Ino) uint64 {
	if i := v.Inode(ino); i != nil && i.Number != 0 {
		return i.Number
	}
	return uint64(ino)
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

// Add enters an inode, and its identity if it has one. That has been reserved.
func (v *Volume) Add(i *Inode, parent Ino, name *heap.Text) Ino {
	v.lastIno++
	record := *i
	record.Parent, record.Name = parent, name
	v.Inodes.Put(inoKey(v.lastIno), record)
	v.SetIdentity(v.lastIno, ordmap.Key{}, i.Origin.Key)
	return v.lastIno
}

// SetIdentity makes a key lead to a file, in place of its old one. Either may be zero.
// A file that has had the new key loses it. That has been reserved.
func (v *Volume) SetIdentity(ino Ino, old, key ordmap.Key) {
	if old != (ordmap.Key{}) {
		if known := v.Identities.Get(old); known != nil && *known == ino {
			v.Identities.Delete(old)
		}
	}
	if key != (ordmap.Key{}) {
		v.Identities.Put(key, ino)
	}
}

// Detach gives a file of an -out another source, so that the host's file is no longer its own.
// That has been reserved.
func (v *Volume) Detach(ino Ino, source Source) {
	i := v.Edit(ino)
	v.SetIdentity(ino, i.Origin.Key, ordmap.Key{})
	i.Source, i.Origin.Key = source, ordmap.Key{}
	if source == Memory {
		i.Origin.Size = 0
	}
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
		if ino >= FirstSynthetic {
			made.UID, made.GID = v.Synthetic.Owner(ino)
		}
		i, device = &made, syntheticDevice
	} else if v.writer(i) != nil {
		device = outDevice
	}
	return abi.Stat{
		Device: device, Inode: v.Number(ino), Links: uint64(i.Links), Mode: i.Mode, UID: i.UID, GID: i.GID,
		SpecialDevice: uint64(i.Device), Size: int64(i.Size), BlockSize: mmu.PageSize, Blocks: int64(v.used(ino, i) / blockSize),
		Accessed: i.Accessed.Timespec(), Modified: i.Modified.Timespec(), Changed: i.Changed.Timespec(),
	}
}

// used returns how many bytes of a file are not holes.
func (v *Volume) used(ino Ino, i *Inode) Offset {
	switch {
	case !i.Mode.IsRegular():
		return 0
	case !i.Is(sparse) || i.Origin.Size > 0:
		return i.Size.Pages()
	}
	return v.Pages.Used(ino)
}

// Statfs describes the file system that holds a file.
func (v *Volume) Statfs(ino Ino) (abi.Statfs, abi.Errno) {
	const tmpfs, proc, noAccessTimes = 0x01021994, 0x9fa0, 0x420
	total, free := uint64(v.Heap.Usage().Total), uint64(max(0, v.Heap.Spare()))
	if w := v.writer(v.Inode(ino)); w != nil {
		c, e := w.Capacity(v, ino)
		if e != 0 {
			return abi.Statfs{}, e
		}
		total, free = c.Total/mmu.PageSize, c.Free/mmu.PageSize
	}
	s := abi.Statfs{
		Type: tmpfs, BlockSize: mmu.PageSize, Fragment: mmu.PageSize, NameMax: abi.NameMax, Flags: noAccessTimes,
		Blocks: total, Free: free, Available: free, Files: total, FreeFiles: free,
	}
	if ino >= FirstSynthetic {
		s.Type = proc
	}
	return s, 0
}
