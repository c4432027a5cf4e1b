package file

import (
	"math/bits"

	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
)

// MaxDescriptors bounds a table.
const MaxDescriptors = 32768

const groupSize = 64

// A Table is descriptors, shared by count. It comes in groups, so that a fork
// copies only those in use.
type Table struct {
	state.Mark
	ID fs.Owner // of its record locks

	set    *Set
	users  int
	groups int // none from here on exists
	first  group
	more   *[MaxDescriptors / groupSize]*group
}

type group struct {
	files             [groupSize]*File
	open, closeOnExec uint64 // a bit for each
}

// NewTable returns an empty table with one user, or nil.
func (s *Set) NewTable() *Table {
	t := heap.New[Table](s.Heap)
	if t != nil {
		t.ID, t.set, t.users, t.groups = s.NewID(), s, 1, 1
	}
	return t
}

// group returns the group that holds fd, or nil.
func (t *Table) group(fd abi.FD) *group {
	switch i := uint32(fd) / groupSize; {
	case i == 0:
		return &t.first
	case int(i) < t.groups:
		return t.more[i]
	}
	return nil
}

func bit(fd abi.FD) uint64 { return 1 << (uint32(fd) % groupSize) }

// Get returns what a descriptor names, or nil.
func (t *Table) Get(fd abi.FD) *File {
	if g := t.group(fd); g != nil {
		return g.files[fd%groupSize]
	}
	return nil
}

// Next returns the first open descriptor from fd on, or -1.
func (t *Table) Next(fd abi.FD) abi.FD {
	for ; int(fd) < t.groups*groupSize; fd += groupSize - fd%groupSize {
		if g := t.group(fd); g != nil && g.open&^(bit(fd)-1) != 0 {
			return fd - fd%groupSize + abi.FD(bits.TrailingZeros64(g.open&^(bit(fd)-1)))
		}
	}
	return -1
}

// Size returns a number that every open descriptor is below.
func (t *Table) Size() abi.FD { return abi.FD(t.groups * groupSize) }

// Lowest returns the first descriptor from fd on that is not open.
func (t *Table) Lowest(fd abi.FD) abi.FD {
	for g := t.group(fd); g != nil; g = t.group(fd) {
		free := abi.FD(bits.TrailingZeros64(^g.open &^ (bit(fd) - 1)))
		fd += free - fd%groupSize
		if free < groupSize {
			break
		}
	}
	return fd
}

// CloseOnExec reports whether an open descriptor has that flag.
func (t *Table) CloseOnExec(fd abi.FD) bool { return t.group(fd).closeOnExec&bit(fd) != 0 }

// SetCloseOnExec sets it.
func (t *Table) SetCloseOnExec(fd abi.FD, on bool) {
	g := t.group(fd)
	g.closeOnExec &^= bit(fd)
	if on {
		g.closeOnExec |= bit(fd)
	}
}

// Set makes fd, which is below MaxDescriptors, one more user of f, and closes what it named.
func (t *Table) Set(fd abi.FD, f *File, closeOnExec bool) abi.Errno {
	h := t.set.Heap
	g := t.group(fd)
	if g == nil {
		if t.more == nil {
			t.more = heap.New[[MaxDescriptors / groupSize]*group](h)
		}
		if t.more != nil {
			g = heap.New[group](h)
		}
		if g == nil {
			return abi.ENOMEM
		}
		t.more[fd/groupSize], t.groups = g, max(t.groups, int(fd/groupSize)+1)
	}
	f.Hold()
	t.Close(fd)
	g.files[fd%groupSize], g.open = f, g.open|bit(fd)
	t.SetCloseOnExec(fd, closeOnExec)
	return 0
}

// Close closes a descriptor, if it is open. That ends the table's record locks on its file.
func (t *Table) Close(fd abi.FD) {
	f := t.Get(fd)
	if f == nil {
		return
	}
	g := t.group(fd)
	g.files[fd%groupSize], g.open = nil, g.open&^bit(fd)
	if f.Node != nil && f.Flags&abi.PathOnly == 0 {
		f.Node.Unlock(t.ID)
	}
	f.Release()
}

// CloseForExec closes the descriptors that ask for it.
func (t *Table) CloseForExec() {
	for fd := t.Next(0); fd >= 0; fd = t.Next(fd + 1) {
		if t.CloseOnExec(fd) {
			t.Close(fd)
		}
	}
}

// Copy returns a table with the same descriptors and one user, or nil.
func (t *Table) Copy() *Table {
	twin := t.set.NewTable()
	if twin == nil {
		return nil
	}
	twin.first = t.first
	for open := t.first.open; open != 0; open &= open - 1 {
		t.first.files[bits.TrailingZeros64(open)].Hold()
	}
	for fd := t.Next(groupSize); fd >= 0; fd = t.Next(fd + 1) {
		if twin.Set(fd, t.Get(fd), t.CloseOnExec(fd)) != 0 {
			twin.Release()
			return nil
		}
	}
	return twin
}

// Hold records one more user of t, and returns it.
func (t *Table) Hold() *Table {
	t.users++
	return t
}

// Shared reports whether t has several users.
func (t *Table) Shared() bool { return t.users > 1 }

// Release records one user fewer of t, which may be nil. The last closes every descriptor.
func (t *Table) Release() {
	if t == nil {
		return
	}
	t.users--
	if t.users > 0 {
		return
	}
	h := t.set.Heap
	for fd := t.Next(0); fd >= 0; fd = t.Next(fd + 1) {
		t.Close(fd)
	}
	if t.more != nil {
		for _, g := range t.more[:t.groups] {
			if g != nil {
				heap.Free(h, g)
			}
		}
		heap.Free(h, t.more)
	}
	heap.Free(h, t)
}

// DescribeTable describes a pointer to a table. One that is read is held.
func (s *Set) DescribeTable(c *state.Codec, p **Table) {
	if state.Shared(c, p) {
		(*p).describe(c, s)
	}
	c.Check(*p != nil)
	if c.Reading && *p != nil {
		(*p).Hold()
	}
}

func (t *Table) describe(c *state.Codec, s *Set) {
	t.set, t.groups = s, max(t.groups, 1)
	state.Ints(c, &t.ID)
	for fd := t.Next(0); c.Flag(fd >= 0); fd = t.Next(fd + 1) {
		f := t.Get(fd)
		closeOnExec := f != nil && t.CloseOnExec(fd)
		state.Ints(c, &fd)
		c.Flags(&closeOnExec)
		s.Refer(c, &f)
		if !c.Check(f != nil && uint32(fd) < MaxDescriptors && (!c.Reading || t.Get(fd) == nil)) {
			return
		}
		if c.Reading {
			c.Got(t.Set(fd, f, closeOnExec) == 0)
		}
	}
}
