package event

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/file"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/state"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// A Timer is a timerfd. It counts its expiries only when it is read, so a short
// period costs nothing meanwhile.
type Timer struct {
	file.Inert
	Clock abi.Clock

	clock      *wait.Clock
	at, period abi.Nanos // the first expiry that has not been read, or 0
	timer      wait.Timer
	watchers   wait.Queue
}

// NewTimer makes f a timerfd, and reports whether there was memory for that.
func NewTimer(f *file.File, clock *wait.Clock, id abi.Clock) bool {
	t := heap.New[Timer](f.Heap())
	if t != nil {
		t.Clock, t.clock, f.Object = id, clock, t
	}
	return t != nil
}

// Kind implements file.Object.
func (*Timer) Kind() file.Kind { return file.KindTimer }

// Watchers implements file.Object.
func (t *Timer) Watchers() *wait.Queue { return &t.watchers }

// Close implements file.Object.
func (t *Timer) Close(f *file.File) {
	t.timer.Stop()
	heap.Free(f.Heap(), t)
}

// Wake implements wait.Waker.
func (t *Timer) Wake() { t.watchers.Notify(abi.PollIn) }

// expiries returns how many have come, and when the next one will, or 0.
func (t *Timer) expiries() (count int64, next abi.Nanos) {
	return wait.Expiries(t.at, t.period, t.clock.Now())
}

// Events implements file.Object.
func (t *Timer) Events(*file.File, abi.Events) abi.Events {
	if count, _ := t.expiries(); count > 0 {
		return abi.PollIn &^ abi.PollNormal
	}
	return 0
}

// Read implements file.Object.
func (t *Timer) Read(_ *file.File, to *vm.Transfer) abi.Errno {
	count, next := t.expiries()
	e := putCount(to, uint64(count))
	if e == 0 {
		t.Set(next, t.period)
	}
	return e
}

// Set makes t expire at a time of CLOCK_MONOTONIC, or never if that is 0, and then every period.
func (t *Timer) Set(at, period abi.Nanos) {
	t.at, t.period = at, period
	t.clock.Start(&t.timer, at, t)
}

// Get returns the time until the next expiry, and the period.
func (t *Timer) Get() (left, period abi.Nanos) {
	if _, next := t.expiries(); next != 0 {
		left = max(1, next-t.clock.Latest())
	}
	return left, t.period
}

// DescribeTimer describes the object of f.
func DescribeTimer(c *state.Codec, clock *wait.Clock, f *file.File) {
	if c.Reading && !c.Got(NewTimer(f, clock, 0)) {
		return
	}
	t := f.Object.(*Timer)
	state.Ints(c, &t.Clock)
	state.Ints(c, &t.at, &t.period)
	if c.Reading && c.Check(t.at.Sound() && t.period.Sound()) {
		t.Set(t.at, t.period)
	}
}
