package procfs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
)

// This file says who owns what in /proc, and who may read it.

// Owner implements fs.Synthetic. A process that is not dumpable leaves all but its open directories to root.
func (f *FS) Owner(ino fs.Ino) (abi.UID, abi.GID) {
	n := nameOf(ino)
	p := f.owner(n)
	if p == nil || (p.Undumpable || p.Zombie()) && f.Mode(ino) != dir {
		return 0, 0
	}
	who := p.Credentials()
	return who.UID, who.GID
}

// confidential reports whether a kind of file is only for those who could trace its process.
func confidential(k kind) bool {
	switch files[k].name {
	case "exe", "cwd", "environ", "maps", "smaps", "smaps_rollup":
		return true
	}
	return k == descriptor
}

// Grants implements fs.Synthetic.
func (f *FS) Grants(who *fs.Identity, ino fs.Ino) abi.Mode {
	const ownerShift = 6
	n, mode := nameOf(ino), f.Mode(ino)
	p := f.owner(n)
	if mode == 0 || p == nil || who.UID == 0 || n.kind == openFile {
		return mode >> ownerShift
	}
	switch owner, _ := f.Owner(ino); {
	case confidential(n.kind) && !p.MayInspect(who):
		return 0
	case who.UID == owner || n.kind == descriptors && who.PID == p.PID():
		return mode >> ownerShift
	}
	return mode
}
