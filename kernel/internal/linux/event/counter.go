package event

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

const (
	countSize = 8
	maxCount  = 1<<64 - 2
)

// A Counter is an eventfd.
type Counter struct {
	file.Inert
	count     uint64
	semaphore bool // a read takes 1, and not all
	watchers  wait.Queue
}

// NewCounter makes f an eventfd, and reports whether there was memory for that.
func NewCounter(f *file.File, count uint64, semaphore bool) bool {
	k := heap.New[Counter](f.Heap())
	if k != nil {
		k.count, k.semaphore, f.Object = count, semaphore, k
	}
	return k != nil
}

// Kind implements file.Object.
func (*Counter) Kind() file.Kind { return file.KindCounter }

// Watchers implements file.Object.
func (k *Counter) Watchers() *wait.Queue { return &k.watchers }

// Close implements file.Object.
func (k *Counter) Close(f *file.File) { heap.Free(f.Heap(), k) }

// Events implements file.Object. Linux has no POLLRDNORM or POLLWRNORM here.
func (k *Counter) Events(*file.File, abi.Events) (events abi.Events) {
	if k.count > 0 {
		events |= abi.PollIn &^ abi.PollNormal
	}
	if k.count < maxCount {
		events |= abi.PollOut &^ abi.PollNormal
	}
	return events
}

// putCount gives a count to a read, unless the count is 0.
func putCount(t *vm.Transfer, count uint64) abi.Errno {
	switch {
	case t.Left < countSize:
		return abi.EINVAL
	case count == 0:
		return abi.EAGAIN
	}
	if n := t.Put(heap.Bytes(&count)); n < countSize {
		t.Abandon(n)
	}
	return 0
}

// Read implements file.Object.
func (k *Counter) Read(_ *file.File, t *vm.Transfer) abi.Errno {
	taken := k.count
	if k.semaphore {
		taken = min(taken, 1)
	}
	e := putCount(t, taken)
	if e == 0 {
		k.count -= taken
		k.watchers.Notify(abi.PollOut)
	}
	return e
}

// Write implements file.Object.
func (k *Counter) Write(_ *file.File, t *vm.Transfer) abi.Errno {
	var more uint64
	if t.Left != countSize {
		return abi.EINVAL
	}
	got := t.Get(heap.Bytes(&more))
	t.Done = 0
	switch {
	case got < countSize:
		return abi.EFAULT
	case more > maxCount:
		return abi.EINVAL
	case more > maxCount-k.count:
		return abi.EAGAIN
	}
	k.count, t.Done = k.count+more, countSize
	k.watchers.Notify(abi.PollIn)
	return 0
}

// DescribeCounter describes the object of f.
func DescribeCounter(c *state.Codec, f *file.File) {
	if !c.Reading || c.Got(NewCounter(f, 0, false)) {
		k := f.Object.(*Counter)
		state.Ints(c, &k.count)
		c.Flags(&k.semaphore)
	}
}
