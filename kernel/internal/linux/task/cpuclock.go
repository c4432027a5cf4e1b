package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/sched"
)

// A CPUClock counts the time that a process or a thread has run.
type CPUClock struct {
	Owner    abi.PID // or 0, in what is no clock
	OfThread bool
	UserOnly bool // it leaves out the time in the kernel
}

// CPUClock returns the clock that a number means to t, and whether there is one. Those with
// a negative number have its fields in their bits.
func (t *Task) CPUClock(id abi.Clock) (CPUClock, bool) {
	const kindMask, userOnly, ofThread, ownerShift = 3, 1, 4, 3
	switch {
	case id == abi.ClockProcess:
		return CPUClock{Owner: t.Process.PID()}, true
	case id == abi.ClockThread:
		return CPUClock{Owner: t.TID(), OfThread: true}, true
	case id >= 0 || id&kindMask == kindMask:
		return CPUClock{}, false
	}
	c := CPUClock{Owner: abi.PID(^(id >> ownerShift)), OfThread: id&ofThread != 0, UserOnly: id&kindMask == userOnly}
	if c.Owner == 0 {
		c.Owner = t.TID()
	}
	if c.OfThread {
		owner := t.System.Task(c.Owner)
		return c, owner != nil && owner.Process == t.Process
	}
	if c.Owner == t.TID() {
		c.Owner = t.Process.PID()
	}
	return c, t.System.Process(c.Owner) != nil
}

// Read returns the time on c, and whether its owner still exists.
func (c CPUClock) Read(s *System) (abi.Nanos, bool) {
	var usage sched.Usage
	switch t, p := s.Task(c.Owner), s.Process(c.Owner); {
	case c.OfThread && t != nil:
		usage = t.Usage
	case !c.OfThread && p != nil:
		usage = p.Usage()
	default:
		return 0, false
	}
	if c.UserOnly {
		return usage.User, true
	}
	return usage.User + usage.System, true
}
