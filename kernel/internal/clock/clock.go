// Package clock tells the time since boot, from the time-stamp counter. It
// takes the counters of all CPUs to run in step. It may import power and x86.
package clock

import (
	"math/bits"

	"pathcopy/kernel/internal/power"
	"pathcopy/kernel/internal/x86"
)

// Time is a length of time, or the time since boot, in nanoseconds.
type Time int64

// Units of time.
const (
	Microsecond Time = 1000
	Millisecond      = 1000 * Microsecond
	Second           = 1000 * Millisecond
)

const fractionBits = 32

var (
	bootCycles    uint64
	nanosPerCycle uint64 // fixed point
)

// Now returns the time since Init.
func Now() Time { return At(x86.TSC()) }

// At returns the time at which the counter had a value. Unlike Now, it is inlined.
func At(counter uint64) Time { return FromCycles(counter - bootCycles) }

// Scale returns the two numbers by which At converts, for the vDSO. The second has 32 bits of fraction.
func Scale() (start, factor uint64) { return bootCycles, nanosPerCycle }

// FromCycles converts a difference of two time-stamp counts.
func FromCycles(cycles uint64) Time {
	high, low := bits.Mul64(cycles, nanosPerCycle)
	return Time(high<<(64-fractionBits) | low>>fractionBits)
}

// Spin waits for d without halting, for the short waits of hardware set-up.
func Spin(d Time) {
	for end := Now() + d; Now() < end; {
	}
}

// Channel 2 of the 8254 timer, whose gate and output are on the speaker's port.
const (
	pitHertz = 1_193_182

	pitCounter  x86.Port = 0x42
	pitControl  x86.Port = 0x43
	speakerPort x86.Port = 0x61

	countDownOnce = 0xb0 // pitControl: channel 2, low then high byte, mode 0
	latchCount    = 0x80 // pitControl
	gate          = 0x01 // speakerPort
	speakerOn     = 0x02
	reachedZero   = 0x20
)

// Init measures the time-stamp counter against the 8254, in about 3 ms.
func Init() {
	bootCycles = x86.TSC()
	for range 50 {
		if ticks, cycles := measure(); ticks > 0 {
			nanosPerCycle = ticks * uint64(Second) / pitHertz << fractionBits / cycles
			return
		}
	}
	power.BailOut("this machine has no working 8254 timer to set the clock by")
}

// measure returns how far both counters ran in one interval, or zeros if the
// 8254 stood still or ran out, as it can when a busy host pauses its guest.
func measure() (ticks, cycles uint64) {
	const interval = 3 * pitHertz / 1000
	x86.Out8(speakerPort, x86.In8(speakerPort)&^speakerOn|gate)
	x86.Out8(pitControl, countDownOnce)
	x86.Out8(pitCounter, 0xff)
	x86.Out8(pitCounter, 0xff)

	startCount, startCycles := sample()
	for range 1 << 14 {
		count, now := sample()
		if x86.In8(speakerPort)&reachedZero != 0 {
			break
		}
		if startCount-count >= interval {
			return uint64(startCount - count), now - startCycles
		}
	}
	return 0, 0
}

// sample reads both counters at one instant. Of several tries it keeps the one
// that took least time, which no pause can have fallen in.
func sample() (count uint16, cycles uint64) {
	best := ^uint64(0)
	for range 4 {
		before := x86.TSC()
		x86.Out8(pitControl, latchCount)
		took := x86.TSC() - before
		latched := uint16(x86.In8(pitCounter)) | uint16(x86.In8(pitCounter))<<8
		if took < best {
			best, count, cycles = took, latched, before+took/2
		}
	}
	return count, cycles
}
