// Package wait has the two things that a task can wait for: news of an object,
// and a time. It imports abi, arch, index, list and state.
package wait

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
)

// A Waker is told that what it waits for may have come. It must tolerate being
// woken for nothing, and may end no watch but the one that woke it.
type Waker interface{ Wake() }

// A Queue is the watchers of one object. The zero Queue is empty.
type Queue struct{ watchers list.List[Watcher] }

// A Watcher is one Waker's place in at most one Queue.
type Watcher struct {
	node   list.Node[Watcher]
	waker  Waker
	events abi.Events
}

// Anything is every event.
const Anything = ^abi.Events(0)

// Watch makes w wake waker whenever q has one of the events.
func (w *Watcher) Watch(q *Queue, events abi.Events, waker Waker) {
	w.Stop()
	w.waker, w.events = waker, events|abi.PollError|abi.PollHangUp
	q.watchers.Add(&w.node, w)
}

// Stop ends w's watch, if it has one.
func (w *Watcher) Stop() { w.node.Leave() }

// Watching reports whether w is in a queue.
func (w *Watcher) Watching() bool { return w.node.In() }

// Watched reports whether q has a watcher.
func (q *Queue) Watched() bool { return q.watchers.First != nil }

// Notify wakes those who watch for any of the events.
func (q *Queue) Notify(events abi.Events) {
	for n := q.watchers.First; n != nil; {
		w := n.Member
		n = n.Next
		if w.events&events != 0 {
			w.waker.Wake()
		}
	}
}

// Wakers yields the waker of each watcher.
func (q *Queue) Wakers(yield func(Waker) bool) {
	for n := q.watchers.First; n != nil && yield(n.Member.waker); n = n.Next {
	}
}
