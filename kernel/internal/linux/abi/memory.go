package abi

// Prot is the protection of a mapping.
type Prot uint8

// The bits of a Prot.
const (
	ProtRead  Prot = 1
	ProtWrite Prot = 2
	ProtExec  Prot = 4
	ProtAll        = ProtRead | ProtWrite | ProtExec
)

// Further bits of mprotect's argument.
const (
	ProtSemaphore = 8
	ProtGrowsDown = 0x1000000
	ProtGrowsUp   = 0x2000000
)

// Flags of mmap.
const (
	MapShared         = 1
	MapPrivate        = 2
	MapSharedValidate = 3
	MapType           = 0xf
	MapFixed          = 0x10
	MapAnonymous      = 0x20
	Map32Bit          = 0x40
	MapGrowsDown      = 0x100
	MapDenyWrite      = 0x800
	MapExecutable     = 0x1000
	MapLocked         = 0x2000
	MapNoReserve      = 0x4000
	MapPopulate       = 0x8000
	MapNonBlock       = 0x10000
	MapStack          = 0x20000
	MapHugeTLB        = 0x40000
	MapSync           = 0x80000
	MapFixedNoReplace = 0x100000
)

// Flags of mremap.
const (
	RemapMayMove   = 1
	RemapFixed     = 2
	RemapDontUnmap = 4
)

// Flags of msync.
const (
	SyncAsync      = 1
	SyncInvalidate = 2
	SyncNow        = 4
)

// Flags of mlockall.
const (
	LockCurrent = 1
	LockFuture  = 2
	LockOnFault = 4
)

// Advice is the last argument of madvise.
type Advice int32

// The kinds of advice.
const (
	AdviseNormal         Advice = 0
	AdviseRandom         Advice = 1
	AdviseSequential     Advice = 2
	AdviseWillNeed       Advice = 3
	AdviseDontNeed       Advice = 4
	AdviseFree           Advice = 8
	AdviseRemove         Advice = 9
	AdviseDontFork       Advice = 10
	AdviseDoFork         Advice = 11
	AdviseMergeable      Advice = 12
	AdviseUnmergeable    Advice = 13
	AdviseHugePage       Advice = 14
	AdviseNoHugePage     Advice = 15
	AdviseDontDump       Advice = 16
	AdviseDoDump         Advice = 17
	AdviseWipeOnFork     Advice = 18
	AdviseKeepOnFork     Advice = 19
	AdviseCold           Advice = 20
	AdvisePageOut        Advice = 21
	AdvisePopulateRead   Advice = 22
	AdvisePopulateWrite  Advice = 23
	AdviseDontNeedLocked Advice = 24
)

// Flags and commands of System V shared memory.
const (
	IPCPrivate   = 0
	IPCCreate    = 0o1000
	IPCExclusive = 0o2000
	ShmHugeTLB   = 0o4000
	ShmNoReserve = 0o10000
	ShmReadOnly  = 0o10000
	ShmRound     = 0o20000
	ShmRemap     = 0o40000
	ShmExec      = 0o100000
	ShmRemoved   = 0o1000 // in ShmStatus.Mode

	IPCRemove = 0
	IPCSet    = 1
	IPCStat   = 2
)

// ShmStatus is struct shmid64_ds.
type ShmStatus struct {
	Key                         uint32
	UID                         UID
	GID                         GID
	CreatorUID                  UID
	CreatorGID                  GID
	Mode                        Mode
	_                           [3]uint64
	Size                        uint64
	Attached, Detached, Changed int64
	Creator, Last               PID
	Attachments                 uint64
	_                           [2]uint64
}
