package event

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

const (
	maxQueued   = 16384 // events of one Inotify, as /proc/sys/fs/inotify/max_queued_events says
	headerSize  = 16    // of an event, and the unit to which its name is padded
	noWatch     = -1
	keptOptions = abi.InAllEvents | abi.InOneShot
)

// Watches are those of all the inotify files of a system. While there is none, its
// volume has no Notifier, and a change to a file costs nothing more.
type Watches struct {
	Volume *fs.Volume
	byFile index.Tree[watch] // by the file that is watched, and then by the watcher
}

// An Inotify is an inotify file: some watches, and a queue of their events.
type Inotify struct {
	file.Inert
	all     *Watches
	id      fs.Owner // its file's
	watches index.Tree[watch]
	last    abi.WatchID // the latest that was given out

	events     list.List[inotifyEvent]
	count      int
	overflowed bool // events have been lost after those; no more are queued until that has been read
	watchers   wait.Queue
}

// A watch does not keep its file alive. It ends when the file does.
type watch struct {
	inotify        *Inotify
	id             abi.WatchID
	ino            fs.Ino
	mask           abi.InotifyMask
	inAll, inOwner index.Node[watch]
}

type inotifyEvent struct {
	watch  abi.WatchID
	mask   abi.InotifyMask
	cookie uint32
	name   *heap.Text
	node   list.Node[inotifyEvent]
}

// NewInotify makes f an inotify file, and reports whether there was memory for that.
func NewInotify(f *file.File, all *Watches) bool {
	in := heap.New[Inotify](f.Heap())
	if in != nil {
		in.all, in.id, f.Object = all, f.ID, in
	}
	return in != nil
}

// Kind implements file.Object.
func (*Inotify) Kind() file.Kind { return file.KindInotify }

// Watchers implements file.Object.
func (in *Inotify) Watchers() *wait.Queue { return &in.watchers }

func (in *Inotify) heap() *heap.Heap { return in.all.Volume.Heap }

// Close implements file.Object.
func (in *Inotify) Close(*file.File) {
	for w := range in.watches.All {
		w.free()
	}
	for e := range in.events.All {
		in.drop(e)
	}
	heap.Free(in.heap(), in)
}

func watchKey(id abi.WatchID) index.Key { return index.Key{Minor: uint64(id)} }

func (in *Inotify) fileKey(ino fs.Ino) index.Key {
	return index.Key{Major: uint64(ino), Minor: uint64(in.id)}
}

// Add is inotify_add_watch.
func (in *Inotify) Add(ino fs.Ino, mask abi.InotifyMask) (abi.WatchID, abi.Errno) {
	const lastID = 1<<31 - 1
	w := in.all.byFile.Find(in.fileKey(ino))
	switch {
	case w == nil && in.last == lastID:
		return 0, abi.ENOSPC
	case w == nil:
		w = in.newWatch(in.last+1, ino)
		if w == nil {
			return 0, abi.ENOMEM
		}
		in.last++
	case mask&abi.InMaskCreate != 0:
		return 0, abi.EEXIST
	case mask&abi.InMaskAdd != 0:
		mask |= w.mask
	}
	w.mask = mask & keptOptions
	return w.id, 0
}

func (in *Inotify) newWatch(id abi.WatchID, ino fs.Ino) *watch {
	w := heap.New[watch](in.heap())
	if w != nil {
		w.inotify, w.id, w.ino = in, id, ino
		in.watches.Add(&w.inOwner, w, watchKey(id))
		in.all.byFile.Add(&w.inAll, w, in.fileKey(ino))
		in.all.Volume.Notifier = in.all
	}
	return w
}

// Remove is inotify_rm_watch.
func (in *Inotify) Remove(id abi.WatchID) abi.Errno {
	w := in.watches.Find(watchKey(id))
	if w == nil {
		return abi.EINVAL
	}
	w.end()
	return 0
}

func (w *watch) end() {
	w.inotify.queue(w.id, abi.InIgnored, 0, nil)
	w.free()
}

func (w *watch) free() {
	all := w.inotify.all
	w.inOwner.Leave()
	w.inAll.Leave()
	if all.byFile.First() == nil {
		all.Volume.Notifier = nil
	}
	heap.Free(all.Volume.Heap, w)
}

// Notify implements fs.Notifier.
func (all *Watches) Notify(ino fs.Ino, mask abi.InotifyMask, cookie uint32, name *heap.Text) {
	for n := all.byFile.Ceiling(index.Key{Major: uint64(ino)}); n != nil && n.Member.ino == ino; {
		w := n.Member
		n = n.Next()
		wanted := w.mask&mask&abi.InAllEvents != 0
		if wanted {
			w.inotify.queue(w.id, mask, cookie, name)
		}
		if wanted && w.mask&abi.InOneShot != 0 || mask&abi.InDeleteSelf != 0 {
			w.end()
		}
	}
}

