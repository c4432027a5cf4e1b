// Package event has the files that exist to be waited on: epoll, eventfd, timerfd
// and inotify. It imports abi, file, fs, heap, index, list, state, vm and wait.
package event

import (
	"pathcopy/internal/bare/index"
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/wait"
)

// These bound the chains of epoll files that watch each other.
const (
	maxNesting = 5
	maxPaths   = 500 // through any one link
)

// An Epoll is a set of files to watch. Each puts itself on a list when it has
// news, so a wait costs only what is ready.
type Epoll struct {
	file.Inert
	heap     *heap.Heap
	items    index.Tree[item] // by file and descriptor
	ready    list.List[item]  // those that may have events
	watchers wait.Queue
	nested   int // how many items are epoll files
}

type item struct {
	epoll *Epoll
	file  *file.File // not held: the item goes when the file does
	fd    abi.FD
	abi.EpollEvent
	spent bool // it has EPOLLONESHOT, and its event has been delivered

	inIndex       index.Node[item]
	inReady       list.Node[item]
	news, closing wait.Watcher
}

// NewEpoll makes f an epoll file, and reports whether there was memory for that.
func NewEpoll(f *file.File) bool {
	e := heap.New[Epoll](f.Heap())
	if e != nil {
		e.heap, f.Object = f.Heap(), e
	}
	return e != nil
}

// Kind implements file.Object.
func (*Epoll) Kind() file.Kind { return file.KindEpoll }

// Watchers implements file.Object.
func (e *Epoll) Watchers() *wait.Queue { return &e.watchers }

// Close implements file.Object.
func (e *Epoll) Close(*file.File) {
	for it := range e.items.All {
		it.remove()
	}
	heap.Free(e.heap, e)
}

// Events implements file.Object.
func (e *Epoll) Events(*file.File, abi.Events) abi.Events {
	for it := range e.ready.All {
		if it.events() != 0 {
			return abi.PollIn
		}
		it.inReady.Leave()
	}
	return 0
}

func (it *item) events() abi.Events {
	return it.file.Object.Events(it.file, wait.Anything) & (abi.Events(it.Events) | abi.PollError | abi.PollHangUp)
}

// Wake implements wait.Waker.
func (it *item) Wake() {
	if it.spent {
		return
	}
	if !it.inReady.In() {
		it.epoll.ready.Add(&it.inReady, it)
	}
	it.epoll.watchers.Notify(abi.PollIn)
}

// A closeWaker removes an item when its file is closed.
type closeWaker item

func (w *closeWaker) Wake() { (*item)(w).remove() }

func (it *item) remove() {
	if it.file.Object.Kind() == file.KindEpoll {
		it.epoll.nested--
	}
	it.news.Stop()
	it.closing.Stop()
	it.inReady.Leave()
	it.inIndex.Leave()
	heap.Free(it.epoll.heap, it)
}

func keyOf(f *file.File, fd abi.FD) index.Key {
	return index.Key{Major: uint64(f.ID), Minor: uint64(fd)}
}

// Control is epoll_ctl.
func (e *Epoll) Control(operation int32, f *file.File, fd abi.FD, event abi.EpollEvent) abi.Errno {
	it := e.items.Find(keyOf(f, fd))
	switch {
	case operation < abi.EpollAdd || operation > abi.EpollModify:
		return abi.EINVAL
	case operation == abi.EpollAdd && it != nil:
		return abi.EEXIST
	case operation == abi.EpollAdd && e.loopsWith(f):
		return abi.ELOOP
	case operation == abi.EpollAdd:
		if it = heap.New[item](e.heap); it == nil {
			return abi.ENOMEM
		}
		it.file, it.fd = f, fd
		e.add(it)
	case it == nil:
		return abi.ENOENT
	case operation == abi.EpollDelete:
		it.remove()
		return 0
	case (it.Events|event.Events)&abi.EpollExclusive != 0:
		return abi.EINVAL
	}
	it.EpollEvent, it.spent = event, false
	it.watch()
	if it.events() != 0 {
		it.Wake()
	}
	return 0
}

