// Package host backs files with the host's: those of a -dir, which are only read, and
// those of an -out, which are written through.
//
// A question goes to the host as a request (this file), and its task parks. The answer is
// put into the volume when it comes, and the task then makes its call again, which now
// finds in memory what it needs. Names and attributes are in lookup.go, bytes in read.go
// and write.go, changes of names in change.go, and what follows a rollback in reconnect.go.
//
// It imports relay, abi, fs, heap, ordmap and wait.
package host

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/wait"
)

// A Client is the kernel's end of the host's files, for every volume of a run. It must not move.
type Client struct {
	*fs.Manager
	// Main is the volume that writes through.
	Main *fs.Volume
	// WantsCheckpoint says that a task waits for one; see mustOutlive.
	WantsCheckpoint bool

	requests list.List[request] // that the host has yet to answer, oldest first
	deferred list.List[request] // whose answers came in the middle of a call
	batch    batch

	changing  *request   // the one change of names that is under way, or nil
	changes   uint64     // how many have begun or ended
	unlocked  wait.Queue // told when one may begin
	unsettled int        // bytes, or at least 1, that have been sent since the last Barrier

	// lostWrite says that one has failed, and that no program was sure to learn of it.
	lostWrite bool

	files index.Tree[file]
	idle  list.List[file] // least recently used first
	idles int

	// What the latest answers have said, for a caller that has waited in place.
	lastChanged fs.Ino
	capacity    relay.Capacity

	paths [2]fs.PathRoom
}

// Attach makes c the backing of m's files.
func (c *Client) Attach(m *fs.Manager) {
	c.Manager = m
	m.Backings[fs.Lower], m.Backings[fs.Out], m.Writer = c, c, c
}

// Close ends a run whose volumes have all been closed.
func (c *Client) Close() {
	for _, l := range [...]*list.List[request]{&c.requests, &c.deferred} {
		for r := range l.All {
			c.free(r)
		}
	}
	for f := range c.files.All {
		f.forget()
	}
}

// Expecting reports whether an answer is sure to come.
func (c *Client) Expecting() bool { return c.requests.First != nil || c.deferred.First != nil }

// A request is a question that has been put to the host.
type request struct {
	fs.Question
	volume *fs.Volume // nil once that has closed
	name   *heap.Text // in the directory Ino, or nil if it is about Ino itself
	args   relay.FileArgs
	change fs.Change

	tag        uint32
	sequence   fs.Sequence // when it was sent
	changes    uint64      // likewise
	generation fs.Sequence // of its volume, when it was first sent
	batched    bool
	waiters    wait.Queue // of fs.Callers

	// Of an answer that has been deferred.
	errno      abi.Errno
	attributes relay.Attributes

	node list.Node[request]
}

// again is what a request ends with if its answer cannot be used, so that it is asked anew.
const again abi.Errno = 0

// raced reports whether the path of a request may have been a moment old, by a change of names.
func (c *Client) raced(r *request) bool {
	return !r.volume.Branch && (r.changes != c.changes || c.changing != nil)
}

// question returns a request about a file, with what the volume knows of that.
func question(v *fs.Volume, kind relay.Kind, ino fs.Ino) request {
	r := request{Question: fs.Question{Kind: kind, Ino: ino}, volume: v}
	if i := v.Inode(ino); i != nil {
		r.args.File, r.args.Known = expectedID(i), i.Origin.Version
	}
	return r
}

// expectedID is zero for a directory of a -dir, whose names are whatever its path has when they are first used.
func expectedID(i *fs.Inode) relay.FileID {
	if i.Mode.IsDir() && (i.Source != fs.Out || i.Is(fs.Shown)) {
		return relay.FileID{}
	}
	return i.Origin.ID
}

// leavesNoTrace reports whether only the one who has asked a kind of question learns its answer.
func leavesNoTrace(kind relay.Kind) bool {
	return kind == relay.Sync || kind == relay.SyncAll || kind == relay.Barrier || kind == relay.Room || kind == relay.Flush
}

