package diff

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/mmu"
)

// changed reports whether two files at one path differ. Equal sizes and times prove nothing, so
// it then compares the bytes. The names in a directory are compared for themselves.
func (c *comparison) changed(found pair) bool {
	switch a, b := c.volumes[then].Inode(found[then]), c.volumes[now].Inode(found[now]); {
	case a.Edited == 0 && b.Edited == 0 && c.sameFile(found):
		return false // whatever the host has done to it
	case a.Mode != b.Mode || a.UID != b.UID || a.GID != b.GID:
		return true
	case a.Mode.IsDir():
		return false
	case a.Size != b.Size || a.Modified != b.Modified || a.Device != b.Device || !a.Target.Is(b.Target.Bytes()):
		return true
	case !a.Mode.IsRegular():
		return false
	}
	a, b := c.volumes[then].Hold(found[then]), c.volumes[now].Hold(found[now])
	e := abi.ENOMEM
	var differ bool
	if a != nil && b != nil {
		differ, e = bytesDiffer(a, b)
	}
	a.Release()
	b.Release()
	if e == abi.ENOMEM {
		c.e = e
	}
	return differ || e != 0 // what cannot be read any more is not known to be the same
}

func bytesDiffer(a, b *fs.Node) (bool, abi.Errno) {
	if !sameOrigin(a, b) {
		if e := a.Open().Or(b.Open()); e != 0 || a.Size() != b.Size() {
			return true, e
		}
	}
	// Below this, what neither has in memory may differ too.
	var unknown fs.Offset
	if !sameOrigin(a, b) {
		unknown = max(a.Inode().Origin.Size, b.Inode().Origin.Size)
	}
	frames, size := a.Volume.Heap.CPU().Frames(), a.Size()
	for off := fs.Offset(0); off < size; off += mmu.PageSize {
		if off >= unknown {
			_, inA := a.NextRun(off, size)
			_, inB := b.NextRun(off, size)
			off = min(inA, inB)
			if off >= size || a.Frame(off) == b.Frame(off) && a.Missing(off) == b.Missing(off) {
				continue
			}
		}
		// Fetching one may evict the other.
		var page mmu.Page
		if _, e := a.ReadInto(page[:], off); e != 0 {
			return true, e
		}
		if e := b.Fetch(off); e != 0 {
			return true, e
		}
		if n := min(size-off, mmu.PageSize); string(page[:n]) != string(frames.Page(b.Frame(off))[:n]) {
			return true, 0
		}
	}
	return false, 0
}

// sameOrigin reports whether what two files have yet to fetch is the same.
func sameOrigin(a, b *fs.Node) bool {
	x, y := &a.Inode().Origin, &b.Inode().Origin
	return x.Size == y.Size && (x.Size == 0 || x.ID == y.ID && x.Version == y.Version)
}
