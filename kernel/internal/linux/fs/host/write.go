package host

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
)

// This file writes the files of an -out.

// MayWrite implements fs.Writer.
func (c *Client) MayWrite(n *fs.Node) abi.Errno {
	if e := c.Open(n); e != 0 {
		return e
	}
	return fileOf(n).denied
}

// Ready implements fs.Writer.
func (c *Client) Ready(n *fs.Node, off, end fs.Offset) abi.Errno {
	if e := c.MayWrite(n); e != 0 {
		return e
	}
	if e := c.TakeError(n); e != 0 {
		return e
	}
	// A unit that is on its way would arrive without the change.
	for r := c.readOf(n, off, end); r != nil; r = c.readOf(n, off, end) {
		if c.wait(r, n) == abi.Wait {
			return abi.Wait
		}
	}
	// Otherwise one long write would fill the link, and keep the lock until the host had taken it all.
	if c.unsettled >= fs.WriteWindow && c.Caller.CanWait() {
		return c.barrier(n, forWindow)
	}
	return 0
}

func (c *Client) readOf(n *fs.Node, off, end fs.Offset) *request {
	for r := range c.requests.All {
		if unit := fs.Offset(r.args.Offset); r.Kind == relay.Read && r.volume == n.Volume && r.Ino == n.Ino && unit < end && off < unit+fs.UnitSize {
			return r
		}
	}
	return nil
}

// What a barrier is for. The answer to one must not be taken for that to a later one.
const (
	forWindow = iota
	forConfirm
)

func (c *Client) barrier(n *fs.Node, purpose uint64) abi.Errno {
	q := request{Question: fs.Question{Kind: relay.Barrier, Ino: n.Ino, Detail: purpose}, volume: n.Volume}
	if c.Caller == nil || c.Caller.Answer.To != q.Question {
		c.unsettled = min(c.unsettled, 1)
	}
	return c.ask(&q, nil, nil)
}

// Write implements fs.Writer.
func (c *Client) Write(n *fs.Node, off fs.Offset, data []byte) {
	c.post(n, relay.Write, relay.FileArgs{Offset: uint64(off)}, data)
}

// Truncate implements fs.Writer.
func (c *Client) Truncate(n *fs.Node, size fs.Offset) {
	c.post(n, relay.Truncate, relay.FileArgs{Size: uint64(size)}, nil)
}

func (c *Client) post(n *fs.Node, kind relay.Kind, args relay.FileArgs, data []byte) {
	v, origin := n.Volume, &n.Inode().Origin
	args.File, args.Known, args.Edit = origin.ID, origin.Version, c.NextSequence()
	if caller := c.Caller; caller != nil && caller.Confirms == n && (c.Link.LowSpace || caller.FirstWrite != 0) {
		args.Flags = relay.Awaited
		if caller.FirstWrite == 0 {
			caller.FirstWrite = args.Edit
		}
	}
	// Without memory for this, the version is taken for one that the host has changed.
	if v.Inodes.Reserve(1) {
		v.Edit(n.Ino).Origin.Version = relay.Version{Edit: args.Edit}
	}
	c.unsettled += max(1, len(data))
	path := v.OriginPath(&c.paths[0], n.Ino, nil) // for the message, should it fail
	if path == nil {
		path = noPath[:]
	}
	c.Link.Post(kind, 0, 0, heap.Bytes(&args), path, data)
}

// TakeError implements fs.Writer.
func (c *Client) TakeError(n *fs.Node) (e abi.Errno) {
	if f := fileOf(n); f != nil {
		e, f.failure = f.failure, 0
	}
	return e
}

// Confirm implements fs.Writer.
func (c *Client) Confirm(n *fs.Node) abi.Errno {
	if c.Caller == nil || c.Caller.FirstWrite == 0 {
		return 0
	}
	e := c.barrier(n, forConfirm)
	if e != abi.Wait {
		e = e.Or(failureSince(fileOf(n), c.Caller))
		c.Caller.FirstWrite = 0
	}
	return e
}

// confirmed ends a Barrier. Each caller whose own write has failed is given that error
// at once, so that a snapshot which is taken before it runs has the error too.
func (c *Client) confirmed(r *request) {
	n := r.volume.Held(r.Ino)
	for waker := range r.waiters.Wakers {
		caller := waker.(*fs.Caller)
		caller.Answer.To, caller.Answer.Errno = r.Question, 0
		if n != nil && r.Detail == forConfirm {
			caller.Answer.Errno = failureSince(fileOf(n), caller)
		}
	}
	c.free(r)
}