// ask sends a question, unless it is under way or has just been answered, and waits for it. name may be
// empty. n, if not nil, is a node that the caller's next try must find still open.
func (c *Client) ask(q *request, name []byte, n *fs.Node) abi.Errno {
	caller := c.Caller
	if caller != nil && caller.Answer.To == q.Question {
		caller.Answer.To = fs.Question{}
		return caller.Answer.Errno
	}
	r, e := c.start(q, name)
	if e != 0 {
		return e
	}
	return c.wait(r, n)
}

// Drain waits until the user has been given all the output so far. It parks a task of v as a question about a file does.
func (c *Client) Drain(v *fs.Volume) abi.Errno {
	q := question(v, relay.Flush, 0)
	return c.ask(&q, nil, nil)
}

// start returns the request that asks q.
func (c *Client) start(q *request, name []byte) (*request, abi.Errno) {
	for r := range c.requests.All {
		if r.Question == q.Question && r.volume == q.volume && r.name.Is(name) && !leavesNoTrace(r.Kind) {
			return r, 0
		}
	}
	r := heap.New[request](c.Heap)
	if r == nil {
		return nil, abi.ENOMEM
	}
	*r = *q
	r.generation = r.volume.Generation
	r.change.Hold()
	c.requests.Add(&r.node, r)
	var e abi.Errno
	if len(name) > 0 {
		r.name = c.Heap.NewText(name)
	}
	if len(name) > 0 && r.name == nil {
		e = abi.ENOMEM
	} else {
		e = c.send(r)
	}
	if e != 0 {
		c.free(r)
		return nil, e
	}
	return r, 0
}

var noPath = [...]byte{0}

func (c *Client) send(r *request) abi.Errno {
	v, path := r.volume, noPath[:]
	if !c.Link.HasHost() {
		return abi.EIO
	}
	if r.Ino != 0 {
		path = v.OriginPath(&c.paths[0], r.Ino, r.name.Bytes())
	}
	// A file that the host holds needs no path, and may have none left.
	if n := v.Held(r.Ino); path == nil && n != nil && n.Handle != nil {
		path = noPath[:]
	}
	data, ok := c.dataOf(r)
	if path == nil || !ok {
		return abi.ENAMETOOLONG
	}
	r.tag, r.sequence, r.changes = c.Link.NewTag(), c.Sequence(), c.changes
	c.Link.Post(r.Kind, r.tag, 0, heap.Bytes(&r.args), path, data)
	c.Link.Push()
	return 0
}

// wait parks the caller until r has been answered, or if that cannot be, holds up the machine.
func (c *Client) wait(r *request, n *fs.Node) abi.Errno {
	caller := c.Caller
	if caller.CanWait() && !(r.Kind == relay.Read && c.MayEvictSoon()) && (n == nil || caller.Keep(n)) {
		caller.Watcher.Watch(&r.waiters, wait.Anything, caller)
		return abi.Wait
	}
	for {
		answer, e := c.Link.Await(r.tag)
		if e, done := c.complete(r, answer, e); done {
			return e
		}
	}
}

// Handle implements link.Listener. In the middle of a call no volume may change. So an answer that can
// be had again is then dropped, and any other is kept for Poll.
func (c *Client) Handle(h relay.Header, payload []byte) {
	if h.Kind == relay.Lost {
		c.noteLost(h, payload)
		return
	}
	var r *request
	for at := c.requests.First; at != nil && r == nil; at = at.Next {
		if at.Member.tag == h.ID {
			r = at.Member
		}
	}
	switch e := abi.Errno(h.Value); {
	case r == nil:
	case !c.Link.Awaiting():
		c.Poll()
		c.complete(r, payload, e)
	case r == c.changing:
		r.errno = e
		copy(heap.Bytes(&r.attributes), payload)
		r.node.Leave()
		c.deferred.Add(&r.node, r)
		c.Link.Used = true // which brings the CPU to Poll after its call
	case leavesNoTrace(r.Kind):
		c.complete(r, payload, e)
	default:
		c.finish(r, again)
	}
}