// queue leaves out an event that is the same as the one before it. With no memory for it, the queue overflows.
func (in *Inotify) queue(id abi.WatchID, mask abi.InotifyMask, cookie uint32, name *heap.Text) {
	if n := in.events.Last; n != nil {
		if e := n.Member; e.watch == id && e.mask == mask && e.cookie == cookie && e.name.Is(name.Bytes()) {
			return
		}
	}
	var e *inotifyEvent
	if in.count < maxQueued && !in.overflowed {
		e = heap.New[inotifyEvent](in.heap())
	}
	if e != nil {
		e.watch, e.mask, e.cookie, e.name = id, mask, cookie, name.Hold()
		in.add(e)
	} else {
		in.overflowed = true
	}
	in.watchers.Notify(abi.PollIn)
}

func (in *Inotify) add(e *inotifyEvent) {
	in.events.Add(&e.node, e)
	in.count++
}

func (in *Inotify) drop(e *inotifyEvent) {
	e.node.Leave()
	in.count--
	e.name.Release(in.heap())
	heap.Free(in.heap(), e)
}

// nameSize includes the padding, of which there is at least a byte.
func (e *inotifyEvent) nameSize() int {
	if length := len(e.name.Bytes()); length > 0 {
		return (length/headerSize + 1) * headerSize
	}
	return 0
}

// put gives a reader the event, and reports whether that had room for it.
func (e *inotifyEvent) put(to *vm.Transfer) bool {
	var room [headerSize + abi.NameMax + 1]byte
	header := abi.InotifyEvent{Watch: e.watch, Mask: e.mask, Cookie: e.cookie, NameSize: uint32(e.nameSize())}
	record := room[:headerSize+e.nameSize()]
	if to.Left < int64(len(record)) {
		return false
	}
	copy(record, heap.Bytes(&header))
	copy(record[headerSize:], e.name.Bytes())
	n := to.Put(record)
	if n < len(record) {
		to.Abandon(n)
	}
	return n == len(record)
}

// Events implements file.Object.
func (in *Inotify) Events(*file.File, abi.Events) abi.Events {
	if in.count > 0 || in.overflowed {
		return abi.PollIn
	}
	return 0
}

// Waiting implements file.Object.
func (in *Inotify) Waiting(*file.File) (size int, _ abi.Errno) {
	for e := range in.events.All {
		size += headerSize + e.nameSize()
	}
	if in.overflowed {
		size += headerSize
	}
	return size, 0
}

// Read implements file.Object.
func (in *Inotify) Read(_ *file.File, to *vm.Transfer) abi.Errno {
	if in.count == 0 && !in.overflowed {
		return abi.EAGAIN
	}
	for in.count > 0 && in.events.Front().put(to) {
		in.drop(in.events.Front())
	}
	overflow := inotifyEvent{watch: noWatch, mask: abi.InOverflow}
	if in.count == 0 && in.overflowed && overflow.put(to) {
		in.overflowed = false
	}
	if to.Done == 0 {
		return abi.EINVAL
	}
	return 0
}

// DescribeInotify describes the object of f.
func DescribeInotify(c *state.Codec, all *Watches, f *file.File) {
	if c.Reading && !c.Got(NewInotify(f, all)) {
		return
	}
	in := f.Object.(*Inotify)
	state.Ints(c, &in.last)
	c.Check(in.last >= 0)
	for n := in.watches.First(); c.Flag(n != nil); {
		var w *watch
		var id abi.WatchID
		var ino fs.Ino
		if n != nil {
			w, id, ino, n = n.Member, n.Member.id, n.Member.ino, n.Next()
		}
		state.Ints(c, &id)
		state.Ints(c, &ino)
		if c.Reading && c.Check(id > 0 && id <= in.last && in.watches.Find(watchKey(id)) == nil) {
			w = in.newWatch(id, ino)
			c.Got(w != nil)
		}
		if c.OK() {
			state.Ints(c, &w.mask)
		}
	}
	state.List(c, &in.events, func(e *inotifyEvent) {
		state.Ints(c, &e.watch)
		state.Ints(c, &e.mask)
		state.Ints(c, &e.cookie)
		c.Text(&e.name)
		if c.Reading {
			in.add(e)
			c.Check(len(e.name.Bytes()) <= abi.NameMax)
		}
	})
	c.Flags(&in.overflowed)
}