// failureSince takes the error of a write to f, if the caller's own may have been that one.
func failureSince(f *file, caller *fs.Caller) abi.Errno {
	if f == nil || f.lostAt < caller.FirstWrite {
		return 0
	}
	f.failure = 0
	return f.lastLoss
}

// noteLost may be called in the middle of a call.
func (c *Client) noteLost(h relay.Header, payload []byte) {
	a, _ := attributes(payload)
	if f := c.files.Find(fileKey(a.ID)); f != nil {
		e := abi.Errno(h.ID &^ relay.WasAwaited)
		f.failure, f.lastLoss, f.lostAt = e, e, fs.Sequence(h.Value)
	}
	c.lostWrite = c.lostWrite || h.ID&relay.WasAwaited == 0
	if last := c.deferred.Last; last != nil && last.Member.Kind == relay.Lost && last.Member.attributes.ID == a.ID {
		last.Member.attributes = a
	} else if r := heap.New[request](c.Heap); r != nil {
		r.Kind, r.volume, r.attributes = relay.Lost, c.Main, a
		c.deferred.Add(&r.node, r)
	}
	c.Link.Used = true // which brings the CPU to Poll after its call
}

// Describe describes what a checkpoint must keep: that the run may no longer end in success.
func (c *Client) Describe(codec *state.Codec) {
	const firstWithLostWrites = 4
	if codec.Version >= firstWithLostWrites {
		codec.Flags(&c.lostWrite)
	}
	if codec.Reading && c.lostWrite {
		var args relay.FileArgs
		c.Link.Post(relay.LostEarlier, 0, 0, heap.Bytes(&args), noPath[:], nil)
	}
}

// dropLostBytes takes out of the volume what the host has refused.
func (c *Client) dropLostBytes(r *request) {
	if ino := identified(r.volume, fs.Out, &r.attributes); r.volume.WritesThrough(ino) {
		takeSize(r.volume, ino, &r.attributes)
	}
}

// Sync implements fs.Writer.
func (c *Client) Sync(n *fs.Node) (e abi.Errno) {
	switch i := n.Inode(); {
	case i.Mode.IsRegular():
		e = c.Open(n)
	case i.Is(fs.Lost):
		e = c.lost(n.Volume, n.Ino)
	case i.Links == 0:
		return 0
	}
	if e == 0 {
		q := question(n.Volume, relay.Sync, n.Ino)
		e = c.ask(&q, nil, nil)
	}
	if e == abi.Wait {
		return e
	}
	return c.TakeError(n).Or(e)
}

// SyncAll implements fs.Writer.
func (c *Client) SyncAll(v *fs.Volume) abi.Errno {
	q := question(v, relay.SyncAll, 0)
	e := c.ask(&q, nil, nil)
	for f := range c.files.All {
		e = e.Or(f.failure)
	}
	return e
}

// Capacity implements fs.Writer.
func (c *Client) Capacity(v *fs.Volume, ino fs.Ino) (relay.Capacity, abi.Errno) {
	if v.Inode(ino).Is(fs.Lost) {
		return relay.Capacity{}, c.lost(v, ino)
	}
	// A link cannot be opened, and lies on the disk of its directory.
	if i := v.Inode(ino); i.Mode.Type() == abi.ModeLink {
		ino = i.Parent
	}
	q := question(v, relay.Room, ino)
	e := c.ask(&q, nil, nil)
	if c.Caller.CanWait() {
		return c.Caller.Answer.Capacity, e
	}
	return c.capacity, e
}

func (c *Client) gotCapacity(r *request, answer []byte) {
	copy(heap.Bytes(&c.capacity), answer)
	for waker := range r.waiters.Wakers {
		waker.(*fs.Caller).Answer.Capacity = c.capacity
	}
}

// Settle waits until no change of names is under way, so that a snapshot has each either
// whole or not at all. With writes, it also waits until any of those that will fail has. No task has a CPU.
func (c *Client) Settle(writes bool) {
	c.Poll()
	c.Link.PollUntil(func() bool { return c.changing == nil })
	if writes && c.unsettled > 0 {
		c.unsettled = 0
		var args relay.FileArgs
		c.Link.Ask(relay.Barrier, 0, heap.Bytes(&args), noPath[:], nil)
	}
	c.Poll()
}
