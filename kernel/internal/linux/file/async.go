package file

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/wait"
)

// This file has O_ASYNC, with which a file sends SIGIO to its owner.

// An Owner is who gets a file's SIGIO.
type Owner struct {
	abi.OwnerEx          // its PID is 0 if there is nobody
	RealUID, UID abi.UID // of the thread that named it, whose rights the signal has
}

// A Signaller connects the files of a system to its threads, processes and groups.
type Signaller interface {
	// AsyncWatchers returns the queue that is told of each event of an object that is worth
	// a signal, or nil if it has none. Its Watchers will not do: those may be woken for
	// nothing, and SIGIO kills by default.
	AsyncWatchers(Object) *wait.Queue
	// HoldOwner keeps a number from being given out again, and reports whether there was memory.
	HoldOwner(abi.PID) bool
	ReleaseOwner(abi.PID)
	SignalOwner(Owner)
}

// Owner returns who gets f's SIGIO.
func (f *File) Owner() Owner { return f.owner }

// SetOwner changes that, and reports whether there was memory.
func (f *File) SetOwner(to Owner) bool {
	if to.PID != 0 && !f.set.Signaller.HoldOwner(to.PID) {
		return false
	}
	if f.owner.PID != 0 {
		f.set.Signaller.ReleaseOwner(f.owner.PID)
	}
	f.owner = to
	return true
}

// SetAsync turns O_ASYNC on or off, and reports whether f's object supports it.
func (f *File) SetAsync(on bool) bool {
	queue := f.set.Signaller.AsyncWatchers(f.Object)
	if queue == nil {
		return false
	}
	f.Flags &^= abi.Async
	f.async.Stop()
	if !on {
		return true
	}
	var events abi.Events
	if f.Readable() {
		events |= abi.PollIn
	}
	if f.Writable() {
		events |= abi.PollOut
	}
	f.Flags |= abi.Async
	f.async.Watch(queue, events, (*asyncFile)(f))
	return true
}

type asyncFile File

func (f *asyncFile) Wake() {
	if f.owner.PID != 0 {
		f.set.Signaller.SignalOwner(f.owner)
	}
}

// describeAsync comes after f's object. The flag in f.Flags does not say whether f
// sends signals, since open keeps O_ASYNC and does not act on it, as in Linux.
func (f *File) describeAsync(c *state.Codec) {
	on, owner := c.Flag(f.async.Watching()), f.owner
	if c.Flag(owner != Owner{}) {
		state.Ints(c, &owner.Kind)
		state.Ints(c, &owner.PID)
		state.Ints(c, &owner.RealUID, &owner.UID)
	}
	if c.Reading && c.Check(owner.Kind <= abi.OwnerGroup && owner.PID >= 0) {
		c.Check(!on || f.SetAsync(true))
		c.Got(f.SetOwner(owner))
	}
}