// Poll acts on the answers that have been deferred. No call is under way.
func (c *Client) Poll() {
	for c.deferred.First != nil {
		r := c.deferred.Front()
		c.complete(r, heap.Bytes(&r.attributes), r.errno)
	}
}

// complete puts an answer into the volume, and reports whether that has ended r.
func (c *Client) complete(r *request, answer []byte, e abi.Errno) (_ abi.Errno, done bool) {
	switch {
	case r.volume == nil:
	case r == c.changing:
		e = c.changed(r, answer, e)
	case r.Kind == relay.List && r.generation != r.volume.Generation:
		e = again
	case e == abi.ESTALE && r.Kind != relay.Read && c.raced(r):
		e = abi.Wait // even a caller that has waited in place starts again, so that the change can end
	case e == abi.ESTALE && r.Kind != relay.Read && !leavesNoTrace(r.Kind):
		e = c.notThere(r)
	case r.Kind == relay.Stat && r.name != nil:
		e = c.lookedUp(r, answer, e)
	case r.Kind == relay.Stat:
		e = c.described(r, answer, e)
	case r.Kind == relay.List && e == 0 && len(answer) > 0:
		if e = c.listedSome(r, answer); e == 0 {
			e = c.send(r)
		}
		if e == 0 {
			return 0, false
		}
	case r.Kind == relay.List && e == 0:
		e = c.listed(r)
	case r.Kind == relay.Open:
		e = c.opened(r, answer, e)
	case r.Kind == relay.Read:
		e = c.fetched(r, answer, e)
	case r.Kind == relay.Room:
		c.gotCapacity(r, answer)
	case r.Kind == relay.Barrier:
		c.confirmed(r)
		return 0, true
	case r.Kind == relay.Lost:
		c.dropLostBytes(r)
	}
	c.finish(r, e)
	return e, true
}

// finish wakes those who wait for r, and frees it.
func (c *Client) finish(r *request, e abi.Errno) {
	for waker := range r.waiters.Wakers {
		if answer := &waker.(*fs.Caller).Answer; r != c.changing && e != abi.Wait && (e != 0 || leavesNoTrace(r.Kind)) {
			answer.To, answer.Errno = r.Question, e
		}
	}
	if r.batched {
		c.batch.end(e)
	}
	c.free(r)
}

func (c *Client) free(r *request) {
	// Those who have waited for the lock go first, or one task could keep it for ever.
	if r == c.changing {
		c.changing = nil
		c.changes++
		c.unlocked.Notify(wait.Anything)
	}
	r.waiters.Notify(wait.Anything)
	r.node.Leave()
	r.name.Release(c.Heap)
	r.change.Release(c.Heap)
	heap.Free(c.Heap, r)
}

// Forget implements fs.Backing.
func (c *Client) Forget(v *fs.Volume) {
	for _, l := range [...]*list.List[request]{&c.requests, &c.deferred} {
		for r := range l.All {
			if r.volume == v {
				r.volume = nil
			}
		}
	}
	if c.Main == v {
		c.Main = nil
	}
}

// A batch is requests that travel together, and that no task waits for.
type batch struct {
	pending int
	failure abi.Errno // ENOMEM, if any has ended with that
}

func (b *batch) end(e abi.Errno) {
	b.pending--
	if e == abi.ENOMEM {
		b.failure = e
	}
}

// addToBatch starts q. No call is under way.
func (c *Client) addToBatch(q *request) abi.Errno {
	const most = 64
	r, e := c.start(q, nil)
	if e == 0 && !r.batched {
		r.batched = true
		c.batch.pending++
	}
	c.Link.PollUntil(func() bool { return c.batch.pending < most })
	return e
}

// endBatch waits for all the answers.
func (c *Client) endBatch() (e abi.Errno) {
	c.Link.PollUntil(func() bool { return c.batch.pending == 0 })
	e, c.batch.failure = c.batch.failure, 0
	return e
}

// attributes splits an answer that starts with some.
func attributes(answer []byte) (a relay.Attributes, rest []byte) {
	rest = answer[copy(heap.Bytes(&a), answer):]
	return a, rest
}
