package wait

import (
	"pathcopy/internal/bare/index"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
)

// A Timebase is the time of a whole run, which never goes back. The kernel plans its
// own work by it. Programs see a [Clock], which is the same unless it has been rewound.
type Timebase struct {
	Source arch.Platform
	Time   abi.Nanos // the latest reading
	Epoch  abi.Nanos // the host's time since 1970, less Time
	Offset abi.Nanos // Time less the source

	clocks index.Tree[Clock] // those that may have a timer, by when that is due
	next   abi.Nanos         // no timer is due before this
}

// Now reads the time, which is the same on every CPU.
func (b *Timebase) Now() abi.Nanos { return b.Saw(b.Source.Now()) }

// Saw is Now for a caller that has read the source.
func (b *Timebase) Saw(sinceBoot abi.Nanos) abi.Nanos {
	b.Time = max(b.Time, sinceBoot+b.Offset)
	return b.Time
}

// Publish tells the kernel's own vDSO of Epoch and Offset, before any program runs.
func (b *Timebase) Publish() { b.Source.SetClocks(arch.KernelVDSO, b.Offset, b.Offset+b.Epoch) }

// Real reads the host's time since 1970.
func (b *Timebase) Real() abi.Nanos { return b.Now() + b.Epoch }

// After returns the time that is d from now, and at least 1.
func (b *Timebase) After(d abi.Nanos) abi.Nanos { return max(1, min(b.Now()+d, abi.Forever)) }

// Next returns a time before which no timer rings.
func (b *Timebase) Next() abi.Nanos { return b.next }

// Pending reports whether any timer is set.
func (b *Timebase) Pending() bool {
	for n := b.clocks.First(); n != nil; n = n.Next() {
		if n.Member.timers.First() != nil {
			return true
		}
	}
	return false
}

// Ring wakes the timers, of every clock, that were due at the latest reading.
func (b *Timebase) Ring() {
	for now := b.Time; b.next <= now; {
		first := b.clocks.First()
		if first == nil {
			b.next = abi.Forever
			return
		}
		b.next = timeOf(first.Key)
		if b.next <= now {
			first.Member.ring(now)
		}
	}
}

func timeKey(at abi.Nanos) index.Key { return index.Key{Minor: uint64(at)} }
func timeOf(key index.Key) abi.Nanos { return abi.Nanos(key.Minor) }
