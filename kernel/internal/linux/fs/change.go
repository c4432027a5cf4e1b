package fs

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// A change to names or attributes has two halves. The first checks it, and describes it
// as a Change. The second, Apply, makes it in memory. Below an -out the host comes between
// them, so the volume never has what the host has refused.

// A ChangeKind says what a Change does.
type ChangeKind uint8

// The kinds, each with the fields that it uses.
const (
	Create   ChangeKind = iota // To, New; Apply sets File
	HardLink                   // To, File
	Remove                     // From, File
	Rename                     // From, File, To, and Replaced if a file is there
	Exchange                   // likewise
	SetMode                    // File, and the Mode of New
	SetTimes                   // File, and the times of New
)

// A Name is one in a directory.
type Name struct {
	Dir  Ino
	Text *heap.Text
}

// A Change is one that has been checked.
type Change struct {
	Kind           ChangeKind
	From, To       Name
	File, Replaced Ino
	New            Inode
}

// Hold records one more user of c's texts.
func (c *Change) Hold() {
	c.From.Text.Hold()
	c.To.Text.Hold()
	c.New.Hold()
}

// Release ends Hold.
func (c *Change) Release(h *heap.Heap) {
	c.From.Text.Release(h)
	c.To.Text.Release(h)
	c.New.Release(h)
}

// submit makes c, or has it made.
func (v *Volume) submit(c *Change) abi.Errno {
	if !v.Reserve() {
		return abi.ENOSPC
	}
	for _, ino := range [...]Ino{c.From.Dir, c.To.Dir, c.File} {
		if w := v.writer(v.Inode(ino)); w != nil {
			return w.Change(v, heap.LendValue(c))
		}
	}
	v.Apply(c)
	return 0
}

// Applies reports whether the names of c still lead where they did when it was checked.
func (v *Volume) Applies(c *Change) bool {
	leads := func(n Name, ino Ino) bool {
		if n.Dir == 0 {
			return true
		}
		d := v.Dentry(n.Dir, n.Text.Bytes())
		return v.Inode(n.Dir) != nil && (d == nil && ino == 0 || d != nil && d.Ino == ino)
	}
	return leads(c.From, c.File) && leads(c.To, c.Replaced) && (c.File == 0 || v.Inode(c.File) != nil)
}

// Apply makes c in memory. That has been reserved.
func (v *Volume) Apply(c *Change) {
	switch c.Kind {
	case Create:
		if !c.New.Is(Shown) {
			c.New.Edited = v.NextSequence()
		}
		c.File = v.Add(&c.New, c.To.Dir, c.To.Text)
		v.attach(c.To, c.File)
		v.notifyName(c.To, abi.InCreate|kindBit(c.New.Mode), 0)
	case HardLink:
		i := v.touch(c.File)
		i.Links++
		if i.Is(linkable) {
			i.Flags &^= linkable
			v.Move(c.File, c.To)
		}
		v.attach(c.To, c.File)
		v.notifySelf(c.File, abi.InAttrib)
		v.notifyName(c.To, abi.InCreate, 0)
	case Remove:
		kind := kindBit(v.Mode(c.File))
		v.detach(c.From, c.File)
		v.LoseName(c.File)
		v.notifyName(c.From, abi.InDelete|kind, 0)
	case Rename, Exchange:
		v.rename(c)
	case SetMode:
		i := v.touch(c.File)
		i.Mode = i.Mode.Type() | c.New.Mode
		v.Notify(c.File, abi.InAttrib)
	case SetTimes:
		i := v.touch(c.File)
		i.Accessed, i.Modified = c.New.Accessed, c.New.Modified
		v.Notify(c.File, abi.InAttrib)
	}
}

func (v *Volume) rename(c *Change) {
	v.detach(c.From, c.File)
	if c.Replaced != 0 {
		v.detach(c.To, c.Replaced)
	}
	v.attach(c.To, c.File)
	v.Move(c.File, c.To)
	v.touch(c.File)
	v.notifyMove(c.File, c.From, c.To)
	if c.Kind == Exchange {
		v.attach(c.From, c.Replaced)
		v.Move(c.Replaced, c.From)
		v.notifyMove(c.Replaced, c.To, c.From)
	} else if c.Replaced != 0 {
		v.LoseName(c.Replaced)
	}
}

// attach enters a file in a directory, and detach takes a name out.
func (v *Volume) attach(n Name, ino Ino) {
	v.enter(n, ino, true)
	d := v.modify(n.Dir)
	if v.Mode(ino).IsDir() {
		d.Links++
	}
	// Only a branch can take a file out of an -out.
	if i := v.Inode(ino); i != nil && i.Source == Out && d.Source != Out && !i.Is(Shown) {
		v.Detach(ino, Lower)
	}
}

func (v *Volume) detach(n Name, ino Ino) {
	v.enter(n, 0, true)
	d := v.modify(n.Dir)
	// Some of the host's file systems give every directory one link.
	if v.Mode(ino).IsDir() && d.Links > 2 {
		d.Links--
	}
}

// Move records where a file now is. That has been reserved.
func (v *Volume) Move(ino Ino, to Name) {
	i := v.Edit(ino)
	old := i.Name
	i.Parent, i.Name = to.Dir, to.Text.Hold()
	old.Release(v.Heap)
}

// LoseName records that a file has one name fewer. That has been reserved.
func (v *Volume) LoseName(ino Ino) {
	i := v.touch(ino)
	i.Links = max(i.Links, 1) - 1
	if i.Mode.IsDir() {
		i.Links = 0
	} else {
		v.notifySelf(ino, abi.InAttrib)
	}
	if i.Links == 0 && v.Held(ino) == nil {
		v.destroy(ino)
	}
}

// destroy frees a file that has no name and no user. Without memory for that, what is
// left of it stays until the volume goes.
func (v *Volume) destroy(ino Ino) {
	v.notifySelf(ino, abi.InDeleteSelf)
	v.Prune(ino, func(d *Dentry) bool { return d.Ino == 0 })
	if v.Pages.Cut(ino, 0, pagesEnd) == 0 && v.Reserve() {
		v.SetIdentity(ino, v.Inode(ino).Origin.Key, noKey)
		v.Inodes.Delete(inoKey(ino))
	}
}
