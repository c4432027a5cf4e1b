package wait

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/state"
)

// A Clock is one system's CLOCK_MONOTONIC, with the timers that run on it. It runs
// at a fixed distance from the run's Timebase. Its timers are set in its own time,
// so to move the clock moves them all. It must not move in memory.
type Clock struct {
	base *Timebase
	lag  abi.Nanos // the base's time less this clock's
	skew abi.Nanos // this clock's epoch less the base's

	// described is the time in the stream that the clock was read from, or 0 if that had none.
	described abi.Nanos

	timers index.Tree[Timer]
	next   abi.Nanos // no timer is due before this
	inBase index.Node[Clock]
}

// Open makes c a clock that agrees with base.
func (c *Clock) Open(base *Timebase) { c.base, c.next = base, abi.Forever }

// Close follows the end of c's last timer.
func (c *Clock) Close() { c.inBase.Leave() }

// Now reads the clock, which never goes back, whatever the CPU.
func (c *Clock) Now() abi.Nanos { return c.base.Now() - c.lag }

// Latest returns the latest reading, which costs less than a new one.
func (c *Clock) Latest() abi.Nanos { return c.base.Time - c.lag }

// Epoch returns CLOCK_REALTIME less CLOCK_MONOTONIC.
func (c *Clock) Epoch() abi.Nanos { return c.base.Epoch + c.skew }

// Real reads CLOCK_REALTIME.
func (c *Clock) Real() abi.Nanos { return c.Now() + c.Epoch() }

// After returns the time that is d from now, and at least 1.
func (c *Clock) After(d abi.Nanos) abi.Nanos { return max(1, min(c.Now()+d, abi.Forever)) }

// Apart reports whether c differs from its base, and so needs a vDSO of its own.
func (c *Clock) Apart() bool { return c.lag != 0 || c.skew != 0 }

// Publish sets a vDSO by c.
func (c *Clock) Publish(to arch.VDSO) {
	atBoot := c.base.Offset - c.lag
	c.base.Source.SetClocks(to, atBoot, atBoot+c.Epoch())
}

// firstWithClocks is the first version of the stream in which each system has its own time.
const firstWithClocks = 4

// Describe describes c as of the latest reading, without its timers.
func (c *Clock) Describe(codec *state.Codec) {
	if codec.Version < firstWithClocks {
		return
	}
	const longest = abi.Forever / 2
	now, epoch, lag := c.Latest(), c.Epoch(), c.lag
	state.Ints(codec, &now, &epoch, &lag)
	if codec.Reading && codec.Check(now > 0 && now < longest && epoch > -longest && epoch < longest && lag > -longest && lag <= c.base.Time-now) {
		c.described, c.skew = now, epoch-c.base.Epoch
		c.setLag(lag)
	}
}

// Rewind makes a clock that has just been read go on from the instant at which it
// was described. It reports whether the stream had that.
func (c *Clock) Rewind() bool {
	if c.described != 0 {
		c.setLag(c.base.Now() - c.described)
	}
	return c.described != 0
}

// CatchUp makes such a clock show the host's time instead, unless that is earlier.
func (c *Clock) CatchUp() { c.setLag(min(c.skew, c.base.Time-c.described)) }

func (c *Clock) setLag(lag abi.Nanos) {
	c.lag = lag
	c.expect(c.next)
}

// expect has the base ring c at a time of c's, and no sooner.
func (c *Clock) expect(at abi.Nanos) {
	c.next = at
	c.inBase.Leave()
	due := abi.Forever
	if at < abi.Forever {
		due = max(0, min(at+c.lag, abi.Forever))
	}
	c.base.clocks.Add(&c.inBase, c, timeKey(due))
	c.base.next = min(c.base.next, due)
}

// ring wakes the timers that are due at a time of the base's.
func (c *Clock) ring(baseTime abi.Nanos) {
	for {
		first := c.timers.First()
		switch {
		case first == nil:
			c.expect(abi.Forever)
			return
		case timeOf(first.Key) > baseTime-c.lag:
			c.expect(timeOf(first.Key))
			return
		}
		first.Leave()
		first.Member.waker.Wake()
	}
}

// A Timer wakes a Waker once.
type Timer struct {
	node  index.Node[Timer]
	waker Waker
}

// Start sets t for the given time, in place of any other. 0 is never.
func (c *Clock) Start(t *Timer, at abi.Nanos, waker Waker) {
	t.Stop()
	if at == 0 {
		return
	}
	t.waker = waker
	c.timers.Add(&t.node, t, timeKey(at))
	if at < c.next || !c.inBase.In() {
		c.expect(at)
	}
}

// Stop keeps t from ringing.
func (t *Timer) Stop() { t.node.Leave() }

// At returns when t will ring, or 0.
func (t *Timer) At() abi.Nanos {
	if !t.node.In() {
		return 0
	}
	return t.Rang()
}

// Rang returns the time for which t was last set.
func (t *Timer) Rang() abi.Nanos { return timeOf(t.node.Key) }
