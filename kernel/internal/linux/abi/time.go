package abi

// Nanos is a length of time, or an instant on some clock, in nanoseconds.
type Nanos int64

// Units of time.
const (
	Microsecond Nanos = 1000
	Millisecond       = 1000 * Microsecond
	Second            = 1000 * Millisecond
	// Tick is the unit of clock_t.
	Tick = 10 * Millisecond
	// Forever caps a program's times, so that adding two cannot overflow.
	Forever Nanos = 1<<62 - 1
)

// Clock names a clock.
type Clock int32

// The clocks.
const (
	ClockRealtime Clock = iota
	ClockMonotonic
	ClockProcess
	ClockThread
	ClockMonotonicRaw
	ClockRealtimeCoarse
	ClockMonotonicCoarse
	ClockBoot
	ClockRealtimeAlarm
	ClockBootAlarm
	_
	ClockTAI
)

// TimerAbsolute makes clock_nanosleep's argument an instant.
const TimerAbsolute = 1

// The interval timers.
const (
	TimerReal    = iota // counts time, and raises SIGALRM
	TimerVirtual        // counts time in the program, and raises SIGVTALRM
	TimerProfile        // counts time in the kernel too, and raises SIGPROF
	Timers
)

// Special values of Timespec.Nsec, for utimensat.
const (
	TimeNow  = 1<<30 - 1
	TimeOmit = 1<<30 - 2
)

// Itimerspec is struct itimerspec.
type Itimerspec struct{ Interval, Value Timespec }

// A TimerID names a POSIX timer of a process.
type TimerID int32

// Sigevent is struct sigevent: how a POSIX timer tells of its expiry.
type Sigevent struct {
	Value  uint64
	Signal Signal
	Notify int32
	Thread PID
	_      [44]byte
}

// The values of Sigevent.Notify.
const (
	NotifySignal   = 0
	NotifyNone     = 1
	NotifyThread   = 2 // a C library's affair; to the kernel it is NotifySignal
	NotifyThreadID = 4
)

// Timespec is struct timespec.
type Timespec struct{ Sec, Nsec int64 }

// Timeval is struct timeval.
type Timeval struct{ Sec, Usec int64 }

// Itimerval is struct itimerval.
type Itimerval struct{ Interval, Value Timeval }

// Tms is struct tms, in Ticks.
type Tms struct{ User, System, ChildrenUser, ChildrenSystem int64 }

// Timespec converts n.
func (n Nanos) Timespec() Timespec {
	if n%Second < 0 {
		return Timespec{int64(n/Second - 1), int64(n%Second + Second)}
	}
	return Timespec{int64(n / Second), int64(n % Second)}
}

// Timeval converts n, which is not negative, rounding down.
func (n Nanos) Timeval() Timeval { return Timeval{int64(n / Second), int64(n % Second / Microsecond)} }

// Nanos converts t, and reports whether it is valid.
func (t Timespec) Nanos() (Nanos, bool) {
	if t.Sec < 0 || t.Nsec < 0 || t.Nsec >= int64(Second) {
		return 0, false
	}
	if t.Sec >= int64(Forever/Second) {
		return Forever, true
	}
	return Nanos(t.Sec)*Second + Nanos(t.Nsec), true
}

// Nanos converts t, and reports whether it is valid.
func (t Timeval) Nanos() (Nanos, bool) {
	if t.Usec < 0 || t.Usec >= int64(Second/Microsecond) {
		return 0, false
	}
	return Timespec{t.Sec, t.Usec * int64(Microsecond)}.Nanos()
}

// Sound reports whether n is a time that a program could have asked for.
func (n Nanos) Sound() bool { return n >= 0 && n <= Forever }