func (e *Epoll) add(it *item) {
	it.epoll = e
	if it.file.Object.Kind() == file.KindEpoll {
		e.nested++
	}
	e.items.Add(&it.inIndex, it, keyOf(it.file, it.fd))
	it.closing.Watch(&it.file.Closing, wait.Anything, (*closeWaker)(it))
}

func (it *item) watch() { it.news.Watch(it.file.Object.Watchers(), abi.Events(it.Events), it) }

// loopsWith reports whether watching f would make e watch itself, make too long a
// chain, or let one event come by too many ways.
func (e *Epoll) loopsWith(f *file.File) bool {
	inner, ok := f.Object.(*Epoll)
	var up, down int
	return ok && (e.above(&up)+inner.below(e, &down) > maxNesting || up*down > maxPaths)
}

// above returns the length of the longest chain that ends at e, and counts the chains.
func (e *Epoll) above(paths *int) (n int) {
	*paths++
	for waker := range e.watchers.Wakers {
		if it, ok := waker.(*item); ok && *paths <= maxPaths {
			n = max(n, it.epoll.above(paths))
		}
	}
	return n + 1
}

// below is the same for those that start at e. One that reaches outer is too long.
func (e *Epoll) below(outer *Epoll, paths *int) (n int) {
	*paths++
	if e == outer {
		return maxNesting
	}
	for next := e.items.First(); next != nil && e.nested > 0 && *paths <= maxPaths; next = next.Next() {
		if inner, ok := next.Member.file.Object.(*Epoll); ok {
			n = max(n, inner.below(outer, paths))
		}
	}
	return n + 1
}

// Collect calls deliver with up to most events, and returns how many it took.
func (e *Epoll) Collect(most int, deliver func(abi.EpollEvent) bool) (count int) {
	for last, more := e.ready.Last, true; more && count < most && e.ready.First != nil; {
		it := e.ready.Front()
		more = &it.inReady != last
		it.inReady.Leave()
		events := it.events()
		if events == 0 {
			continue
		}
		if !deliver(abi.EpollEvent{Events: uint32(events), Data: it.Data}) {
			it.Wake()
			break
		}
		count++
		switch {
		case it.Events&abi.EpollOneShot != 0:
			it.spent = true
			it.inReady.Leave()
		case it.Events&abi.EpollEdge == 0 && !it.inReady.In():
			e.ready.Add(&it.inReady, it)
		}
	}
	return count
}

// DescribeEpoll describes the object of f.
func DescribeEpoll(c *state.Codec, files *file.Set, f *file.File) {
	if c.Reading && !c.Got(NewEpoll(f)) {
		return
	}
	e := f.Object.(*Epoll)
	if !c.Reading {
		for it := range e.items.All {
			c.Flag(true)
			it.describe(c, files, e)
		}
	}
	for c.Flag(false) {
		if it := heap.New[item](c.Heap); c.Got(it != nil) {
			it.describe(c, files, e)
		}
	}
}

func (it *item) describe(c *state.Codec, files *file.Set, e *Epoll) {
	files.Refer(c, &it.file)
	state.Ints(c, &it.fd)
	state.Ints(c, &it.Events)
	c.Bytes(it.Data[:])
	c.Flags(&it.spent)
	ready := c.Flag(it.inReady.In())
	if c.Reading && c.Check(it.file != nil && it.file.Object.Watchers() != nil && !e.loopsWith(it.file)) {
		e.add(it)
		// More may be ready than was recorded: a stream may now have input from the
		// host, and a connection may now be reset.
		it.watch()
		if ready || it.file.Object.Kind() == file.KindStream {
			it.Wake()
		}
	} else if c.Reading {
		heap.Free(c.Heap, it)
	}
}
