// Package abi holds the numbers and structure layouts of the Linux x86-64
// system-call interface. It has no behaviour and imports nothing.
//
// A structure here has the very layout that a program sees, with its padding
// spelt out, so that copying one to a program reveals nothing else.
package abi

// Errno is the error of a system call; zero is success.
type Errno uint16

// The errors that calls return.
const (
	EPERM        Errno = 1
	ENOENT       Errno = 2
	ESRCH        Errno = 3
	EINTR        Errno = 4
	EIO          Errno = 5
	EBADF        Errno = 9
	ECHILD       Errno = 10
	EAGAIN       Errno = 11
	ENOMEM       Errno = 12
	EACCES       Errno = 13
	EFAULT       Errno = 14
	EEXIST       Errno = 17
	ENODEV       Errno = 19
	ENOTDIR      Errno = 20
	EINVAL       Errno = 22
	ENFILE       Errno = 23
	EMFILE       Errno = 24
	ENOTTY       Errno = 25
	ESPIPE       Errno = 29
	EROFS        Errno = 30
	EPIPE        Errno = 32
	ERANGE       Errno = 34
	ENAMETOOLONG Errno = 36
	ENOSYS       Errno = 38
	EOVERFLOW    Errno = 75
	ETIMEDOUT    Errno = 110
)

// PID names a process or a process group.
type PID int32

// FD is a file descriptor.
type FD int32

// Flags of clone. The low byte is the signal that reports the child's end.
const (
	CloneSignalMask    = 0xff
	CloneVM            = 0x100
	CloneVfork         = 0x4000
	CloneParentSetTID  = 0x100000
	CloneChildClearTID = 0x200000
	CloneChildSetTID   = 0x1000000
)

// Options of wait4 and waitid.
const (
	WaitNoHang    = 1
	WaitStopped   = 2
	WaitExited    = 4
	WaitContinued = 8
	WaitNoWait    = 0x1000000
	WaitNoThread  = 0x20000000
	WaitAll       = 0x40000000
	WaitClone     = 0x80000000
)

// The kinds of id that waitid takes.
const (
	WaitForAny = iota
	WaitForPID
	WaitForGroup
)

// Operations of arch_prctl.
const (
	ArchSetFS = 0x1002
	ArchGetFS = 0x1003
)

// Operations and flags of futex.
const (
	FutexWait       = 0
	FutexWake       = 1
	FutexWaitBitset = 9
	FutexWakeBitset = 10
	FutexPrivate    = 128
	FutexRealtime   = 256
)

// Resources of getrlimit.
const (
	LimitStack     = 3
	LimitCore      = 4
	LimitProcesses = 6
	LimitFiles     = 7
	LimitSignals   = 11
	LimitCount     = 16
	Unlimited      = 1<<64 - 1
)

// Rlimit is struct rlimit.
type Rlimit struct{ Current, Max uint64 }

// Whose usage getrusage reports.
const (
	UsageSelf     = 0
	UsageChildren = -1
	UsageThread   = 1
)

// Rusage is struct rusage.
type Rusage struct {
	User, System        Timeval
	MaxResidentKiB      int64
	_                   [3]int64
	MinorFaults         int64
	_                   [7]int64
	Yields, Preemptions int64
}

// Utsname is struct utsname.
type Utsname struct{ System, Node, Release, Version, Machine, Domain [65]byte }

// Sysinfo is struct sysinfo.
type Sysinfo struct {
	Uptime      int64
	_           [3]uint64
	Total, Free uint64
	_           [4]uint64
	Processes   uint16
	_           [3]uint16
	_           [2]uint64
	Unit        uint32
	_           uint32
}

// Flags of getrandom.
const (
	RandomNonBlock = 1
	RandomBlocking = 2
	RandomInsecure = 4
)

// Keys of the auxiliary vector (psABI, section 3.4.3).
const (
	AuxNull       = 0
	AuxHeaders    = 3
	AuxHeaderSize = 4
	AuxCount      = 5
	AuxPageSize   = 6
	AuxEntry      = 9
	AuxUID        = 11
	AuxEUID       = 12
	AuxGID        = 13
	AuxEGID       = 14
	AuxTick       = 17
	AuxSecure     = 23
	AuxRandom     = 25
	AuxFileName   = 31
)
