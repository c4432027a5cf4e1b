package wait

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
)

// A Clock is CLOCK_MONOTONIC, with the timers that run on it.
type Clock struct {
	Source arch.Platform
	Time   abi.Nanos // the latest reading
	Epoch  abi.Nanos // CLOCK_REALTIME less CLOCK_MONOTONIC
	Offset abi.Nanos // CLOCK_MONOTONIC less the source

	timers index.Tree[Timer]
	next   abi.Nanos // no timer is due before this
}

// Now reads the clock, which never goes back, whatever the CPU.
func (c *Clock) Now() abi.Nanos { return c.Saw(c.Source.Now()) }

// Saw is Now for a caller that has read the source.
func (c *Clock) Saw(sinceBoot abi.Nanos) abi.Nanos {
	c.Time = max(c.Time, sinceBoot+c.Offset)
	return c.Time
}

// Publish tells the vDSO of Epoch and Offset, before any program runs.
func (c *Clock) Publish() { c.Source.SetClocks(c.Offset, c.Offset+c.Epoch) }

// Real reads CLOCK_REALTIME.
func (c *Clock) Real() abi.Nanos { return c.Now() + c.Epoch }

// After returns the time that is d from now, and at least 1.
func (c *Clock) After(d abi.Nanos) abi.Nanos { return max(1, min(c.Now()+d, abi.Forever)) }

// A Timer wakes a Waker once.
type Timer struct {
	node  index.Node[Timer]
	waker Waker
}

// Start sets t for the given time, in place of any other. 0 is never.
func (c *Clock) Start(t *Timer, at abi.Nanos, waker Waker) {
	t.Stop()
	if at != 0 {
		t.waker, c.next = waker, min(c.next, at)
		c.timers.Add(&t.node, t, index.Key{Minor: uint64(at)})
	}
}

// Stop keeps t from ringing.
func (t *Timer) Stop() { t.node.Leave() }

// At returns when t will ring, or 0.
func (t *Timer) At() abi.Nanos {
	if !t.node.In() {
		return 0
	}
	return abi.Nanos(t.node.Key.Minor)
}

// Next returns a time before which no timer rings.
func (c *Clock) Next() abi.Nanos { return c.next }

// Pending reports whether any timer is set.
func (c *Clock) Pending() bool { return c.timers.First() != nil }

// Ring wakes the timers that were due at the latest reading.
func (c *Clock) Ring() {
	for now := c.Time; c.next <= now; {
		first := c.timers.First()
		if first == nil {
			c.next = abi.Forever
			return
		}
		c.next = first.Member.At()
		if c.next <= now {
			first.Leave()
			first.Member.waker.Wake()
		}
	}
}

// Rang returns the time for which t was last set.
func (t *Timer) Rang() abi.Nanos { return abi.Nanos(t.node.Key.Minor) }
