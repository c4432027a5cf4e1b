package fs

import (
	"pathcopy/internal/bare/list"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/heap"
)

// An Owner is what a lock belongs to: a table of descriptors, or an open file.
type Owner uint64

// A Lock is an advisory lock on the bytes from Start up to End.
type Lock struct {
	Owner      Owner
	Start, End Offset
	Type       abi.LockType
	Whole      bool // it is flock's, and so meets no record lock
	PID        abi.PID
}

// ToEnd is the End of a lock that covers whatever is added to the file.
const ToEnd = MaxSize + 1

type lock struct {
	node list.Node[lock]
	Lock
}

// Conflict returns another owner's lock that stands in the way of want, or nil.
func (n *Node) Conflict(want Lock) (first *Lock) {
	for l := range n.locks.All {
		if l.Whole == want.Whole && l.Owner != want.Owner && l.Start < want.End && want.Start < l.End &&
			(l.Type == abi.WriteLock || want.Type == abi.WriteLock) && (first == nil || l.Start < first.Start) {
			first = &l.Lock
		}
	}
	return first
}

// SetLock replaces what want's owner has in that range, or returns EAGAIN.
func (n *Node) SetLock(want Lock) abi.Errno {
	h := n.Volume.Heap
	if want.Type != abi.Unlock && n.Conflict(want) != nil {
		return abi.EAGAIN
	}
	var added, split *lock
	if want.Type != abi.Unlock {
		if added = heap.New[lock](h); added == nil {
			return abi.ENOMEM
		}
	}
	for l := range n.locks.All {
		switch {
		case l.Owner != want.Owner || l.Whole != want.Whole || l.Start > want.End || l.End < want.Start:
			continue
		case l.Type == want.Type:
			want.Start, want.End = min(want.Start, l.Start), max(want.End, l.End)
			l.End = l.Start
		case l.Start < want.Start && l.End > want.End: // then no other is touched
			if split = heap.New[lock](h); split == nil {
				if added != nil {
					heap.Free(h, added)
				}
				return abi.ENOMEM
			}
			split.Lock = l.Lock
			split.Start, l.End = want.End, want.Start
		case l.Start < want.Start:
			l.End = want.Start
		default:
			l.Start = min(want.End, l.End)
		}
		if l.Start == l.End {
			l.node.Leave()
			heap.Free(h, l)
		}
	}
	if split != nil {
		n.locks.Add(&split.node, split)
	}
	if added != nil {
		added.Lock = want
		n.locks.Add(&added.node, added)
	}
	n.Changes.Notify(abi.PollHangUp)
	return 0
}

// Unlock gives up all of an owner's locks.
func (n *Node) Unlock(owner Owner) {
	if n.locks.First != nil {
		n.SetLock(Lock{Owner: owner, End: ToEnd, Type: abi.Unlock})
		n.SetLock(Lock{Owner: owner, End: ToEnd, Type: abi.Unlock, Whole: true})
	}
}
