// Package file is open files, the one interface behind them, and tables of
// descriptors. It imports abi, fs, heap, list, state, vm and wait.
package file

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
	"pathcopy/mmu"
)

// An Object is what a file reads and writes. None of its methods waits: one that
// would returns EAGAIN, and its caller watches for an event.
type Object interface {
	Kind() Kind

	// Read and Write move what they can. Bytes that have moved count, whatever the error.
	Read(*File, *vm.Transfer) abi.Errno
	Write(*File, *vm.Transfer) abi.Errno

	// Events returns those that hold now. An object that takes input from the host on
	// demand does so only if PollIn is wanted.
	Events(f *File, wanted abi.Events) abi.Events
	// Watchers is told when they change. It is nil for an object that is always ready.
	Watchers() *wait.Queue
	// Waiting returns how many bytes could be read now.
	Waiting(*File) (int, abi.Errno)

	// Close is called once for each file, when its last user has gone.
	Close(*File)
}

// A Kind names a type of Object. The values stand in checkpoints.
type Kind uint8

// The kinds.
const (
	KindStored Kind = iota // a regular file, a directory, or anything opened with O_PATH
	KindDevice
	KindStream
	KindPipe
	KindSocket
	KindEpoll
	KindCounter
	KindTimer
	KindSignals
	KindInotify
)

// A File is an open file, which dup and fork share between descriptors.
type File struct {
	state.Mark
	Object Object
	Node   *fs.Node // nil if it was not opened by a path
	Flags  abi.OpenFlags
	Offset fs.Offset
	ID     fs.Owner // of its locks
	Inode  fs.Owner // what tells it from others if it has no Node; both ends of a pipe have one

	// Closing is told when the file is about to go.
	Closing wait.Queue

	owner Owner
	async wait.Watcher
	set   *Set
	users int
	read  bool // from a stream; such files come first in their set
	inSet list.Node[File]
}

// A Set is all the files and tables of a system.
type Set struct {
	Heap      *heap.Heap
	Volume    *fs.Volume
	Objects   Describer
	Signaller Signaller

	lastID fs.Owner
	files  list.List[File]
	depth  int // of the files that are being described
}

// NewID returns a number that no file or table has had.
func (s *Set) NewID() fs.Owner {
	s.lastID++
	return s.lastID
}

// New returns a file with one user and no Object yet, or nil. It holds node, which may be nil.
func (s *Set) New(node *fs.Node, flags abi.OpenFlags) *File {
	f := heap.New[File](s.Heap)
	if f != nil {
		id := s.NewID()
		*f = File{Node: node.Hold(), Flags: flags, ID: id, Inode: id, set: s, users: 1}
		s.files.Add(&f.inSet, f)
		f.countWriter(+1)
	}
	return f
}

func (f *File) countWriter(change int) {
	if f.Node != nil && f.Writable() {
		f.Node.Writers += change
	}
}

// Hold records one more user of f, which may be nil, and returns it.
func (f *File) Hold() *File {
	if f != nil {
		f.users++
	}
	return f
}

// Release records one user fewer.
func (f *File) Release() {
	if f == nil {
		return
	}
	f.users--
	if f.users == 0 {
		f.close()
	}
}

func (f *File) close() {
	f.Closing.Notify(wait.Anything)
	f.async.Stop()
	f.SetOwner(Owner{})
	if f.Object != nil {
		f.Object.Close(f)
		f.Notify(f.closeEvent())
	}
	f.countWriter(-1)
	if f.Node != nil {
		f.Node.Unlock(f.ID)
		f.Node.Release()
	}
	f.inSet.Leave()
	heap.Free(f.set.Heap, f)
}

func (f *File) closeEvent() abi.InotifyMask {
	if f.Writable() {
		return abi.InCloseWrite
	}
	return abi.InCloseNoWrite
}

// Notify tells inotify of a use of f, if that was opened by a path and for more than its path.
func (f *File) Notify(event abi.InotifyMask) {
	if f.Node != nil && f.Flags&abi.PathOnly == 0 {
		f.set.Volume.Notify(f.Node.Ino, event)
	}
}

// Heap returns the heap that f and its object come from.
func (f *File) Heap() *heap.Heap { return f.set.Heap }

// Readable reports whether f was opened for reading.
func (f *File) Readable() bool { return f.mode()&1 != 0 }

// Writable reports whether f was opened for writing.
func (f *File) Writable() bool { return f.mode()&2 != 0 }

// mode has bit 0 for reading and bit 1 for writing.
func (f *File) mode() abi.OpenFlags {
	if f.Flags&abi.PathOnly != 0 {
		return 0
	}
	return (f.Flags + 1) & abi.AccessMode
}

// Seekable reports whether f has a position.
func (f *File) Seekable() bool { return f.Object.Kind() == KindStored || f.Object.Kind() == KindDevice }

// Regular returns f's node if it is an open regular file, or nil.
func (f *File) Regular() *fs.Node {
	if f.Object.Kind() != KindStored || f.Flags&abi.PathOnly != 0 || !f.set.Volume.Mode(f.Node.Ino).IsRegular() {
		return nil
	}
	return f.Node
}

// Stat describes f.
func (f *File) Stat() abi.Stat {
	v := f.set.Volume
	if f.Node != nil {
		return v.Stat(f.Node.Ino)
	}
	s := abi.Stat{
		Device: fs.NoDevice, Inode: uint64(f.Inode), Links: 1, Mode: 0o600, BlockSize: mmu.PageSize,
		UID: abi.UID(v.Link.Settings.UID), GID: abi.GID(v.Link.Settings.GID),
	}
	switch f.Object.Kind() {
	case KindPipe, KindStream:
		s.Mode |= abi.ModePipe
	case KindSocket:
		s.Mode = abi.ModeSocket | 0o777
	}
	return s
}

// A Describer describes the object of a file, whose other fields come first. One
// that is read becomes f.Object.
type Describer interface {
	DescribeObject(c *state.Codec, f *File, kind Kind)
}

// Refer describes a pointer to a file that is not counted as a user.
func (s *Set) Refer(c *state.Codec, p **File) {
	const deepest = 8 // an epoll file leads to the files that it watches
	if !state.Shared(c, p) {
		return
	}
	f := *p
	if c.Reading {
		f.set, f.Object, f.read = s, Stored{}, true
		s.files.Add(&f.inSet, f)
	}
	kind := f.Object.Kind()
	state.Ints(c, &f.Flags)
	state.Ints(c, &f.Offset)
	state.Ints(c, &f.ID, &f.Inode)
	s.Volume.DescribeNode(c, &f.Node)
	if c.Reading {
		f.countWriter(+1)
	}
	state.Ints(c, &kind)
	s.depth++
	if c.Check(s.depth <= deepest && f.Offset <= fs.MaxSize) {
		s.Objects.DescribeObject(c, f, kind)
	}
	s.depth--
	if c.Version >= 4 {
		f.describeAsync(c)
	}
}

// Describe describes a pointer to a file. One that is read is held.
func (s *Set) Describe(c *state.Codec, p **File) {
	s.Refer(c, p)
	if c.Reading {
		(*p).Hold()
	}
}

// DescribeRest comes after all that holds a file.
func (s *Set) DescribeRest(c *state.Codec) {
	state.Ints(c, &s.lastID)
	for f := range s.files.All {
		c.Check(f.users > 0 && f.ID <= s.lastID)
	}
}

// Close frees the files that a stream has mentioned, and that it did not get to
// give to anything. Whatever held the others has let go, or the run will report a leak.
func (s *Set) Close() {
	for s.files.First != nil && s.files.Front().read {
		s.files.Front().close()
	}
}
