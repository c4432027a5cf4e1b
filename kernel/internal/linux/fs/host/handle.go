package host

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
)

// maxIdle is how many files of a -dir stay held after their last user. Every program opens the
// same few libraries, and would otherwise tell the host twice of each.
const maxIdle = 256

// A file is one that the host holds open, for as long as any system or snapshot has it open or mapped.
type file struct {
	client *Client
	id     relay.FileID
	users  int
	out    bool

	writable bool        // the host has opened it for writing, or tried to
	denied   abi.Errno   // why it would refuse every write
	failure  abi.Errno   // why a write failed, until a program has been told
	lastLoss abi.Errno   // why the latest did
	lostAt   fs.Sequence // and which that was

	checkpoints checkpoints

	inFiles index.Node[file]
	inIdle  list.Node[file]
}

func fileKey(id relay.FileID) index.Key { return index.Key{Major: id.Device, Minor: id.Inode} }

// fileOf returns what Open or Reopen has given n, or nil.
func fileOf(n *fs.Node) *file {
	f, _ := n.Handle.(*file)
	return f
}

// hold gives n the file that its inode names, and reports whether the host has yet to be told.
func (c *Client) hold(n *fs.Node) (fresh bool, e abi.Errno) {
	i, old := n.Inode(), fileOf(n)
	key := fileKey(i.Origin.ID)
	if old != nil && fileKey(old.id) == key {
		return false, 0
	}
	f := c.files.Find(key)
	if f == nil {
		if f = heap.New[file](c.Heap); f == nil {
			return false, abi.ENOMEM
		}
		f.client, f.id, fresh = c, i.Origin.ID, true
		c.files.Add(&f.inFiles, f, key)
	}
	if f.inIdle.In() {
		f.inIdle.Leave()
		c.idles--
	}
	f.users++
	f.out = f.out || i.Source == fs.Out
	n.Handle = f
	if old != nil {
		old.Release()
	}
	return fresh, 0
}

// Reopen implements fs.Backing.
func (c *Client) Reopen(n *fs.Node) abi.Errno {
	v, i := n.Volume, n.Inode()
	if i.Origin.ID == (relay.FileID{}) || i.Is(fs.Lost) || i.Source == fs.Lower && (!i.Is(fs.Opened) || i.Origin.Size == 0) {
		return 0
	}
	fresh, e := c.hold(n)
	if !fresh {
		return e
	}
	args := relay.FileArgs{File: i.Origin.ID, Known: i.Origin.Version}
	if i.Source == fs.Out {
		args.Flags = openFlags(v) | relay.Search
	}
	if path := v.OriginPath(&c.paths[0], n.Ino, nil); path != nil {
		c.Link.Post(relay.Open, 0, 0, heap.Bytes(&args), path, nil)
	}
	return 0
}

func openFlags(v *fs.Volume) relay.FileFlags {
	if v.Branch {
		return 0
	}
	return relay.ForWriting
}

// Release implements fs.Handle.
func (f *file) Release() {
	c := f.client
	f.users--
	switch {
	case f.users > 0:
	case f.out: // the host could not execute it, nor have its room back once it is removed
		f.forget()
	default:
		c.idle.Add(&f.inIdle, f)
		c.idles++
		if c.idles > maxIdle {
			c.idle.Front().forget()
		}
	}
}

func (f *file) forget() {
	c := f.client
	// Whoever opens it next must not take the answer to these for a sign that the host holds it.
	for r := range c.requests.All {
		if (r.Kind == relay.Open || r.Kind == relay.Read) && fileKey(r.args.File) == fileKey(f.id) {
			r.volume = nil
		}
	}
	args := relay.FileArgs{File: f.id}
	c.Link.Post(relay.Release, 0, 0, heap.Bytes(&args), noPath[:], nil)
	if f.inIdle.In() {
		f.inIdle.Leave()
		c.idles--
	}
	f.inFiles.Leave()
	heap.Free(c.Heap, f)
}

// checkpoints are those that have a file of an -out open, and would need it to resume.
type checkpoints uint8

const (
	onDisk checkpoints = 1 << iota
	beingWritten
)

func (f *file) setCheckpoints(to checkpoints) {
	was := f.checkpoints
	f.checkpoints = to
	switch {
	case was == 0 && to != 0:
		f.users++
	case was != 0 && to == 0:
		f.Release()
	}
}

// BeginCheckpoint notes which files the checkpoint that is being taken has open.
func (c *Client) BeginCheckpoint() {
	c.WantsCheckpoint = false
	for n := range c.Main.Nodes {
		if f := fileOf(n); f != nil && c.Main.WritesThrough(n.Ino) && n.Inode().Links > 0 && !n.KeepWhole {
			f.setCheckpoints(f.checkpoints | beingWritten)
		}
	}
}

// EndCheckpoint follows its writing. After a failure nothing is held back for the one before, as it might be for ever.
func (c *Client) EndCheckpoint(written bool) {
	for f := range c.files.All {
		if written && f.checkpoints&beingWritten != 0 {
			f.setCheckpoints(onDisk)
		} else {
			f.setCheckpoints(0)
		}
	}
	c.unlocked.Notify(abi.PollHangUp)
}

// mustOutlive reports whether a file may not lose its last name yet. gzip removes its input
// once it has closed it. Resumed from a checkpoint that has that open, it would fail to read
// it, and would then remove its output, which is the only copy. So a new checkpoint comes first,
// which has the file closed, or else has all its bytes.
func (c *Client) mustOutlive(v *fs.Volume, ino fs.Ino) bool {
	i := v.Inode(ino)
	if i == nil || i.Links > 1 || !i.Mode.IsRegular() {
		return false
	}
	if f := c.files.Find(fileKey(i.Origin.ID)); f == nil || f.checkpoints == 0 {
		return false
	}
	if n := v.Held(ino); n != nil {
		n.KeepWhole = true
	}
	c.WantsCheckpoint = true
	return true
}
