package abi

// Nice is a thread's nice value. A higher one means less of the CPU.
type Nice int32

// The range of a Nice.
const MinNice, MaxNice Nice = -20, 19

// A Policy is a scheduling policy.
type Policy int32

// The policies.
const (
	PolicyNormal     Policy = 0
	PolicyFIFO       Policy = 1
	PolicyRoundRobin Policy = 2
	PolicyBatch      Policy = 3
	PolicyIdle       Policy = 5
	PolicyDeadline   Policy = 6

	// PolicyResetOnFork may be added to any.
	PolicyResetOnFork Policy = 0x40000000
)

// Fair reports whether p is a policy that shares the CPU by nice values.
func (p Policy) Fair() bool { return p == PolicyNormal || p == PolicyBatch || p == PolicyIdle }

// RealTime reports whether p is one with fixed priorities.
func (p Policy) RealTime() bool { return p == PolicyFIFO || p == PolicyRoundRobin }

// MaxRealTimePriority is the highest of those, which start at 1.
const MaxRealTimePriority = 99

// Whose priority getpriority and setpriority mean. For ioprio_get and ioprio_set, each is one more.
const (
	PriorityOfThread = iota
	PriorityOfGroup
	PriorityOfUser
)

// An IOPriority is a class in the top three bits, and a level in the bottom three.
type IOPriority uint16

// The classes.
const (
	IOClassNone = iota
	IOClassRealTime
	IOClassBestEffort
	IOClassIdle
)

// Class returns p's class.
func (p IOPriority) Class() int { return int(p >> 13) }

// Level returns p's level.
func (p IOPriority) Level() int { return int(p & 7) }
