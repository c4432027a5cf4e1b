// Package abi holds the numbers and structure layouts of the Linux x86-64
// system-call interface. It has no behaviour and imports nothing.
//
// A structure here has the very layout that a program sees, with its padding
// spelt out, so that copying one to a program reveals nothing else.
package abi

// PID names a process or a process group.
type PID int32

// FD is a file descriptor.
type FD int32

// A UID is a user, and a GID a group.
type (
	UID uint32
	GID uint32
)

// NoID, for a user or a group, leaves it as it is.
const NoID = 1<<32 - 1

// CloneFlags say what a child shares. The low byte is the signal that reports its end.
type CloneFlags uint64

// The bits of CloneFlags.
const (
	CloneSignalMask    CloneFlags = 0xff
	CloneVM            CloneFlags = 0x100
	CloneFS            CloneFlags = 0x200
	CloneFiles         CloneFlags = 0x400
	CloneSighand       CloneFlags = 0x800
	CloneVfork         CloneFlags = 0x4000
	CloneParent        CloneFlags = 0x8000
	CloneThread        CloneFlags = 0x10000
	CloneSysVSem       CloneFlags = 0x40000
	CloneSetTLS        CloneFlags = 0x80000
	CloneParentSetTID  CloneFlags = 0x100000
	CloneChildClearTID CloneFlags = 0x200000
	CloneDetached      CloneFlags = 0x400000
	CloneUntraced      CloneFlags = 0x800000
	CloneChildSetTID   CloneFlags = 0x1000000
	CloneIO            CloneFlags = 0x80000000
	CloneClearSighand  CloneFlags = 0x100000000
)

// CloneArgs is struct clone_args.
type CloneArgs struct {
	Flags                      CloneFlags
	PidFD, ChildTID, ParentTID uint64
	ExitSignal                 uint64
	Stack, StackSize, TLS      uint64
	SetTID, SetTIDSize, Cgroup uint64
}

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

// Operations of prctl.
const (
	PrctlSetDeathSignal     = 1
	PrctlGetDeathSignal     = 2
	PrctlGetDumpable        = 3
	PrctlSetDumpable        = 4
	PrctlSetKeepCaps        = 8
	PrctlSetName            = 15
	PrctlGetName            = 16
	PrctlReadBoundingSet    = 23
	PrctlGetSecureBits      = 27
	PrctlSetNoNewPrivileges = 38
	PrctlGetNoNewPrivileges = 39
	PrctlSetNoHugePages     = 41
	PrctlAmbient            = 47
)

// Capabilities is a set, in which capability N is bit N.
type Capabilities uint64

// LastCapability is the highest that Linux 6.12 has.
const LastCapability = 40

// CapabilityHeader is struct __user_cap_header_struct.
type CapabilityHeader struct {
	Version uint32
	PID     PID
}

// The values of CapabilityHeader.Version. The first has one CapabilityData, and the others two.
const (
	CapabilityVersion1 = 0x19980330
	CapabilityVersion2 = 0x20071026
	CapabilityVersion3 = 0x20080522
)

// CapabilityData is struct __user_cap_data_struct: 32 capabilities of each set.
type CapabilityData struct{ Effective, Permitted, Inheritable uint32 }

// NoRandomAddresses is ADDR_NO_RANDOMIZE, a flag of personality.
const NoRandomAddresses = 0x40000

// Operations and flags of futex.
const (
	FutexWait           = 0
	FutexWake           = 1
	FutexRequeue        = 3
	FutexCompareRequeue = 4
	FutexWakeOp         = 5
	FutexWaitBitset     = 9
	FutexWakeBitset     = 10
	FutexPrivate        = 128
	FutexRealtime       = 256
)

// The bits of a robust futex.
const (
	FutexWaiters   = 1 << 31
	FutexOwnerDied = 1 << 30
	FutexOwner     = FutexOwnerDied - 1
)

// RobustList is struct robust_list_head.
type RobustList struct{ First, Offset, Pending uint64 }

// Resources of getrlimit.
const (
	LimitFileSize  = 1
	LimitStack     = 3
	LimitCore      = 4
	LimitResident  = 5
	LimitProcesses = 6
	LimitFiles     = 7
	LimitLocked    = 8
	LimitSignals   = 11
	LimitNice      = 13
	LimitRealTime  = 14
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
	AuxBase       = 7
	AuxFlags      = 8
	AuxEntry      = 9
	AuxUID        = 11
	AuxEUID       = 12
	AuxGID        = 13
	AuxEGID       = 14
	AuxPlatform   = 15
	AuxFeatures   = 16
	AuxTick       = 17
	AuxSecure     = 23
	AuxRandom     = 25
	AuxFileName   = 31
	AuxVDSO       = 33
)
