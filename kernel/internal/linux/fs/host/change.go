package host

import (
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/wait"
)

// This file changes names and attributes below an -out. One change is under way at a time,
// so what fs has checked still holds when the host has answered.

// Change implements fs.Writer.
func (c *Client) Change(v *fs.Volume, change *fs.Change) abi.Errno {
	q, name := requestFor(v, change)
	removed := change.Replaced
	if change.Kind == fs.Remove {
		removed = change.File
	}
	if caller := c.Caller; caller != nil && (c.changing != nil || c.mustOutlive(v, removed)) {
		caller.Watcher.Watch(&c.unlocked, wait.Anything, caller)
		return abi.Wait
	}
	for _, ino := range [...]fs.Ino{change.From.Dir, change.To.Dir, change.File} {
		if i := v.Inode(ino); i != nil && i.Is(fs.Lost) {
			return c.lost(v, ino)
		}
	}
	if q.Kind == 0 {
		v.Apply(change)
		return 0
	}
	q.change, q.args.Edit = *change, c.NextSequence()
	q.Detail = uint64(q.args.Edit)
	r, e := c.start(&q, name)
	if e != 0 {
		return e
	}
	c.changing = r
	c.changes++
	if e = c.wait(r, nil); e == 0 {
		change.File = c.lastChanged
	}
	return e
}

// requestFor returns what the host must be asked, and about which name. Its Kind is 0 if nothing need be.
func requestFor(v *fs.Volume, change *fs.Change) (q request, name []byte) {
	removal := func(at fs.Name, ino fs.Ino) {
		q, name = question(v, relay.Remove, at.Dir), at.Text.Bytes()
		q.args.Mode = uint32(v.Mode(ino))
	}
	switch kind := change.Kind; {
	case kind == fs.Create && fs.Backable(change.New.Mode):
		q, name = question(v, relay.Create, change.To.Dir), change.To.Text.Bytes()
		q.args.Mode = uint32(change.New.Mode)
	case !v.WritesThrough(change.File) && v.WritesThrough(change.Replaced): // a FIFO or a socket takes its place
		removal(change.To, change.Replaced)
	case !v.WritesThrough(change.File) || v.Inode(change.File).Links == 0:
	case kind == fs.Remove:
		removal(change.From, change.File)
	case kind == fs.Rename:
		q, name = question(v, relay.Rename, change.From.Dir), change.From.Text.Bytes()
	case kind == fs.HardLink:
		q = question(v, relay.HardLink, change.File)
	case kind == fs.SetMode:
		q = question(v, relay.SetMode, change.File)
		q.args.Mode = uint32(change.New.Mode)
	case kind == fs.SetTimes:
		q = question(v, relay.SetTimes, change.File)
		q.args.Offset, q.args.Size = uint64(change.New.Accessed), uint64(change.New.Modified)
	}
	if q.Kind == relay.Rename || q.Kind == relay.HardLink {
		q.args.Target = expectedID(v.Inode(change.To.Dir))
	}
	return q, name
}

// dataOf returns what follows the path of a request, and reports whether that could be put together.
func (c *Client) dataOf(r *request) (data []byte, ok bool) {
	if to := r.change.To; r.Kind == relay.Rename || r.Kind == relay.HardLink {
		path := r.volume.OriginPath(&c.paths[1], to.Dir, to.Text.Bytes())
		return path[:max(0, len(path)-1)], path != nil
	}
	return r.change.New.Target.Bytes(), true
}

// changed makes in the volume what the host has made, and gives the outcome to the task that waits for it.
func (c *Client) changed(r *request, answer []byte, e abi.Errno) abi.Errno {
	v, change := r.volume, &r.change
	if e == 0 && change.Kind == fs.Create {
		a, _ := attributes(answer)
		i := &change.New
		i.Source, i.Number, i.Flags = fs.Out, numberOf(a.ID), fs.Listed|fs.Opened
		i.Origin = fs.Origin{ID: a.ID, Version: a.Version, Generation: v.Generation, Key: keyOf(fs.Out, a.ID)}
	}
	switch {
	case e == 0 && v.Applies(change) && v.Reserve():
		v.Apply(change)
	case e == abi.ESTALE && c.looksAgain(r):
		return e
	case e == 0 || e == abi.ESTALE || e == abi.ENOENT || e == abi.EEXIST:
		v.Generation = c.NextSequence() // the volume does not have what the host has
		if e == 0 && change.Kind == fs.Create {
			e = abi.ENOMEM
		}
	}
	if e == abi.ESTALE {
		c.stale(v, r.Ino, "has been moved or removed on the host")
	}
	c.lastChanged = change.File
	for waker := range r.waiters.Wakers {
		caller := waker.(*fs.Caller)
		caller.Answer.Changed, caller.Answer.Errno = max(change.File, fs.Root), e
		if e == 0 && change.Kind == fs.Create && change.New.Mode.IsRegular() {
			c.openAhead(v, change.File, caller)
		}
	}
	return e
}

// openAhead has the host open a file that it has just made, before another task can remove it.
// Without memory for that, the caller's own next try does it.
func (c *Client) openAhead(v *fs.Volume, ino fs.Ino, caller *fs.Caller) {
	n := v.Hold(ino)
	if n != nil && caller.Keep(n) {
		if _, e := c.hold(n); e == 0 {
			q := question(v, relay.Open, ino)
			q.args.Flags = relay.ForWriting
			c.start(&q, nil)
		}
	}
	n.Release()
}

// looksAgain follows a change for which the host has changed its directories itself. It reports whether
// the call is to start again and look up every name anew, which each does once.
func (c *Client) looksAgain(r *request) (some bool) {
	for waker := range r.waiters.Wakers {
		caller := waker.(*fs.Caller)
		some = !caller.LookedAgain
		caller.LookedAgain = true
	}
	if some {
		r.volume.Generation = c.NextSequence()
	}
	return some
}
